//! Counts what happens to transactions.

use super::Engine;
use crate::memory::Counter;
use crate::model::Rule;
use crate::sync::Mutex;
use std::collections::BTreeMap;

#[derive(Default)]
pub struct Counters {
    pub commits: Counter,
    pub waits: Counter,
    pub skipped_writes: Counter,
    pub aborts: Mutex<BTreeMap<Rule, u64>>,
}

/// What has happened since a database was opened.
///
/// ```
/// let db = clockstep::Options::new().in_memory()?;
/// db.begin()?.commit()?;
/// assert_eq!(db.stats().commits(), 1);
/// assert_eq!(db.stats().aborts().count(), 0);
/// # Ok::<_, clockstep::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Stats {
    commits: u64,
    waits: u64,
    skipped_writes: u64,
    aborts: BTreeMap<Rule, u64>,
}

impl Stats {
    /// The transactions that committed, with or without writes.
    pub fn commits(&self) -> u64 {
        self.commits
    }

    /// The transactions that lost a conflict, for each rule that has decided one.
    pub fn aborts(&self) -> impl Iterator<Item = (Rule, u64)> {
        self.aborts.iter().map(|(&rule, &count)| (rule, count))
    }

    /// The requests that had to wait for another transaction.
    pub fn waits(&self) -> u64 {
        self.waits
    }

    /// The writes that the Thomas write rule skipped.
    pub fn skipped_writes(&self) -> u64 {
        self.skipped_writes
    }
}

impl Engine {
    pub fn stats(&self) -> Stats {
        let Counters { commits, waits, skipped_writes, aborts } = &self.counters;
        Stats {
            commits: commits.read(),
            waits: waits.read(),
            skipped_writes: skipped_writes.read(),
            aborts: aborts.lock().clone(),
        }
    }
}
