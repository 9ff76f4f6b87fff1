//! The interface between the engine and a protocol.

use super::Work;
use crate::memory::{Item, Memory, Record, TableState, Wait};
use crate::model::{Conflict, Error, Span, Ts};
use std::sync::Arc;

/// Why a request does not proceed.
pub enum Stop {
    /// Ask again after the wait.
    Wait(Wait),
    /// The transaction must be rolled back.
    Abort(Box<Conflict>),
    /// Something other than the protocol failed.
    Fail(Error),
}

pub type Decision<T> = Result<T, Stop>;

impl Stop {
    /// Adds to a conflict the scanned range in which its key lies.
    pub fn in_range(mut self, span: &Span) -> Self {
        if let Self::Abort(conflict) = &mut self {
            conflict.range = Some(span.clone());
        }
        self
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Fail(error)
    }
}

impl From<Conflict> for Stop {
    fn from(conflict: Conflict) -> Self {
        Self::Abort(conflict.into())
    }
}

/// A concurrency-control protocol. It decides, and never blocks.
///
/// The engine does what all protocols share: it keeps a transaction's writes, finds keys, parks and
/// wakes threads, logs, and installs versions. `docs/architecture.md` gives the order of a commit.
pub trait Rules: Send + Sync {
    /// A snapshot wants to read at the fresh timestamp `ts`.
    fn snapshot(&self, ts: Ts) -> Decision<()>;

    /// Returns the timestamp at which to read the item.
    fn read(&self, work: &Work, item: &mut Item) -> Decision<Ts>;

    /// A scan is about to cross `span`. Each key that it finds there is then [`read`](Self::read).
    fn scan(&self, memory: &Memory, work: &Work, table: &TableState, span: &Span) -> Decision<()>;

    /// Returns the transaction's place in the serial order. It holds an intent on each of `written`,
    /// the records of its writes in the order of `work`, and cannot be aborted afterwards.
    fn certify(&self, memory: &Memory, work: &Work, written: &[Arc<Record>]) -> Decision<Ts>;
}
