//! A lazy scan from both ends, one key at a time, for transactions and snapshots alike.

use super::Engine;
use crate::memory::{Cursor, Item, TableState};
use crate::model::{Bytes, Direction, Span};
use crate::protocol::{Decision, Stride};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// A scan that steps over this many absent keys reports them, so that they get collected.
const NOTEWORTHY_TOMBSTONES: usize = 16;

/// Whoever scans.
pub trait Scanner {
    /// Whether ranges must be protected before they are trusted to be empty.
    fn protects_ranges(&self) -> bool;

    fn protect(&mut self, engine: &Engine, stride: &Stride) -> Decision<()>;

    fn read(&mut self, engine: &Engine, item: &mut Item) -> Decision<Option<Bytes>>;

    /// The first of its own uncommitted writes in the span.
    fn first_own_write(
        &self,
        table: &TableState,
        span: &Span,
        direction: Direction,
    ) -> Option<(Bytes, Option<Bytes>)>;
}

pub struct ScanState {
    pub table: Arc<TableState>,
    /// What neither end has passed.
    pub(super) rest: Span,
    cursors: [Cursor; 2],
}

impl ScanState {
    pub fn new(table: Arc<TableState>, span: Span) -> Self {
        Self { table, rest: span, cursors: [Direction::Forward, Direction::Backward].map(Cursor::new) }
    }

    /// The next row. After a wait it goes on where it stopped.
    #[inline]
    pub fn step(
        &mut self,
        engine: &Engine,
        scanner: &mut impl Scanner,
        direction: Direction,
    ) -> Decision<Option<(Bytes, Bytes)>> {
        let mut tombstones = 0;
        let row = loop {
            match self.next_key(engine, scanner, direction)? {
                Some((key, Some(value))) => break Some((key, value)),
                Some((_, None)) => tombstones += 1,
                None => break None,
            }
        };
        note_tombstones(engine, tombstones);
        Ok(row)
    }

    #[inline]
    fn next_key(
        &mut self,
        engine: &Engine,
        scanner: &mut impl Scanner,
        direction: Direction,
    ) -> Decision<Option<(Bytes, Option<Bytes>)>> {
        let own = scanner.first_own_write(&self.table, &self.rest, direction);
        if scanner.protects_ranges() {
            self.protect_next(engine, scanner, direction, own.as_ref().map(|(key, _)| key))?;
        }
        let (memory, table) = (&engine.memory, &self.table);
        let entry = self.cursors[direction as usize].peek(memory, table, &self.rest)?;
        let next = match entry {
            Some(entry) if own.as_ref().is_none_or(|(key, _)| direction.order(entry.key(), key).is_lt()) => {
                let value = entry.with_item(memory, table, |item| scanner.read(engine, item))??;
                Some((entry.key().clone(), value))
            }
            Some(entry)
                if engine.rules.decides_own_reads()
                    && own.as_ref().is_some_and(|(key, _)| key == entry.key()) =>
            {
                entry.with_item(memory, table, |item| scanner.read(engine, item))??;
                own
            }
            _ => own,
        };
        match &next {
            Some((key, _)) => self.rest.skip_past(direction, key.clone()),
            None => self.rest.start = self.rest.end.clone(),
        }
        Ok(next)
    }

    /// Protects the way to the next key, and that key, and no more. A key may slip in before the
    /// protection holds, so it looks again afterwards.
    fn protect_next(
        &mut self,
        engine: &Engine,
        scanner: &mut impl Scanner,
        direction: Direction,
        own_key: Option<&Bytes>,
    ) -> Decision<()> {
        let cursor = &mut self.cursors[direction as usize];
        let mut protected: Option<Span> = None;
        loop {
            cursor.catch_up(&self.table);
            let entry = cursor.peek(&engine.memory, &self.table, &self.rest)?;
            let keys = entry.as_ref().map(|entry| entry.key()).into_iter().chain(own_key);
            let key = keys.min_by(|a, b| direction.order(a, b));
            let span = key.map_or_else(|| self.rest.clone(), |key| self.rest.through(direction, key));
            if span.is_empty() || protected.as_ref() == Some(&span) {
                return Ok(());
            }
            scanner.protect(engine, &Stride { table: &self.table, span: &span, key })?;
            protected = Some(span);
        }
    }
}

#[inline]
pub(super) fn note_tombstones(engine: &Engine, count: usize) {
    if count >= NOTEWORTHY_TOMBSTONES {
        engine.memory.tombstones_scanned.fetch_add(count, Relaxed);
        engine.request_checkpoint_if_due();
    }
}
