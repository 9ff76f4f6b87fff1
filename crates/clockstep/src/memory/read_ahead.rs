//! Reads a run of rows at one timestamp straight from the ordered index, for a reader that leaves no marks.

use super::chain::Value;
use super::table::LARGEST_BATCH;
use super::{Record, TableState, prefetch};
use crate::model::{Bytes, Direction, Lsn, Span, Ts};
use std::collections::VecDeque;
use std::sync::Arc;

/// So that a scan does not keep many large values from being evicted.
const MOST_BYTES: usize = 256 << 10;

pub struct ReadAhead<'a> {
    pub ts: Ts,
    /// It stops at a version that is later in the log.
    pub durable: Lsn,
    pub rows: &'a mut VecDeque<(Bytes, Bytes)>,
}

impl ReadAhead<'_> {
    pub const MOST_ROWS: usize = LARGEST_BATCH;

    /// Takes up to `count` keys off one end of `rest`, and returns how many. It stops at anything that
    /// needs a wait or the disk.
    pub fn run(&mut self, table: &TableState, rest: &mut Span, direction: Direction, count: usize) -> usize {
        if table.has_evicted_after(0) {
            return 0;
        }
        table.with_records(&rest.clone(), direction, count, |records| {
            // Again under the lock, which eviction needs to take a key out.
            if table.has_evicted_after(0) {
                return 0;
            }
            let taken = self.take(records);
            if taken == records.len() && taken < count {
                rest.start = rest.end.clone();
            } else if let Some(last) = records[..taken].last() {
                rest.skip_past(direction, last.key.clone());
            }
            taken
        })
    }

    fn take(&mut self, records: &[&Arc<Record>]) -> usize {
        prefetch::first(records);
        self.rows.reserve(records.len());
        let mut bytes = 0;
        for (taken, record) in records.iter().enumerate() {
            prefetch::ahead(&records[taken..]);
            let Some(value) = self.read(record).filter(|_| bytes < MOST_BYTES) else { return taken };
            if let Some(value) = value {
                bytes += record.key.len() + value.len();
                self.rows.push_back((record.key.clone(), value));
            }
        }
        records.len()
    }

    #[inline]
    fn read(&self, record: &Record) -> Option<Option<Bytes>> {
        // Latches come before the index's lock, so here they are only tried.
        let mut state = record.state.try_lock()?;
        if state.intent.as_ref().is_some_and(|writer| writer.ts < self.ts) {
            return None;
        }
        state.referenced = true;
        match &state.chain.at(self.ts).filter(|version| version.lsn() <= self.durable)?.value {
            Value::Present(value) => Some(Some(value.clone())),
            Value::Absent => Some(None),
            Value::OnDisk(_) => None,
        }
    }
}
