//! What the threads of an era did, and what they were shown.

use super::rows::{Id, Rows, Writes};
use std::collections::BTreeSet;

/// The default comes before all of an era.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    pub tick: usize,
    /// How many calls of the disk had ended.
    pub position: usize,
}

/// One transaction.
#[derive(Clone, Debug, Default)]
pub struct Attempt {
    pub writes: Writes,
    pub read_from: Option<Id>,
    pub began: Moment,
    /// When its commit returned.
    pub ended: Option<Moment>,
    /// `None` unless it was acknowledged. Timestamps also order the commits of different eras.
    pub timestamp: Option<u64>,
    /// From when it must survive power loss.
    pub durable: Option<Moment>,
    /// From when it must never show: it was aborted, or a recovery came without it.
    pub gone: Option<Moment>,
    pub era: usize,
}

impl Attempt {
    pub fn make_durable(&mut self, at: Moment) {
        self.durable = Some(self.durable.map_or(at, |earlier| earlier.min(at)));
    }

    /// Whether it surely comes before `other` in the serial order.
    pub fn precedes(&self, other: &Self) -> bool {
        match (self.timestamp, other.timestamp) {
            (Some(own), Some(other)) => own < other,
            _ => self.ended.is_some_and(|ended| (self.era, ended) < (other.era, other.began)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Witness {
    /// The first snapshot of a writer.
    Recovery,
    Writer,
    WritersHistory,
    Reader,
    ReadersHistory,
}

/// What one snapshot showed.
#[derive(Debug)]
pub struct Sight {
    pub witness: Witness,
    pub asked: Moment,
    pub answered: Moment,
    pub timestamp: u64,
    pub rows: Rows,
}

/// The disk's position when a writer last recovered before `at`, or 0 if none has.
pub fn last_recovery(sights: &[Sight], at: Moment) -> usize {
    let recoveries = sights.iter().filter(|sight| sight.witness == Witness::Recovery && sight.asked < at);
    recoveries.map(|sight| sight.asked.position).max().unwrap_or(0)
}

/// What one feed of a reader gave.
#[derive(Debug)]
pub struct Following {
    /// Its first position and its last.
    pub after: u64,
    pub through: u64,
    pub deliveries: Vec<Delivery>,
}

#[derive(Debug)]
pub struct Delivery {
    pub at: Moment,
    pub timestamp: u64,
    pub id: Id,
    pub writes: Writes,
}

#[derive(Default)]
pub struct Journal {
    pub era: usize,
    /// Those of earlier eras too.
    pub attempts: Vec<Attempt>,
    pub sights: Vec<Sight>,
    pub followings: Vec<Following>,
    /// The calls of `sync` and `checkpoint` that succeeded, from start to end.
    pub syncs: Vec<(Moment, Moment)>,
    /// The timestamps of the readers' snapshots. No later commit may get one of them, or a smaller one.
    pub shown: Vec<(Moment, u64)>,
}

impl Journal {
    /// The journal of the next era, which begins with these commits.
    pub fn after_power_loss(mut self, survivors: &BTreeSet<Id>) -> Self {
        for (id, attempt) in self.attempts.iter_mut().enumerate() {
            let (always, survives) = (Moment::default(), survivors.contains(&id));
            (attempt.durable, attempt.gone) = (survives.then_some(always), (!survives).then_some(always));
        }
        Self { era: self.era + 1, attempts: self.attempts, ..Self::default() }
    }
}
