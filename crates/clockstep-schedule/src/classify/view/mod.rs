//! View serializability: is there a serial order in which every read sees the same write, and every
//! item has the same last write?
//!
//! That is NP-complete, so the linear tests come first: a read that no serial order can give, a cycle
//! among the precedences that are forced, and one order that follows those. Only then comes a search.

mod forced;
mod problem;
mod search;

use super::Access;
use crate::{Name, Txn};
use problem::Problem;
pub use search::{MAX_SEARCHED_STATES, MAX_SEARCHED_TXNS};

/// The verdict on view serializability.
#[derive(Clone, Debug, PartialEq)]
pub enum View {
    /// A view-equivalent serial order.
    Order(Vec<Txn>),
    /// No serial order meets all of these.
    Impossible(Vec<Requirement>),
    /// The search would pass one of its limits.
    Unknown,
}

impl View {
    /// Whether the schedule is view serializable, if that is known.
    pub fn holds(&self) -> Option<bool> {
        match self {
            Self::Order(_) => Some(true),
            Self::Impossible(_) => Some(false),
            Self::Unknown => None,
        }
    }
}

/// Something that the schedule does, and that a view-equivalent order must do too.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Requirement {
    /// The index of the read, or `None` for what is left when the schedule ends.
    pub read: Option<usize>,
    /// The item.
    pub item: Name,
    /// The index of the write that is seen, or `None` for the initial value.
    pub write: Option<usize>,
}

pub(super) fn judge(txns: &[Txn], accesses: &[Access]) -> View {
    match decide(txns, accesses) {
        Ok(Some(order)) => View::Order(order.into_iter().map(|node| txns[node]).collect()),
        Ok(None) => View::Unknown,
        Err(mut requirements) => {
            requirements.sort_by_cached_key(|requirement| (requirement.read.is_none(), requirement.clone()));
            requirements.dedup();
            View::Impossible(requirements)
        }
    }
}

fn decide(txns: &[Txn], accesses: &[Access]) -> Result<Option<Vec<usize>>, Vec<Requirement>> {
    let problem = Problem::new(txns, accesses)?;
    let order = forced::order(&problem)?;
    if problem.is_solved_by(&order) { Ok(Some(order)) } else { search::order(&problem) }
}
