//! Opens what a crash may leave with the real library, and holds it to what was promised.

use super::disk::Fate;
use super::lab::{World, scratch_directory};
use super::ledger::{BACKUP_LANE, Progress};
use super::notes::Note;
use super::trace::Event;
use super::workload::{BACKUP, DATABASE, Plan, SPARE_WRITER, backup_path};
use crate::support::files::Image;
use clockstep::{History, Result};
use fastrand::Rng;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

pub struct Inspector {
    plan: Plan,
    pub rng: Rng,
    /// The progress and the next timestamp, by the hash of the image. Many crashes leave the same.
    opened: HashMap<u64, (Progress, u64)>,
    hasher: RandomState,
    crash_points: usize,
}

impl Inspector {
    pub fn new(plan: &Plan) -> Self {
        let (rng, opened, hasher) = (Rng::with_seed(plan.seed), HashMap::new(), RandomState::new());
        Self { plan: plan.clone(), rng, opened, hasher, crash_points: 0 }
    }

    /// Crashes after each event that changes the disk, or what must be on it.
    pub fn crash_throughout(&mut self, start: &World, events: &[Event], context: &str) {
        let mut world = start.clone();
        for (at, event) in events.iter().enumerate() {
            let before = world.promises.clone();
            world.apply(event);
            let promised = world.promises != before && !matches!(event.note(), Some(Note::Begun(..)));
            if event.writes() || promised {
                self.crash(&world, &format!("{context}, after event {at}, {}", event.kind()));
            }
        }
    }

    pub fn crash(&mut self, world: &World, context: &str) {
        self.crash_points += 1;
        for fate in [Fate::Kept, Fate::Lost, Fate::LatestKept, Fate::Mixed(self.rng.u64(..))] {
            // That is also what the death of the process leaves.
            let promises =
                if let Fate::Kept = fate { &world.promises } else { &world.promises.without_power() };
            let image = world.disk.image(fate);
            let inspection = catch_unwind(AssertUnwindSafe(|| {
                let (found, timestamp) = *self
                    .opened
                    .entry(self.hasher.hash_one(&image))
                    .or_insert_with(|| open_and_write(&self.plan, &image).unwrap());
                assert!(
                    promises.are_kept_by(found, timestamp),
                    "{found:?} at {timestamp} breaks {promises:?}"
                );
            }));
            if inspection.is_err() {
                // Threads make each trace different, so a seed may not bring this image back.
                let kept = image.restore().keep();
                panic!("{context}, unsynced changes {fate:?}: see {kept:?}, from {:?}", self.plan);
            }
        }
    }
}

impl Drop for Inspector {
    fn drop(&mut self) {
        println!("{} crash points, {} distinct images", self.crash_points, self.opened.len());
    }
}

fn open_and_write(plan: &Plan, image: &Image) -> Result<(Progress, u64)> {
    let directory = scratch_directory();
    image.restore_into(directory.path());
    let ledger = plan.open(&directory.path().join(DATABASE), None)?;
    let mut found = ledger.audit()?;
    let is_backup = |path: &&PathBuf| {
        path.to_str().unwrap().strip_prefix(BACKUP).is_some_and(|rest| !rest.contains(['/', '.']))
    };
    if let Some(backup) = image.0.keys().find(is_backup).map(|path| directory.path().join(path)) {
        let copy = plan.open(&backup, None)?;
        assert_eq!(backup, backup_path(directory.path(), copy.audit()?), "the backup is not whole");
        assert_eq!(copy.db.history(), History::Forever);
        found[BACKUP_LANE] = 1;
    }
    let timestamp = ledger.draft(SPARE_WRITER)?.0.commit()?;
    ledger.db.checkpoint()?;
    Ok((found, timestamp.into()))
}
