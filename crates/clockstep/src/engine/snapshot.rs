//! A reader at one timestamp, which never aborts.

use super::scan::{ScanState, Scanner};
use super::{Engine, waiting::decide};
use crate::memory::{Found, Item, Need, TableState, Ticket, Wait};
use crate::model::{Bytes, Direction, Lsn, Result, Span, Ts};
use crate::protocol::{Decision, Stop};
use std::sync::Arc;

pub struct SnapshotState {
    ticket: Ticket,
}

impl SnapshotState {
    pub fn open(engine: &Engine) -> Result<Self> {
        let snapshot = Self { ticket: engine.memory.readers.enter()? };
        decide(|| engine.rules.snapshot(snapshot.ticket.ts)).inspect_err(|_| snapshot.close(engine))?;
        Ok(snapshot)
    }

    pub fn close(&self, engine: &Engine) {
        engine.memory.readers.leave(&self.ticket);
    }

    #[inline]
    pub fn get(&self, engine: &Engine, table: &TableState, key: &[u8]) -> Result<Option<Bytes>> {
        table.check_readable(self.ticket.ts)?;
        self.durably(engine, |reader| {
            engine.memory.with_item(table, key, Need::Value, |item| reader.read(engine, item))?
        })
    }

    #[inline]
    pub fn next(
        &self,
        engine: &Engine,
        scan: &mut ScanState,
        direction: Direction,
    ) -> Result<Option<(Bytes, Bytes)>> {
        scan.table.check_readable(self.ticket.ts)?;
        self.durably(engine, |reader| scan.step(engine, reader, direction))
    }

    /// Shows nothing that a crash could still take back.
    #[inline]
    fn durably<T>(&self, engine: &Engine, mut request: impl FnMut(&mut Reader) -> Decision<T>) -> Result<T> {
        let mut reader = Reader { ts: self.ticket.ts, seen: 0 };
        let outcome = decide(|| request(&mut reader))?;
        engine.wait_durable(reader.seen)?;
        Ok(outcome)
    }
}

struct Reader {
    ts: Ts,
    seen: Lsn,
}

impl Scanner for Reader {
    fn protects_ranges(&self) -> bool {
        false
    }

    fn protect(&mut self, _: &Engine, _: &Arc<TableState>, _: &Span) -> Decision<()> {
        Ok(())
    }

    #[inline]
    fn read(&mut self, _: &Engine, item: &mut Item) -> Decision<Option<Bytes>> {
        if let Some(writer) = item.foreign_intent(self.ts).filter(|writer| writer.ts < self.ts) {
            return Err(Stop::Wait(Wait::new(writer)));
        }
        let Found { value, lsn } = item.read_at(self.ts)?;
        self.seen = self.seen.max(lsn);
        Ok(value)
    }

    fn first_own_write(&self, _: &TableState, _: &Span, _: Direction) -> Option<(Bytes, Option<Bytes>)> {
        None
    }
}
