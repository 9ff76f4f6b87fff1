//! The redo log, with group commit.
//!
//! A commit appends its frame to a buffer, which fixes its place, and later waits for that place to
//! be durable. Whoever waits while no sync is running writes and syncs the buffer for everyone.

mod frame;
#[cfg(test)]
mod fuzz;
pub(super) mod reader;
pub(super) mod segment;
#[cfg(test)]
mod tests;

pub use frame::{Commit, Frame, LoggedWrite, Note};

use super::{Durability, disk::Directory, poison::Poison};
use crate::model::{Error, ErrorKind, Lsn, Result, limits::DISK_WAIT};
use crate::sync::thread::{self, Thread, ThreadId};
use crate::sync::{AtomicU64, MODEL_CHECKED, Mutex};
use crossbeam_utils::CachePadded;
use frame::FramePosition;
use segment::Segment;
use smallvec::SmallVec;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

/// A batch this large spends its time on the data, not on growing the file.
const LARGE_BATCH: usize = 32 << 10;
const LARGE_FRAME: usize = 256 << 10;
/// Another thread's write ends sooner than a sleep would begin, so it is awaited for about 10 µs.
const SPINS: usize = if MODEL_CHECKED { 1 } else { 256 };
/// The wait for the disk is counted in slices, so that a process that was suspended for a minute
/// does not take the disk for broken.
const WAIT_SLICE: Duration = Duration::from_secs(1);
const WAIT_SLICES: u64 = DISK_WAIT.as_secs();

/// Locks are taken in the order `syncing`, `segment`, `tail`.
pub struct Log {
    directory: Directory,
    durability: Durability,
    poison: Arc<Poison>,
    /// Syncs never overlap: of two at once, only one might hear of an error.
    syncing: CachePadded<Mutex<Syncing>>,
    segment: CachePadded<Mutex<Segment>>,
    tail: CachePadded<Mutex<Tail>>,
    appended: CachePadded<AtomicU64>,
    written: CachePadded<AtomicU64>,
    synced: CachePadded<AtomicU64>,
}

struct Tail {
    pending: Pending,
    next: FramePosition,
}

/// Appended and not yet written: at most one frame for each committing thread.
#[derive(Default)]
struct Pending(SmallVec<[Vec<u8>; 1]>);

impl Pending {
    /// Small frames are joined, so that one call writes them. A large one is never copied.
    fn push(&mut self, frame: Vec<u8>) {
        match self.0.last_mut() {
            Some(last) if last.len() < LARGE_FRAME && frame.len() < LARGE_FRAME => {
                last.extend_from_slice(&frame);
                frame::give_back(frame);
            }
            _ => self.0.push(frame),
        }
    }

    /// Returns the number of bytes.
    fn write_to(self, segment: &mut Segment) -> Result<usize> {
        self.0.into_iter().try_fold(0, |total, bytes| {
            segment.append(&bytes)?;
            let total = total + bytes.len();
            frame::give_back(bytes);
            Ok(total)
        })
    }
}

#[derive(Default)]
struct Syncing {
    /// Who has the right to sync.
    turn: Option<ThreadId>,
    /// With the position that each waits for, in order of arrival.
    waiters: Vec<(Lsn, Thread)>,
}

/// The right to sync.
struct SyncTurn<'a>(&'a Log);

impl Drop for SyncTurn<'_> {
    /// Hands the turn to the longest waiter that still needs it, and wakes only those whose wait is over.
    fn drop(&mut self) {
        let (mut syncing, synced) = (self.0.syncing.lock(), self.0.synced.load(SeqCst));
        let served = Vec::from_iter(syncing.waiters.extract_if(.., |(lsn, _)| *lsn <= synced));
        let successor = syncing.waiters.first().cloned();
        syncing.turn = successor.as_ref().map(|(_, thread)| thread.id());
        drop(syncing);
        successor.into_iter().chain(served).for_each(|(_, thread)| thread.unpark());
    }
}

impl Log {
    /// Starts at the beginning of an empty segment.
    pub fn start(
        directory: Directory,
        (salt, segment): (u64, Segment),
        durability: Durability,
        poison: Arc<Poison>,
    ) -> Self {
        let next = FramePosition { salt, segment: segment.number, offset: 0 };
        Self {
            segment: Mutex::new(segment).into(),
            tail: Mutex::new(Tail { pending: Pending::default(), next }).into(),
            directory,
            durability,
            poison,
            syncing: Default::default(),
            appended: Default::default(),
            written: Default::default(),
            synced: Default::default(),
        }
    }

    pub fn directory(&self) -> &Directory {
        &self.directory
    }

    /// Does no I/O. Returns the position to [`wait`](Self::wait) for.
    pub fn append(&self, frame: Frame) -> Result<Lsn> {
        self.poison.check()?;
        Ok(self.push(&mut self.tail.lock(), frame))
    }

    fn push(&self, tail: &mut Tail, frame: Frame) -> Lsn {
        let start = self.appended();
        let unsynced = start - self.synced.load(SeqCst);
        let bytes = frame.placed(tail.next, tail.next.offset.saturating_sub(unsynced));
        let len = bytes.len() as u64;
        tail.pending.push(bytes);
        tail.next.offset += len;
        self.appended.store(start + len, SeqCst);
        start + len
    }

    pub fn appended(&self) -> Lsn {
        self.appended.load(SeqCst)
    }

    /// Returns once the log up to `lsn` is as durable as the database promises.
    #[inline]
    pub fn wait(&self, lsn: Lsn) -> Result<()> {
        if lsn == 0 {
            return Ok(());
        }
        let outcome = match self.durability {
            Durability::Sync => self.sync_to(lsn),
            Durability::Buffered => self.write_to(lsn),
        };
        outcome.map_err(|error| {
            let cause = self.poison.failure().unwrap_or(&error);
            let message =
                format!("the outcome of a commit is unknown until the database is reopened: {cause}");
            Error::new(ErrorKind::OutcomeUnknown, message)
        })
    }

    /// Puts all that has been appended on disk.
    pub fn sync(&self) -> Result<()> {
        self.poison.check()?;
        self.sync_to(self.appended())
    }

    fn write_to(&self, lsn: Lsn) -> Result<()> {
        let done = || self.written.load(SeqCst) >= lsn;
        let mut segment = None;
        for _ in 0..SPINS {
            if done() {
                return Ok(());
            }
            segment = self.segment.try_lock();
            if segment.is_some() {
                break;
            }
            std::hint::spin_loop();
        }
        let mut segment = match segment {
            Some(segment) => segment,
            None => (0..WAIT_SLICES)
                .find_map(|_| self.segment.try_lock_for(WAIT_SLICE))
                .ok_or_else(|| self.stuck())?,
        };
        if done() { Ok(()) } else { self.write_pending(&mut segment).map(drop) }
    }

    fn write_pending(&self, segment: &mut Segment) -> Result<Lsn> {
        self.poison.guard(|| {
            let mut tail = self.tail.lock();
            let (batch, end) = (std::mem::take(&mut tail.pending), self.appended());
            drop(tail);
            if batch.write_to(segment)? < LARGE_BATCH && self.durability == Durability::Sync {
                segment.prepare_ahead();
            }
            self.written.store(end, SeqCst);
            Ok(end)
        })
    }

    fn sync_to(&self, lsn: Lsn) -> Result<()> {
        let Some(_turn) = self.sync_turn(lsn)? else { return Ok(()) };
        let mut segment = self.segment.lock();
        let (end, file) = (self.write_pending(&mut segment)?, segment.file.clone());
        drop(segment);
        self.poison.guard(|| file.sync())?;
        self.synced.store(end, SeqCst);
        Ok(())
    }

    /// Waits for the right to sync, or gives `None` once another thread has synced `lsn`.
    fn sync_turn(&self, lsn: Lsn) -> Result<Option<SyncTurn<'_>>> {
        let done = || self.synced.load(SeqCst) >= lsn;
        if done() {
            return Ok(None);
        }
        self.poison.check()?;
        let (me, mut waited) = (thread::current(), Duration::ZERO);
        let mut syncing = self.syncing.lock();
        if syncing.turn.is_some() {
            syncing.waiters.push((lsn, me.clone()));
        }
        let outcome = loop {
            if *syncing.turn.get_or_insert(me.id()) == me.id() {
                break Some(true);
            }
            if done() {
                break Some(false);
            }
            if waited > DISK_WAIT {
                break None;
            }
            drop(syncing);
            let parked = Instant::now();
            thread::park_timeout(WAIT_SLICE);
            // Whoever synced takes it off the list, and hands the turn only to one who still needs it.
            if done() {
                return Ok(None);
            }
            waited += parked.elapsed().min(WAIT_SLICE);
            syncing = self.syncing.lock();
        };
        syncing.waiters.retain(|(_, thread)| thread.id() != me.id());
        drop(syncing);
        // A turn that is not needed is passed on.
        Ok(outcome.ok_or_else(|| self.stuck())?.then(|| SyncTurn(self)).filter(|_| !done()))
    }

    /// A disk that does not answer has failed.
    fn stuck(&self) -> Error {
        let error = Error::timeout(DISK_WAIT, format_args!("the disk to write {:?}", self.directory.path()));
        self.poison.fail(&error);
        error
    }

    /// Goes on in a new segment, and returns its number and the position at which it starts.
    /// One thread at a time may call this.
    pub fn rotate(&self) -> Result<(u64, Lsn)> {
        self.poison.guard(|| {
            let number = self.tail.lock().next.segment + 1;
            let next = Segment::create(&self.directory, number)?;
            // Most of the old segment is synced here, while commits still flow.
            self.sync()?;

            let _turn = self.sync_turn(Lsn::MAX)?;
            let mut segment = self.segment.lock();
            let mut tail = self.tail.lock();
            let end = self.push(&mut tail, Frame::seal());
            let batch = std::mem::take(&mut tail.pending);
            tail.next = FramePosition { segment: number, offset: 0, ..tail.next };
            drop(tail);
            // A failure is recorded before the locks go, or the next writer would carry on after a gap.
            self.poison.guard(|| batch.write_to(&mut segment).and_then(|_| segment.file.sync()))?;
            *segment = next;
            self.written.store(end, SeqCst);
            self.synced.store(end, SeqCst);
            Ok((number, end))
        })
    }
}
