//! Traces a cycle of waits, in order to name it. The engine chooses a deadlock's victim by itself.

use super::player::Player;
use super::{Lock, Mode};
use crate::{Op, Txn};
use clockstep::stage::Run;
use std::collections::{HashMap, VecDeque};

impl Player<'_> {
    /// The engine names only the first in a request's way. One for an exclusive lock also waits for
    /// all other holders.
    pub fn awaited_by(&self, run: Run) -> Vec<Txn> {
        let (txn, Some((first, item))) = (self.txn(run), &self.attempt(run).wait) else { return Vec::new() };
        let item = item.as_ref().and_then(|item| self.state.items.get(item));
        let item = item.filter(|item| Lock::mode_of(txn, &item.wanted) == Some(Mode::Exclusive));
        let holders = item.into_iter().flat_map(|item| &item.held).map(|lock| lock.txn);
        let first = (!self.attempt(*first).ended).then(|| self.txn(*first));
        first.into_iter().chain(holders.filter(|&holder| holder != txn)).collect()
    }

    /// Those whom the step would wait for. A request that ends in an abort never shows in a queue.
    pub fn met_by(&self, run: Run, op: &Op) -> Vec<Txn> {
        let (txn, attempt) = (self.txn(run), self.attempt(run));
        let items =
            if *op == Op::Commit { attempt.written.iter().cloned().collect() } else { self.items_of(op) };
        let locks = items.iter().map(|item| &self.state.items[item]).flat_map(|item| {
            let is_upgrade = Lock::mode_of(txn, &item.held).is_some();
            item.held.iter().chain(item.wanted.iter().filter(move |_| !is_upgrade))
        });
        let only_reads = matches!(op, Op::Read(_) | Op::Scan(..));
        let clashing = locks.filter(|lock| lock.txn != txn && (lock.mode == Mode::Exclusive || !only_reads));
        clashing.map(|lock| lock.txn).collect()
    }
}

/// A shortest way from `start` back to it, with `start` at both ends.
pub fn through(start: Txn, awaited_by: impl Fn(Txn) -> Vec<Txn>) -> Option<Vec<Txn>> {
    let (mut reached_from, mut queue) = (HashMap::new(), VecDeque::from([start]));
    while !reached_from.contains_key(&start) {
        let waiter = queue.pop_front()?;
        for awaited in awaited_by(waiter) {
            reached_from.entry(awaited).or_insert_with(|| {
                queue.push_back(awaited);
                waiter
            });
        }
    }
    let back = |txn: &Txn| reached_from.get(txn).copied().filter(|&earlier| earlier != start);
    let mut cycle = Vec::from_iter(std::iter::successors(Some(start), back).chain([start]));
    cycle.reverse();
    Some(cycle)
}
