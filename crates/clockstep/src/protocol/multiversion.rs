//! Multiversion timestamp ordering as in the textbook: `mvto` and `strict-mvto`. `refresh.rs` has
//! the family's member for production.
//!
//! # Rules
//!
//! Each version has its own RTS. Let V be the item's version with the largest WTS ≤ TS.
//!
//! - **Read:** return V and raise its RTS to TS. If V is another's and uncommitted, `mvto` depends on
//!   its writer, and `strict-mvto` waits.
//! - **Write:** abort if RTS(V) > TS. Otherwise add a version at TS, in the middle if need be, or
//!   overwrite V if it is the transaction's own.
//! - **Commit:** wait for those it depends on. An abort takes its dependents with it.
//!
//! # Example
//!
//! `b1 b2 b3 w2(X) c2 r3(X) w1(X)`: T3 read the version at 2. T1's write follows the initial version,
//! which nobody younger has read, so it goes in between.
//!
//! # Why it is correct
//!
//! A read returns the last write before it in timestamp order, and its mark refuses any write that
//! would come between the two. Only the younger waits for the older, so there is no deadlock.
//!
//! # Departures from the textbook
//!
//! A checkpoint moves superseded versions to disk. They can still be read, but a write that would
//! follow one is refused.

use super::{
    Access, Awaited, Decision, NewValue, Rules, SnapshotReads, Stop, Stride, Visible, Work, Written,
};
use crate::memory::{Item, Memory, Need, Record};
use crate::model::{Rule, Ts};
use std::sync::Arc;

pub struct Multiversion {
    pub strict: bool,
}

impl Rules for Multiversion {
    fn read(&self, work: &mut Work, item: &mut Item, _: Access) -> Decision<Visible> {
        let ts = work.ts();
        let visible = match item.write_at(ts).and_then(|version| version.draft) {
            None => Visible::At(ts),
            Some((writer, _)) if self.strict && writer.ts != ts => {
                return Err(Stop::wait(&writer, Awaited::Writer, Some(item.place())));
            }
            Some((writer, value)) => work.read_draft(&writer, value, item)?,
        };
        item.mark_read(ts);
        Ok(visible)
    }

    fn scan(&self, memory: &Memory, work: &mut Work, stride: &Stride) -> Decision<()> {
        stride.table.mark_scanned(stride.span, work.ts(), &memory.readers);
        Ok(())
    }

    fn write(&self, memory: &Memory, work: &mut Work, write: &NewValue) -> Decision<Written> {
        let ts = work.ts();
        memory.with_item(write.table, write.key, Need::Timestamps, |item| {
            work.index(item);
            match item.write_at(ts) {
                None => Err(work.abort(Rule::TooOld, item.place(), item.committed_wts())),
                Some(version) if version.rts > ts => {
                    Err(work.abort(Rule::LateWrite, item.place(), version.rts))
                }
                Some(_) => {
                    work.put_draft(item, ts, write.value);
                    Ok(Written::Applied)
                }
            }
        })?
    }

    fn prepare(&self, _: &Memory, work: &mut Work) -> Decision<()> {
        work.await_dependencies()
    }

    fn certify(&self, _: &Memory, work: &mut Work, _: &[Arc<Record>]) -> Decision<Ts> {
        Ok(work.ts())
    }

    fn snapshot(&self, _: Ts) -> Decision<SnapshotReads> {
        Ok(SnapshotReads::Marked)
    }
}
