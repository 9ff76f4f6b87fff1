//! A database of format 1 that lies both in a real directory and, at the same path, on a simulated disk.
//!
//! `lsm-tree` reads the old trees from the real one. That is a fair copy as long as the simulated trees are
//! unchanged, which is checked for every image that still has format 1.

use super::fixture::{Fixture, is_format_1};
use crate::disk::{Conditions, Event, Fate, Image, Model, SimulatedDisk};
use crate::execution::Execution;
use crate::{Options, Result};
use fastrand::Rng;
use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;
use tempfile::TempDir;

pub struct Site {
    fixture: Fixture,
    pub original: Image,
    pub real: TempDir,
    seed: u64,
    rng: Rng,
    /// The digests of the images that have been opened.
    opened: HashSet<u64>,
    crash_points: usize,
}

pub struct Run {
    /// Of the open and of reading every row.
    pub outcome: Result<()>,
    pub events: Vec<Event>,
    pub ended: Model,
}

impl Site {
    pub fn new(fixture: Fixture, seed: u64) -> Self {
        // In memory if possible, since `lsm-tree` syncs as it opens a tree.
        let real = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        let original = fixture.image();
        original.restore_into(real.path());
        Self {
            fixture,
            original,
            real,
            seed,
            rng: Rng::with_seed(seed),
            opened: HashSet::new(),
            crash_points: 0,
        }
    }

    pub fn start(&self) -> Model {
        Model::holding(&self.original)
    }

    pub fn describe(&self, context: &str) -> String {
        format!("seed {}, {:?}, {context}", self.seed, self.fixture)
    }

    /// Opens the database, checks its contents and closes it.
    pub fn run(&self, start: &Model, conditions: Conditions, context: &str) -> Run {
        let (fixture, path) = (self.fixture, self.real.path().to_owned());
        let disk = SimulatedDisk::new(&path, start.clone(), conditions);
        let options = Options::new().disk(Arc::new(disk.clone())).memory_budget(0);
        let execution =
            Execution { seed: self.seed, elapsed: Duration::ZERO, context: &self.describe(context) };
        let (outcome, _) = execution.run(move || fixture.check(&options.open(path)?));
        let (events, mut ended) = (disk.events_from(0), start.clone());
        events.iter().for_each(|event| ended.apply(event));
        Run { outcome, events, ended }
    }

    /// The database must open whole, and be rid of the old files afterwards.
    pub fn run_healthy(&self, start: &Model, context: &str) -> Run {
        let (run, context) = (self.run(start, Conditions::default(), context), self.describe(context));
        assert!(run.outcome.is_ok(), "{context}: {:?}", run.outcome);
        let image = run.ended.image(Fate::Kept);
        let mut files = Vec::from_iter(image.0.keys().map(|path| path.to_str().unwrap()));
        files.retain(|path| !path.ends_with(".log") && !path.ends_with(".tmp"));
        assert_eq!(files, self.fixture.files_afterwards(), "{context}");
        run
    }

    pub fn crash_throughout(&mut self, start: &Model, events: &[Event], context: &str) {
        let mut model = start.clone();
        for (at, event) in events.iter().enumerate() {
            model.apply(event);
            if event.writes() {
                self.crash(&model, &format!("{context}, after call {at}, {}", event.kind()));
            }
        }
    }

    pub fn crash(&mut self, model: &Model, context: &str) {
        self.crash_points += 1;
        for fate in Fate::all(&mut self.rng) {
            let image = model.image(fate);
            if self.opened.insert(image.digest()) {
                let context = &format!("{context}, unsynced changes {fate:?}");
                if is_format_1(&image) {
                    self.assert_old_files_intact(&image, context);
                }
                self.run_healthy(&Model::holding(&image), context);
            }
        }
    }

    pub fn assert_old_files_intact(&self, image: &Image, context: &str) {
        for (path, contents) in &self.original.0 {
            assert!(image.0.get(path) == Some(contents), "{}: {path:?} has changed", self.describe(context));
        }
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        println!("{} crash points, {} distinct images", self.crash_points, self.opened.len());
    }
}
