//! `mvto-refresh`: multiversion timestamp ordering that can move a transaction to its end.
//!
//! # Rules
//!
//! A transaction begins with a timestamp TS. Let V be a key's version with the largest WTS ≤ TS.
//!
//! - **Read:** return V and raise its RTS to TS. A scan does the same for the keys that are absent
//!   from the range it crosses. It waits only for an older transaction that is committing the key.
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

use super::{Decision, Rules, Stop, Work};
use crate::memory::{Cursor, Item, Memory, Need, Record, TableState, Wait};
use crate::model::{Conflict, Direction, Rule, Span, Ts};
use crossbeam_utils::CachePadded;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

#[derive(Default)]
pub struct Refresh {
    /// The youngest snapshot.
    floor: CachePadded<AtomicU64>,
}

impl Rules for Refresh {
    fn snapshot(&self, ts: Ts) -> Decision<()> {
        self.floor.fetch_max(ts, SeqCst);
        Ok(())
    }

    fn read(&self, work: &Work, item: &mut Item) -> Decision<Ts> {
        let ts = work.ts();
        if let Some(writer) = item.foreign_intent(ts).filter(|writer| writer.ts < ts) {
            return Err(Stop::Wait(Wait::new(writer)));
        }
        item.mark_read(ts);
        Ok(ts)
    }

    fn scan(&self, memory: &Memory, work: &Work, table: &TableState, span: &Span) -> Decision<()> {
        table.mark_scanned(span, work.ts(), &memory.readers);
        Ok(())
    }

    fn certify(&self, memory: &Memory, work: &Work, written: &[Arc<Record>]) -> Decision<Ts> {
        let start = work.ts();
        if written.is_empty() || (self.floor.load(SeqCst) < start && passes_write_rule(written, start)) {
            return Ok(start);
        }
        let end = memory.readers.clock.next()?;
        revisit_reads(memory, work, end, |item| check_unchanged(work, item, end))?;
        for table in work.tables.iter().filter(|table| table.has_read()).map(|table| &table.table) {
            if let Some(dropped) = table.dropped_at() {
                let range = Some(Span::all());
                return Err(
                    Conflict { range, ..work.conflict(Rule::ReadOverwritten, table, None, dropped) }.into()
                );
            }
        }
        Ok(end)
    }
}

fn passes_write_rule(written: &[Arc<Record>], ts: Ts) -> bool {
    written.iter().all(|record| record.rts_at(ts).is_some_and(|rts| rts <= ts))
}

fn check_unchanged(work: &Work, item: &Item, end: Ts) -> Decision<()> {
    let wts = item.newest().wts;
    if wts > work.ts() {
        return Err(work.conflict(Rule::ReadOverwritten, item.table, Some(item.key), wts).into());
    }
    match item.foreign_intent(work.ts()) {
        Some(writer) if writer.ts < end => Err(Stop::Wait(Wait::new(writer))),
        _ => Ok(()),
    }
}

/// Marks all that the transaction read as read at `ts`, after passing to `check` at least each key
/// in it that was written since the transaction began.
pub fn revisit_reads(
    memory: &Memory,
    work: &Work,
    ts: Ts,
    check: impl Fn(&Item) -> Decision<()>,
) -> Decision<()> {
    let revisit = |item: &mut Item| check(item).map(|()| item.mark_read(ts));
    for reads in &work.tables {
        let table = &*reads.table;
        for record in &reads.read_records {
            memory.with_record(table, record, Need::Timestamps, revisit)??;
        }
        for span in reads.read_ranges.spans() {
            table.mark_scanned(&span, ts, &memory.readers);
            let (mut cursor, mut rest) = (Cursor::changes_after(work.ts()), span.clone());
            while let Some(entry) = cursor.peek(memory, table, &rest)? {
                entry.with_item(memory, table, revisit)?.map_err(|stop| stop.in_range(&span))?;
                rest.skip_past(Direction::Forward, entry.key().clone());
            }
        }
    }
    Ok(())
}
