//! A reader at one timestamp, which never aborts.

use super::scan::{ScanState, Scanner};
use super::{Engine, waiting::decide};
use crate::memory::{Found, Item, Need, TableState, Ticket};
use crate::model::{Bytes, Direction, Lsn, Result, Span, Ts};
use crate::protocol::{Awaited, Decision, SnapshotReads, Stop, Stride};
use std::sync::Arc;
use std::time::Instant;

pub struct SnapshotState {
    ticket: Ticket,
    reads: SnapshotReads,
}

impl SnapshotState {
    pub fn open(engine: &Engine) -> Result<Self> {
        let ticket = engine.memory.readers.enter_with(Some(Instant::now()), |_| None)?;
        let reads = decide(engine, || engine.rules.snapshot(ticket.ts));
        Ok(Self { reads: reads.inspect_err(|_| engine.memory.readers.leave(&ticket))?, ticket })
    }

    pub fn ts(&self) -> Ts {
        self.ticket.ts
    }

    pub fn close(&self, engine: &Engine) {
        engine.memory.readers.leave(&self.ticket);
    }

    #[inline]
    pub fn get(&self, engine: &Engine, table: &Arc<TableState>, key: &[u8]) -> Result<Option<Bytes>> {
        table.check_readable(self.ticket.ts)?;
        self.durably(engine, |reader| match self.reads {
            SnapshotReads::Free => {
                engine.memory.read_unmarked(table, key, reader.ts, |item| reader.read(engine, item))
            }
            SnapshotReads::Marked => {
                engine.memory.with_item(table, key, Need::Value, |item| reader.read(engine, item))?
            }
        })
    }

    pub(super) fn leaves_marks(&self) -> bool {
        self.reads == SnapshotReads::Marked
    }

    pub(super) fn step(
        &self,
        engine: &Engine,
        scan: &mut ScanState,
        direction: Direction,
    ) -> Result<Option<(Bytes, Bytes)>> {
        self.durably(engine, |reader| scan.step(engine, reader, direction))
    }

    /// Shows nothing that a crash could still take back.
    #[inline]
    fn durably<T>(&self, engine: &Engine, mut request: impl FnMut(&mut Reader) -> Decision<T>) -> Result<T> {
        let mut reader = Reader { ts: self.ticket.ts, marks: self.leaves_marks(), seen: 0 };
        let outcome = decide(engine, || request(&mut reader))?;
        engine.wait_durable(reader.seen)?;
        Ok(outcome)
    }
}

struct Reader {
    ts: Ts,
    marks: bool,
    seen: Lsn,
}

impl Scanner for Reader {
    fn protects_ranges(&self) -> bool {
        self.marks
    }

    fn protect(&mut self, engine: &Engine, stride: &Stride) -> Decision<()> {
        stride.table.mark_scanned(stride.span, self.ts, &engine.memory.readers);
        Ok(())
    }

    #[inline]
    fn read(&mut self, _: &Engine, item: &mut Item) -> Decision<Option<Bytes>> {
        if let Some(writer) = item.foreign_intent(self.ts).filter(|writer| writer.ts < self.ts) {
            return Err(Stop::wait(writer, Awaited::Commit, Some(item.place())));
        }
        if self.marks {
            if let Some((writer, _)) = item.write_at(self.ts).and_then(|write| write.draft) {
                return Err(Stop::wait(&writer, Awaited::Writer, Some(item.place())));
            }
            item.mark_read(self.ts);
        }
        let Found { value, lsn } = item.read_at(self.ts)?;
        self.seen = self.seen.max(lsn);
        Ok(value)
    }

    fn first_own_write(&self, _: &TableState, _: &Span, _: Direction) -> Option<(Bytes, Option<Bytes>)> {
        None
    }
}
