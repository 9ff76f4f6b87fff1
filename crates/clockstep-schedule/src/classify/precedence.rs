//! The precedence graph: T → U if a step of T comes before a conflicting step of U.
//!
//! Among n writers of one item there are n²/2 edges. So a large graph links an access only to the
//! item's last write, and a write to the reads since. Each edge left out follows from a path of those
//! kept, so the graph has the same serial orders, and a cycle exactly if the complete one has.

use super::access::{Access, histories};
use super::{digraph, rank};
use crate::{Name, Txn};
use std::collections::BTreeMap;

/// A graph of up to this many transactions has every edge.
pub const COMPLETE_UP_TO: usize = 20;

/// Two transactions' steps on one item, of which at least one writes it.
#[derive(Clone, Debug, PartialEq)]
pub struct Conflict {
    /// The item.
    pub item: Name,
    /// The index of the step that comes first.
    pub earlier: usize,
    /// The index of the other.
    pub later: usize,
}

impl Conflict {
    pub(super) fn between(earlier: &Access, later: &Access) -> Self {
        Self { item: earlier.item.clone(), earlier: earlier.step, later: later.step }
    }

    /// The step by which both have happened.
    pub fn arises_at(&self) -> usize {
        self.earlier.max(self.later)
    }
}

/// One transaction must precede another.
#[derive(Clone, Debug, PartialEq)]
pub struct Edge {
    /// The one that precedes.
    pub from: Txn,
    /// The one that follows.
    pub to: Txn,
    /// The first conflict on each item, in the order in which they arise. At least one.
    pub conflicts: Vec<Conflict>,
}

/// A precedence graph.
#[derive(Clone, Debug, PartialEq)]
pub struct Graph {
    /// The nodes, sorted.
    pub txns: Vec<Txn>,
    /// Sorted by their ends.
    pub edges: Vec<Edge>,
}

impl Graph {
    /// The graph of `txns`, which are sorted and make all of `accesses`.
    ///
    /// The accesses are grouped by item, in the order in which they take effect on it. That need not
    /// be the order of their steps: a read of an old version stands right after that version's write.
    pub fn new(txns: Vec<Txn>, accesses: &[Access]) -> Self {
        let is_complete = txns.len() <= COMPLETE_UP_TO;
        let mut found = BTreeMap::<_, Vec<Conflict>>::new();
        for history in histories(accesses) {
            let (mut reads, mut writes) = (BTreeMap::new(), BTreeMap::new());
            for access in history {
                let rivals =
                    writes.values().chain(access.is_write.then(|| reads.values()).into_iter().flatten());
                for &rival in rivals.filter(|rival: &&&Access| rival.txn != access.txn) {
                    record(found.entry((rival.txn, access.txn)).or_default(), rival, access);
                }
                if access.is_write && !is_complete {
                    reads.clear();
                    writes.clear();
                }
                if access.is_write { &mut writes } else { &mut reads }.entry(access.txn).or_insert(access);
            }
        }
        let edge = |((from, to), mut conflicts): (_, Vec<_>)| {
            conflicts.sort_by_key(Conflict::arises_at);
            Edge { from, to, conflicts }
        };
        Self { txns, edges: found.into_iter().map(edge).collect() }
    }

    /// Whether it has every edge, and is small enough to draw.
    pub fn is_complete(&self) -> bool {
        self.txns.len() <= COMPLETE_UP_TO
    }

    /// The serial order that takes the lowest number wherever there is a choice, or else a cycle,
    /// which in a complete graph is a shortest one.
    pub fn order_or_cycle(&self) -> Result<Vec<Txn>, Vec<Edge>> {
        let ends = self.edges.iter().map(|edge| (rank(&self.txns, edge.from), rank(&self.txns, edge.to)));
        match digraph::order_or_cycle(self.txns.len(), &Vec::from_iter(ends)) {
            Ok(order) => Ok(order.into_iter().map(|node| self.txns[node]).collect()),
            Err(cycle) => Err(cycle.into_iter().map(|edge| self.edges[edge].clone()).collect()),
        }
    }
}

/// Keeps one conflict for an item: the one that arises first, and of those the one that starts first.
fn record(conflicts: &mut Vec<Conflict>, earlier: &Access, later: &Access) {
    match conflicts.last_mut().filter(|known| known.item == *later.item) {
        Some(known) if (known.arises_at(), known.earlier) <= (earlier.step.max(later.step), earlier.step) => {
        }
        Some(known) => *known = Conflict::between(earlier, later),
        None => conflicts.push(Conflict::between(earlier, later)),
    }
}
