//! Writers, readers in other processes, faults and crashes, all at once. See `docs/internals/crash-testing.md`.
//!
//! A seed's database goes through several *eras*, each of which ends with power loss. In an era the readers stay
//! open, while the writer has several *lives*, each of which ends with a close or a kill. The threads only write
//! down what they did and saw. That is judged afterwards, when the commits' timestamps are known.

mod client;
mod inspector;
mod journal;
mod judge;
mod reader;
mod rows;
mod stage;
mod trouble;
mod writer;

use crate::disk::{Conditions, Fate, Image, Model, SimulatedDisk};
use crate::execution::Execution;
use crate::runner::{Test, tests};
use crate::seeds::Seeds;
use crate::sync::thread;
use fastrand::Rng;
use inspector::Inspector;
use journal::Journal;
use stage::{Settings, Stage};
use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, atomic::Ordering::SeqCst};
use std::time::Duration;

pub const TESTS: &[Test] = tests![writers_readers_faults_and_crashes_keep_every_promise];

const USUAL_ROUNDS: u64 = 6;
const ERAS: u64 = 2;
const LIVES: usize = 3;
const READERS: usize = 2;

const SIGHTS: &[&str] = &[
    "a bulk commit",
    "a range tombstone is saved",
    "a range tombstone is replayed",
    "runs are merged",
    "history is swept",
    "a checkpoint is tried again",
    "the reserve is spent",
    "space is reclaimed",
    "a state is kept for another process",
    "a reader waits for the writer",
    "a reader holds a commit back",
    "a reader takes a superseded write",
    "a commit of unknown outcome takes effect",
    "writes resume",
    "writes are refused",
    "a full disk is opened",
];

fn writers_readers_faults_and_crashes_keep_every_promise() {
    let (seeds, mut seen) = (Seeds::new(USUAL_ROUNDS), BTreeSet::new());
    seeds.iter().for_each(|seed| run(seed, &mut seen));
    seeds.assert_led_through(SIGHTS, &seen);
}

fn run(seed: u64, seen: &mut BTreeSet<&'static str>) {
    let (settings, mut rng) = (Settings::of(seed), Rng::with_seed(seed));
    let (mut inspector, mut journal, mut image) =
        (Inspector::new(settings), Journal::default(), created(settings));
    for era in 1..=ERAS {
        let (start, context) = (Model::holding(&image), &format!("{settings:?}, era {era}"));
        let stage = Arc::new(Stage::new(settings, disk_with(&image), journal));
        let execution = Execution { seed: rng.u64(..), elapsed: Duration::from_secs(era << 20), context };
        let played = stage.clone();
        seen.extend(execution.run(move || play(&played)).1);

        let events = stage.disk.events_from(0);
        journal = std::mem::take(&mut *stage.journal());
        judge::judge(&mut journal, &events, context);
        if journal.attempts.iter().any(|attempt| attempt.timestamp.is_none() && attempt.durable.is_some()) {
            seen.insert("a commit of unknown outcome takes effect");
        }
        inspector.crash_throughout(&start, &events, &journal, context);

        let mut disk = start;
        events[..rng.usize(events.len() / 2..=events.len())].iter().for_each(|event| disk.apply(event));
        image = disk.image(Fate::Mixed(rng.u64(..)));
        journal = journal.after_power_loss(&inspector.open(&image, context).rows.commits);
    }
}

fn disk_with(image: &Image) -> SimulatedDisk {
    SimulatedDisk::new(Path::new("/"), Model::holding(image), Conditions::default())
}

/// A new database with its table. `crashes` covers the way there.
fn created(settings: Settings) -> Image {
    let (disk, mut model) = (disk_with(&Image::default()), Model::holding(&Image::default()));
    let options = settings.writer(&disk);
    let create = move || options.open(stage::DATABASE)?.table(rows::TABLE).map(drop);
    Execution { seed: settings.seed, elapsed: Duration::ZERO, context: "creating" }.run(create).0.unwrap();
    disk.events_from(0).iter().for_each(|event| model.apply(event));
    model.image(Fate::Kept)
}

fn play(stage: &Arc<Stage>) {
    let readers =
        [(); READERS].map(|()| stage.clone()).map(|stage| thread::spawn(move || reader::run(&stage)));
    (0..LIVES).for_each(|_| writer::live(stage));
    stage.is_over.store(true, SeqCst);
    readers.into_iter().for_each(|reader| reader.join().unwrap());
}
