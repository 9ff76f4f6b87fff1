//! Traces a cycle of waits, in order to name it. The engine chooses a deadlock's victim by itself.

use super::player::Player;
use super::{Lock, Mode};
use crate::Txn;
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
