//! What ran, as a schedule whose conflicts give the replay's precedence graph.

use super::{Replay, Seen, Status};
use crate::{Name, Op, Position, Schedule, Step, Txn};
use std::collections::{BTreeMap, BTreeSet, HashMap};

impl Replay {
    /// The reads and writes that took effect, without those that were rolled back.
    ///
    /// The order in time would mislead, since a read may return an old version and a write may land
    /// under a younger one. So the steps come item by item: the writes in the order of their versions,
    /// each followed by the reads that saw it.
    pub fn history(&self) -> Schedule {
        let mut seen = BTreeMap::<Txn, Vec<&Seen>>::new();
        for event in &self.events {
            let by_txn = seen.entry(event.step.txn).or_default();
            if event.rolls_back() { by_txn.clear() } else { by_txn.extend(&event.seen) }
        }
        let mut readers = HashMap::<(&Name, Option<Txn>), BTreeSet<Txn>>::new();
        for (&txn, seen) in &seen {
            seen.iter().for_each(|seen| _ = readers.entry((&seen.item, seen.from)).or_default().insert(txn));
        }

        let step = |txn, op| Step { txn, op, at: Position { line: 1, column: 1 } };
        let survivors = self.transactions.iter().filter(|fate| fate.status != Status::Aborted);
        let mut steps = Vec::from_iter(survivors.clone().map(|fate| step(fate.txn, Op::Begin)));
        for item in &self.items {
            for writer in [None].into_iter().chain(item.writers.iter().map(|&(writer, _)| Some(writer))) {
                steps.extend(writer.map(|writer| step(writer, Op::Write(item.item.clone(), None))));
                let readers = readers.remove(&(&item.item, writer)).unwrap_or_default();
                steps.extend(readers.into_iter().map(|reader| step(reader, Op::Read(item.item.clone()))));
            }
        }
        steps.extend(
            survivors.filter(|fate| fate.status == Status::Committed).map(|fate| step(fate.txn, Op::Commit)),
        );
        Schedule { steps, ..Schedule::default() }
    }
}
