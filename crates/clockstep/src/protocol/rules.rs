//! The interface between the engine and a protocol.

use super::Work;
use crate::memory::{Item, Memory, Owner, Record, TableState, Wait};
use crate::model::{Bytes, Conflict, Error, Place, Rule, Span, Ts};
use std::sync::Arc;
use std::time::Duration;

/// A concurrency-control protocol. It decides, and never blocks.
///
/// The engine does what all protocols share: it keeps a transaction's writes, finds keys, parks and
/// wakes threads, logs, and installs versions. `engine/commit.rs` gives the order of a commit.
pub trait Rules: Send + Sync {
    fn begin(&self, _work: &mut Work) {}

    /// Decides a read. Nobody is in the middle of committing the item.
    fn read(&self, work: &mut Work, item: &mut Item, access: Access) -> Decision<Visible>;

    /// Whether a read of the transaction's own write comes to [`read`](Self::read) too.
    fn decides_own_reads(&self) -> bool {
        false
    }

    /// A scan is about to take a stride. The key at its end is then [`read`](Self::read).
    fn scan(&self, memory: &Memory, work: &mut Work, stride: &Stride) -> Decision<()>;

    /// Decides a write, which the engine then adds to `work`.
    fn write(&self, _memory: &Memory, _work: &mut Work, _write: &NewValue) -> Decision<Written> {
        Ok(Written::Applied)
    }

    /// A request that had waited has been decided.
    fn stop_waiting(&self, _work: &Work) {}

    /// The first step of a commit, before any intent is placed.
    fn prepare(&self, _memory: &Memory, _work: &mut Work) -> Decision<()> {
        Ok(())
    }

    /// The commit has to give way after [`prepare`](Self::prepare), and will start over.
    fn unprepare(&self, _work: &mut Work) {}

    /// Returns the transaction's place in the serial order. It holds an intent on each of `written`,
    /// the records of its writes in the order of `work`.
    fn certify(&self, memory: &Memory, work: &mut Work, written: &[Arc<Record>]) -> Decision<Ts>;

    /// Stands for all the above for a transaction that has priority, of which the protocol has not
    /// heard. Returns a fresh timestamp, after making sure that all who read what it writes come before.
    fn preempt(&self, memory: &Memory, _work: &mut Work) -> Result<Ts, Error> {
        memory.readers.clock.next()
    }

    /// The transaction has committed or been aborted.
    fn end(&self, _work: &Work) {}

    /// A snapshot wants to read at the fresh timestamp `ts`.
    fn snapshot(&self, _ts: Ts) -> Decision<SnapshotReads> {
        Ok(SnapshotReads::Free)
    }

    /// For display: who has or wants which lock over the key, and whether it is granted.
    #[cfg(feature = "stage")]
    fn locks(&self, _table: &Arc<TableState>, _key: &Bytes) -> Vec<(Ts, super::Mode, bool)> {
        Vec::new()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Get,
    Scan,
}

/// What a read returns.
pub enum Visible {
    /// The committed value at this timestamp.
    At(Ts),
    /// The uncommitted value of the transaction that began at this timestamp.
    Draft(Ts, Option<Bytes>),
}

impl Visible {
    pub const NEWEST: Self = Self::At(Ts::MAX);
}

/// A scan's way to its next key, with that key, or to the end of its range.
pub struct Stride<'a> {
    pub table: &'a Arc<TableState>,
    pub span: &'a Span,
    pub key: Option<&'a Bytes>,
}

pub struct NewValue<'a> {
    pub table: &'a Arc<TableState>,
    pub key: &'a Bytes,
    /// None deletes the key.
    pub value: &'a Option<Bytes>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Written {
    Applied,
    /// It lies under the younger write with this timestamp, and shows only if that is rolled back.
    Skipped(Ts),
}

/// What a snapshot must do to keep older transactions from changing what it has read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SnapshotReads {
    /// Nothing: whoever has no intent yet commits after it.
    Free,
    /// Mark what it reads, and wait for older drafts.
    Marked,
}

pub type Decision<T> = Result<T, Stop>;

/// Why a request does not proceed.
pub enum Stop {
    /// Ask again after the wait.
    Wait(Box<Waiting>),
    /// A conflict or a time-out aborts the transaction; another error fails only the request.
    Error(Error),
}

pub struct Waiting {
    pub wait: Wait,
    pub awaited: Awaited,
    pub place: Option<Place>,
    /// After this long the protocol wants the waiter aborted.
    pub patience: Option<Duration>,
}

impl Waiting {
    /// What the waiter is aborted with once `patience` has run out.
    pub fn out_of_patience(&self, waiter: &Owner) -> Option<Conflict> {
        let place = self.patience.and(self.place.clone())?;
        Some(Conflict::new(Rule::LockTimeout, place, waiter.ts, self.wait.on.ts))
    }
}

/// What a transaction waits for another to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Awaited {
    /// To finish a commit that has begun, which takes no user's code.
    Commit,
    /// To commit or roll back a write.
    Writer,
    /// To release a lock, or leave the queue for it.
    Lock,
}

impl Stop {
    #[cold]
    pub fn wait(on: &Arc<Owner>, awaited: Awaited, place: Option<Place>) -> Self {
        Self::Wait(Box::new(Waiting { wait: Wait::new(on), awaited, place, patience: None }))
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl From<Conflict> for Stop {
    fn from(conflict: Conflict) -> Self {
        Self::Error(conflict.into())
    }
}
