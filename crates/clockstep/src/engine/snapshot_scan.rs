//! A snapshot's scan: from pages where there are any, and across the gaps between them row by row.

use super::scan::{ScanState, note_tombstones};
use super::{Engine, SnapshotState};
use crate::memory::{Packer, PageRows, Piece, ReadAhead, TableState};
use crate::model::{Bytes, Direction, Result, Span};
use std::collections::VecDeque;
use std::sync::Arc;

/// A scan may want only its first row, so it starts modestly.
const FIRST_READ_AHEAD: usize = 16;

type Row = (Bytes, Bytes);

pub struct SnapshotScan {
    pub table: Arc<TableState>,
    /// What neither end has taken.
    rest: Span,
    /// The piece that each end is in.
    ends: [End; 2],
}

#[derive(Default)]
enum End {
    #[default]
    Between,
    Page(PageRows),
    Gap(Box<Gap>),
}

struct Gap {
    scan: ScanState,
    /// For each direction, the rows that `scan` has passed and that have not been returned.
    ahead: [VecDeque<Row>; 2],
    /// How many rows to take one by one before reading ahead is tried again.
    single_steps: usize,
    packer: Option<Packer>,
}

impl SnapshotScan {
    pub fn new(table: Arc<TableState>, span: Span) -> Self {
        Self { table, rest: span, ends: Default::default() }
    }

    /// The next row, if it lies in the page at hand.
    #[inline]
    pub fn next_in_page(&mut self, direction: Direction) -> Option<(&TableState, &Row)> {
        let End::Page(rows) = &mut self.ends[direction as usize] else { return None };
        rows.next(direction).map(|row| (&*self.table, row))
    }

    #[inline]
    pub fn next_read_ahead(&mut self, direction: Direction) -> Option<Row> {
        let End::Gap(gap) = &mut self.ends[direction as usize] else { return None };
        gap.ahead[direction as usize].pop_front()
    }

    pub fn next(
        &mut self,
        engine: &Engine,
        reader: &SnapshotState,
        direction: Direction,
    ) -> Result<Option<Row>> {
        self.table.check_readable(reader.ts())?;
        let end = direction as usize;
        loop {
            if let Some(row) = self.ends[end].next(engine, reader, direction)? {
                return Ok(Some(row));
            }
            if self.rest.is_empty() {
                return self.ends[1 - end].next(engine, reader, direction);
            }
            self.ends[end] = self.take_piece(engine, reader, direction);
        }
    }

    fn take_piece(&mut self, engine: &Engine, reader: &SnapshotState, direction: Direction) -> End {
        let (span, packer) = if reader.leaves_marks() {
            let end = self.rest.end.clone();
            (self.rest.split_off(Direction::Forward, end), None)
        } else {
            match self.table.pages.take(&mut self.rest, direction, reader.ts()) {
                Piece::Page(rows) => return End::Page(rows),
                Piece::Gap(span) => {
                    let pack = || Packer::new(&engine.memory, &self.table, &span, reader.ts());
                    let packer = (direction == Direction::Forward).then(pack).flatten();
                    (span, packer)
                }
            }
        };
        let scan = ScanState::new(self.table.clone(), span);
        End::Gap(Box::new(Gap { scan, ahead: Default::default(), single_steps: 0, packer }))
    }

    /// Keeps what a scan that stops early has packed. Its snapshot must still be open.
    pub fn stop(&mut self, engine: &Engine) {
        if let End::Gap(gap) = &mut self.ends[Direction::Forward as usize] {
            gap.finish_packing(engine);
        }
    }
}

impl End {
    #[inline]
    fn next(&mut self, engine: &Engine, reader: &SnapshotState, direction: Direction) -> Result<Option<Row>> {
        match self {
            Self::Between => Ok(None),
            Self::Page(rows) => Ok(rows.next(direction).cloned()),
            Self::Gap(gap) => gap.next(engine, reader, direction),
        }
    }
}

impl Gap {
    fn next(&mut self, engine: &Engine, reader: &SnapshotState, direction: Direction) -> Result<Option<Row>> {
        let end = direction as usize;
        if direction == Direction::Backward {
            self.finish_packing(engine);
        }
        if self.ahead[end].is_empty() && !self.scan.rest.is_empty() {
            // After an error the scan may have passed a row that nobody has seen.
            self.advance(engine, reader, direction).inspect_err(|_| self.packer = None)?;
            self.pack(engine);
        }
        Ok(self.ahead[end].pop_front().or_else(|| self.ahead[1 - end].pop_back()))
    }

    /// Adds at least one row to `ahead`, unless there are no more.
    fn advance(&mut self, engine: &Engine, reader: &SnapshotState, direction: Direction) -> Result<()> {
        let rows = &mut self.ahead[direction as usize];
        self.single_steps = self.single_steps.saturating_sub(1);
        if self.single_steps == 0 && !reader.leaves_marks() {
            let count = if rows.capacity() == 0 { FIRST_READ_AHEAD } else { ReadAhead::MOST_ROWS };
            let mut ahead = ReadAhead { ts: reader.ts(), durable: engine.durable(), rows };
            let taken = ahead.run(&self.scan.table, &mut self.scan.rest, direction, count);
            // Those between rows cost little, and may only be too new for this reader.
            note_tombstones(engine, if rows.is_empty() { taken } else { 0 });
            self.single_steps = if taken == 0 { FIRST_READ_AHEAD } else { 0 };
        }
        if rows.is_empty() && !self.scan.rest.is_empty() {
            rows.extend(reader.step(engine, &mut self.scan, direction)?);
        }
        Ok(())
    }

    fn pack(&mut self, engine: &Engine) {
        let (table, rows) = (&self.scan.table, &self.ahead[Direction::Forward as usize]);
        self.packer.take_if(|packer| !rows.iter().all(|row| packer.push(&engine.memory, table, row)));
        if self.scan.rest.is_empty() {
            self.finish_packing(engine);
        }
    }

    fn finish_packing(&mut self, engine: &Engine) {
        if let Some(mut packer) = self.packer.take() {
            packer.finish(&engine.memory, &self.scan.table, self.scan.rest.start.clone());
        }
    }
}
