//! Classifies a schedule as it was typed, with a witness for each verdict.
//!
//! Serializability is judged without the aborted transactions, and as if the unfinished ones commit.
//! The other classes are judged on the steps as they stand. A witness names a step by its index.

mod access;
mod digraph;
mod precedence;
mod recovery;
mod view;

pub use access::{Access, MAX_SCANNED, accesses};
pub use precedence::{COMPLETE_UP_TO, Conflict, Edge, Graph};
pub use recovery::{EarlyCommit, Recovery};
pub use view::{MAX_SEARCHED_STATES, MAX_SEARCHED_TXNS, Requirement, View};

use crate::{InputError, Op, Step, Txn};
use std::collections::BTreeMap;

/// Every verdict on one schedule.
#[derive(Clone, Debug)]
pub struct Classification {
    /// Of the transactions that do not abort.
    pub serializability: Serializability,
    /// Of the steps as they stand.
    pub recovery: Recovery,
    /// The transactions that abort, and the verdicts if they were kept.
    pub keeping_aborted: Option<Alternative>,
    /// The transactions that never end, and the verdicts if they were left out.
    pub without_unfinished: Option<Alternative>,
}

/// Whether some transactions' steps are equivalent to a serial order.
#[derive(Clone, Debug)]
pub struct Serializability {
    /// Their precedence graph.
    pub graph: Graph,
    /// A conflict-equivalent order, or else a cycle of the graph.
    pub conflict: Result<Vec<Txn>, Vec<Edge>>,
    /// A view-equivalent order, or why there is none.
    pub view: View,
}

/// The verdicts under another convention.
#[derive(Clone, Debug, PartialEq)]
pub struct Alternative {
    /// The transactions that it treats differently.
    pub txns: Vec<Txn>,
    /// Whether the schedule is then conflict serializable.
    pub conflict_serializable: bool,
    /// Whether it is then view serializable, if that is known.
    pub view_serializable: Option<bool>,
}

/// How a transaction ends, and at which step.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Commit(usize),
    Abort(usize),
    Unfinished,
}

type Fates = BTreeMap<Txn, Fate>;

/// Judges `steps`. It fails only if their scans cover more than [`MAX_SCANNED`] items.
pub fn classify(steps: &[Step]) -> Result<Classification, InputError> {
    let accesses = accesses(steps)?;
    let mut fates = Fates::new();
    for (index, step) in steps.iter().enumerate() {
        let fate = match step.op {
            Op::Commit => Fate::Commit(index),
            Op::Abort => Fate::Abort(index),
            _ => Fate::Unfinished,
        };
        fates.insert(step.txn, fate);
    }
    let those = |test: fn(Fate) -> bool| Vec::from_iter(fates.keys().copied().filter(|txn| test(fates[txn])));
    let alternative = |txns: Vec<Txn>, judged| {
        (!txns.is_empty()).then(|| {
            let Serializability { conflict, view, .. } = serializability(those(judged), &accesses);
            Alternative { txns, conflict_serializable: conflict.is_ok(), view_serializable: view.holds() }
        })
    };
    Ok(Classification {
        serializability: serializability(those(|fate| !matches!(fate, Fate::Abort(_))), &accesses),
        recovery: Recovery::of(&accesses, &fates),
        keeping_aborted: alternative(those(|fate| matches!(fate, Fate::Abort(_))), |_| true),
        without_unfinished: alternative(those(|fate| fate == Fate::Unfinished), |fate| {
            matches!(fate, Fate::Commit(_))
        }),
    })
}

/// Judges the accesses of `txns`, which are sorted.
fn serializability(txns: Vec<Txn>, all: &[Access]) -> Serializability {
    let accesses =
        Vec::from_iter(all.iter().copied().filter(|access| txns.binary_search(&access.txn).is_ok()));
    let graph = Graph::new(txns, &accesses);
    let conflict = graph.order_or_cycle();
    let view = match &conflict {
        Ok(order) => View::Order(order.clone()),
        Err(_) => view::judge(&graph.txns, &accesses),
    };
    Serializability { graph, conflict, view }
}

/// Where `txn` is in the sorted `txns`.
fn rank(txns: &[Txn], txn: Txn) -> usize {
    txns.partition_point(|&other| other < txn)
}
