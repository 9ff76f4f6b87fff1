//! `mvto-refresh`: multiversion timestamp ordering that can move a transaction to its end.
//!
//! # Rules
//!
//! A transaction begins with a timestamp TS. Let V be a key's version with the largest WTS ≤ TS.
//!
//! - **Read:** return V and raise its RTS to TS. A scan does the same for the keys that are absent
//!   from the range it crosses.
//! - **Write:** stays private until commit.
//! - **Commit:** if RTS(V) ≤ TS for every key written, and no snapshot is younger, commit at TS.
//!   Otherwise *refresh*: take a fresh timestamp, check that nothing read has been written since TS,
//!   raise the read marks to the new timestamp, and commit there. Abort only if that fails too.
//!
//! # Example
//!
//! `b1 b2 r1(X) r2(Y) w1(Y) c1`: T2 has read Y, so T1 cannot write it at 1. It takes 3, finds X
//! unchanged, and commits after T2. With `w2(X) c2` before `c1`, neither 1 nor 3 would do.
//!
//! # Why it is correct
//!
//! A read at T returns the last write before T, and its mark refuses any later write in between.
//! After a refresh the same holds at the new timestamp: the reads are unchanged and marked there, and
//! the writes cannot come too late, because the intents were placed before the timestamp was taken
//! and every younger reader waits for them. Either timestamp is taken while the transaction runs,
//! so the serial order agrees with real time.
//!
//! # Departures from the textbook
//!
//! Textbook MVTO writes at once, and aborts where this refreshes. A snapshot marks nothing: it raises
//! one floor, which counts as a read of everything.
//!
//! # Weaker levels
//!
//! Neither leaves marks or keeps a read set, and both commit at their end. *Read committed* reads the
//! newest versions and checks nothing. *Snapshot* reads at TS under the floor, and aborts if a key that
//! it writes has been written since.

use super::{Access, Awaited, Decision, Rules, SnapshotReads, Stop, Stride, Visible, Work};
use crate::memory::{Item, Memory, Record};
use crate::model::{Isolation, Place, Rule, Ts};
use crate::sync::AtomicU64;
use crossbeam_utils::CachePadded;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

#[derive(Default)]
pub struct Refresh {
    /// The youngest snapshot.
    floor: CachePadded<AtomicU64>,
}

enum Level {
    ReadCommitted,
    Snapshot,
    Serializable,
}

fn level(work: &Work) -> Level {
    match work.isolation {
        Isolation::ReadUncommitted | Isolation::ReadCommitted => Level::ReadCommitted,
        Isolation::Snapshot => Level::Snapshot,
        Isolation::RepeatableRead | Isolation::Serializable => Level::Serializable,
    }
}

impl Rules for Refresh {
    fn begin(&self, work: &mut Work) {
        if let Level::Snapshot = level(work) {
            self.floor.fetch_max(work.ts(), SeqCst);
        }
    }

    fn read(&self, work: &mut Work, item: &mut Item, access: Access) -> Decision<Visible> {
        match level(work) {
            Level::ReadCommitted => return Ok(Visible::NEWEST),
            Level::Snapshot => {}
            Level::Serializable => {
                item.mark_read(work.ts());
                if !work.read_only {
                    work.remember(item, access);
                }
            }
        }
        Ok(Visible::At(work.ts()))
    }

    fn scan(&self, memory: &Memory, work: &mut Work, stride: &Stride) -> Decision<()> {
        if let Level::Serializable = level(work) {
            stride.table.mark_scanned(stride.span, work.ts(), &memory.readers);
            work.table(stride.table).remember_range(stride.span);
        }
        Ok(())
    }

    fn certify(&self, memory: &Memory, work: &mut Work, written: &[Arc<Record>]) -> Decision<Ts> {
        let start = work.ts();
        let passes_write_rule = |record: &Arc<Record>| record.rts_at(start).is_some_and(|rts| rts <= start);
        match level(work) {
            Level::ReadCommitted => {}
            _ if written.is_empty() => return Ok(start),
            Level::Snapshot => check_first_committer(work, written)?,
            Level::Serializable
                if self.floor.load(SeqCst) < start && written.iter().all(passes_write_rule) =>
            {
                return Ok(start);
            }
            Level::Serializable => return refresh(memory, work),
        }
        Ok(memory.readers.clock.next()?)
    }

    fn snapshot(&self, ts: Ts) -> Decision<SnapshotReads> {
        self.floor.fetch_max(ts, SeqCst);
        Ok(SnapshotReads::Free)
    }
}

fn refresh(memory: &Memory, work: &Work) -> Decision<Ts> {
    let end = memory.readers.clock.next()?;
    work.move_reads(memory, end, |item, range| {
        if item.committed_wts() > work.ts() {
            let place = Place { range: range.cloned(), ..item.place() };
            return Err(work.abort(Rule::ReadOverwritten, place, item.committed_wts()));
        }
        match item.foreign_intent(work.ts()) {
            Some(writer) if writer.ts < end => Err(Stop::wait(writer, Awaited::Commit, Some(item.place()))),
            _ => Ok(()),
        }
    })?;
    Ok(end)
}

fn check_first_committer(work: &Work, written: &[Arc<Record>]) -> Decision<()> {
    match written.iter().find(|record| record.newest_wts() > work.ts()) {
        Some(record) => Err(work.abort(Rule::FirstCommitterWins, work.place_of(record), record.newest_wts())),
        None => Ok(()),
    }
}
