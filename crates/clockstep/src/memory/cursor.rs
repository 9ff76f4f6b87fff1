//! Walks the keys of a table in order, merging the ordered index with the base store.
//!
//! The index is always read first. A key that was not in it then had been saved whole, so the base
//! store, opened afterwards, has it.

use super::record::{Need, State};
use super::table::LARGEST_BATCH;
use super::{Item, Memory, Record, TableState, prefetch};
use crate::model::{Bytes, Direction, Result, Span, Ts};
use crate::storage::{BaseScan, Row};
use std::collections::VecDeque;
use std::sync::Arc;

const FIRST_BATCH: usize = 4;

/// It does not know its position: each call says what is left of the span.
pub struct Cursor {
    direction: Direction,
    /// Rows that are only in the base store may be left out if they were written by then.
    known_through: Ts,
    records: VecDeque<Arc<Record>>,
    /// No indexed record lay beyond `records`.
    records_end: bool,
    batch: usize,
    insertions_seen: u64,
    stored: Option<Box<Stored>>,
}

/// With its next row.
type Stored = (BaseScan, Option<(Bytes, Row)>);

/// A key that may or may not have a value for the reader.
pub enum Entry<'a> {
    Indexed(&'a Arc<Record>),
    Stored(&'a Bytes, &'a Row),
}

impl Cursor {
    pub fn new(direction: Direction) -> Self {
        Self {
            direction,
            known_through: 0,
            records: VecDeque::new(),
            records_end: false,
            batch: FIRST_BATCH,
            insertions_seen: 0,
            stored: None,
        }
    }

    /// Meets at least the keys written after `ts`, and spares the disk where it can.
    pub fn changes_after(ts: Ts) -> Self {
        Self { known_through: ts, ..Self::new(Direction::Forward) }
    }

    /// Makes the next `peek` see every key indexed before this call.
    pub fn catch_up(&mut self, table: &TableState) {
        if table.insertions() != self.insertions_seen {
            self.records.clear();
            self.records_end = false;
            self.batch = FIRST_BATCH;
        }
    }

    /// The first key in `rest`, which may only shrink from call to call.
    #[inline]
    pub fn peek(&mut self, memory: &Memory, table: &TableState, rest: &Span) -> Result<Option<Entry<'_>>> {
        let direction = self.direction;
        let passed = |key: &[u8]| match direction {
            Direction::Forward => !rest.start.is_before(key),
            Direction::Backward => rest.end.is_before(key),
        };
        while self.records.pop_front_if(|record| passed(&record.key)).is_some() {}
        if self.records.is_empty() && !self.records_end {
            self.refill(memory, table, rest).inspect_err(|_| self.forget())?;
        }
        while let (Some(base), Some((scan, row))) = (&memory.base, self.stored.as_deref_mut())
            && row.as_ref().is_some_and(|(key, _)| passed(key))
        {
            match scan.next(base) {
                Ok(next) => *row = next,
                Err(error) => {
                    self.forget();
                    return Err(error);
                }
            }
        }

        let stored = self.stored.as_deref().and_then(|(_, row)| row.as_ref());
        let entry = match (self.records.front(), stored) {
            (Some(record), Some((key, row))) if direction.order(key, &record.key).is_lt() => {
                Entry::Stored(key, row)
            }
            (Some(record), _) => Entry::Indexed(record),
            (None, Some((key, row))) => Entry::Stored(key, row),
            (None, None) => return Ok(None),
        };
        // The other end of the scan may have taken it since it was fetched.
        Ok(rest.contains(entry.key()).then_some(entry))
    }

    /// Visits the first key in `rest` and takes it off, unless there is none.
    pub fn visit_next<T>(
        &mut self,
        memory: &Memory,
        table: &Arc<TableState>,
        rest: &mut Span,
        visit: impl FnOnce(&mut Item) -> T,
    ) -> Result<Option<T>> {
        let direction = self.direction;
        let Some(entry) = self.peek(memory, table, rest)? else { return Ok(None) };
        let outcome = entry.with_item(memory, table, visit)?;
        rest.skip_past(direction, entry.key().clone());
        Ok(Some(outcome))
    }

    /// After an error, so that another try cannot skip what failed.
    fn forget(&mut self) {
        *self = Self { known_through: self.known_through, ..Self::new(self.direction) };
    }

    fn refill(&mut self, memory: &Memory, table: &TableState, rest: &Span) -> Result<()> {
        self.insertions_seen = table.insertions();
        table.with_records(rest, self.direction, self.batch, |records| {
            records.iter().copied().for_each(prefetch::record);
            self.records.extend(records.iter().copied().cloned());
        });
        self.records_end = self.records.len() < self.batch;
        self.batch = (self.batch * 4).min(LARGEST_BATCH);
        if let Some(base) = &memory.base
            && table.has_evicted_after(self.known_through)
            && !self.stored.as_deref().is_some_and(|(scan, _)| scan.is_current(base))
        {
            let mut scan = base.scan(table.id, rest, self.direction);
            let first = scan.next(base)?;
            self.stored = Some(Box::new((scan, first)));
        }
        Ok(())
    }
}

impl Entry<'_> {
    #[inline]
    pub fn key(&self) -> &Bytes {
        match self {
            Self::Indexed(record) => &record.key,
            Self::Stored(key, _) => key,
        }
    }

    /// A row from the base store is not cached, so a long scan evicts nothing.
    #[inline]
    pub fn with_item<T>(
        &self,
        memory: &Memory,
        table: &Arc<TableState>,
        visit: impl FnOnce(&mut Item) -> T,
    ) -> Result<T> {
        match *self {
            Self::Indexed(record) => memory.with_record(table, record, Need::Value, visit),
            Self::Stored(key, row) => {
                let mut state = State::default();
                state.load(Some(row.clone()), 0, Need::Value);
                Ok(visit(&mut Item { memory, table, key, record: None, state: &mut state }))
            }
        }
    }
}
