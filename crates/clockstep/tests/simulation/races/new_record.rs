//! One thread creates a key's record, while another commits to that key and checkpoints. A kill follows.
//!
//! The random workloads almost never hold the creator up for so long.

use super::race::{copy, scratch};
use crate::execution::config;
use crate::sync::thread;
use crate::{Database, Durability, Options};
use shuttle::Runner;
use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};

/// It comes after the main thread and the database's own.
const CREATOR: usize = 2;
/// A thread that yields so often is waiting for the creator.
const YIELDS_OF_A_WAIT: usize = 1000;

/// In execution `n` the creator takes `n` steps, and then runs only when no other thread can.
#[derive(Default)]
struct HoldCreator {
    executions: usize,
    steps_left: usize,
    yields: usize,
}

impl Scheduler for HoldCreator {
    fn new_execution(&mut self) -> Option<Schedule> {
        // With steps left over, the creator has been held at each of its steps.
        (self.steps_left == 0).then(|| {
            self.executions += 1;
            (self.steps_left, self.yields) = (self.executions, 0);
            Schedule::new(0)
        })
    }

    fn next_task(&mut self, runnable: &[&Task], _: Option<TaskId>, is_yielding: bool) -> Option<TaskId> {
        self.yields += usize::from(is_yielding);
        let runnable = runnable.iter().map(|task| task.id());
        if self.steps_left > 0 && runnable.clone().any(|id| id == CREATOR.into()) {
            self.steps_left -= 1;
            return Some(CREATOR.into());
        }
        if is_yielding && self.yields > YIELDS_OF_A_WAIT { runnable.max() } else { runnable.min() }
    }

    fn next_u64(&mut self) -> u64 {
        0
    }
}

pub fn a_commit_to_a_record_that_another_thread_is_creating_is_saved() {
    let executions = Runner::new(HoldCreator::default(), config()).run(race);
    assert!(executions > 20, "a commit takes more than {executions} steps");
}

fn race() {
    // The library draws from this, and each execution must repeat the steps of the one before.
    fastrand::seed(0);
    let (directory, killed) = (scratch(), scratch());
    let db = Options::new().durability(Durability::Buffered).open(&directory).unwrap();
    let table = db.table("rows").unwrap();
    let (older, newer) = (db.begin().unwrap(), db.begin().unwrap());
    // This puts the older transaction first in the serial order, so its write cannot hide a loss.
    older.get(&table, "read").unwrap();
    newer.insert(&table, "read", "").unwrap();
    older.insert(&table, "key", "older").unwrap();
    newer.insert(&table, "key", "newer").unwrap();
    // The checkpoint may cost it that place.
    let creator =
        thread::spawn(move || assert!(older.commit().err().is_none_or(|error| error.is_retryable())));
    newer.commit().unwrap();
    db.checkpoint().unwrap();
    creator.join().unwrap();
    copy(directory.path(), killed.path());

    let db = Database::open(killed.path()).unwrap();
    let found = db.snapshot().unwrap().get(&db.table("rows").unwrap(), "key").unwrap();
    assert_eq!(found.as_deref(), Some(&b"newer"[..]));
}
