//! What a view-equivalent order must meet, in terms of transactions instead of steps.

use super::Requirement;
use crate::Txn;
use crate::classify::access::{Access, histories};
use crate::classify::rank;
use std::collections::BTreeMap;

/// Transactions are the nodes `0..nodes`.
pub struct Problem {
    pub nodes: usize,
    pub items: Vec<Item>,
}

pub struct Item {
    /// Sorted, and not empty.
    pub writers: Vec<usize>,
    /// One for each transaction that reads the item before writing it.
    pub reads: Vec<Sight>,
    /// The end of the schedule sees the last write.
    pub end: Sight,
}

/// `source` must be the item's last writer before `reader`.
pub struct Sight {
    /// `None` is the end of the schedule.
    pub reader: Option<usize>,
    /// `None` is the initial state.
    pub source: Option<usize>,
    pub requirement: Requirement,
}

impl Problem {
    /// Fails with what a transaction sees and could not see if it ran alone, in any place.
    pub fn new(txns: &[Txn], accesses: &[Access]) -> Result<Self, Vec<Requirement>> {
        let items = histories(accesses).filter(|history| history.iter().any(|access| access.is_write));
        let items = items.map(|history| Item::new(txns, history)).collect::<Result<_, _>>()?;
        Ok(Self { nodes: txns.len(), items })
    }

    pub fn is_solved_by(&self, order: &[usize]) -> bool {
        let mut place = vec![0; self.nodes];
        order.iter().enumerate().for_each(|(index, &node)| place[node] = index);
        self.items.iter().all(|item| {
            let writers = BTreeMap::from_iter(item.writers.iter().map(|&writer| (place[writer], writer)));
            item.sights().all(|sight| {
                let mut before = writers.range(..sight.reader.map_or(self.nodes, |reader| place[reader]));
                before.next_back().map(|(_, &writer)| writer) == sight.source
            })
        })
    }
}

impl Item {
    fn new(txns: &[Txn], history: &[Access]) -> Result<Self, Vec<Requirement>> {
        let sight = |read: Option<&Access>, write: Option<&Access>| Sight {
            reader: read.map(|read| rank(txns, read.txn)),
            source: write.map(|write| rank(txns, write.txn)),
            requirement: Requirement {
                read: read.map(|read| read.step),
                item: history[0].item.clone(),
                write: write.map(|write| write.step),
            },
        };
        // Each writer's first and last write.
        let mut spans = BTreeMap::new();
        for write in history.iter().filter(|access| access.is_write) {
            spans.entry(write.txn).or_insert((write.step, write.step)).1 = write.step;
        }
        let (mut reads, mut current) = (BTreeMap::<Txn, Sight>::new(), None);
        for access in history {
            if access.is_write {
                current = Some(access);
            }
            if current.is_some_and(|write| write.txn == access.txn) {
                continue;
            }
            let seen = sight(Some(access), current);
            let misses_own_write = spans.get(&access.txn).is_some_and(|&(first, _)| first < access.step);
            let sees_intermediate = current.is_some_and(|write| spans[&write.txn].1 != write.step);
            match reads.get(&access.txn) {
                _ if misses_own_write || sees_intermediate => return Err(vec![seen.requirement]),
                Some(first) if first.source == seen.source => {}
                Some(first) => return Err(vec![first.requirement.clone(), seen.requirement]),
                None => drop(reads.insert(access.txn, seen)),
            }
        }
        Ok(Self {
            writers: spans.keys().map(|&txn| rank(txns, txn)).collect(),
            reads: reads.into_values().collect(),
            end: sight(None, current),
        })
    }

    pub fn sights(&self) -> impl Iterator<Item = &Sight> {
        self.reads.iter().chain([&self.end])
    }
}
