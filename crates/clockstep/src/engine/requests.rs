//! A transaction's reads and writes.

use super::scan::{ScanState, Scanner};
use super::{Engine, Txn};
use crate::memory::{Found, Item, Need, TableState};
use crate::model::{Bytes, Direction, Error, ErrorKind, Result, Span, Ts};
use crate::protocol::{Access, Awaited, Decision, NewValue, Stop, Stride, Visible, Written};
use std::sync::Arc;

/// Where a read found its value.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "stage"), expect(dead_code, reason = "only a stage asks"))]
pub enum Source {
    At(Ts),
    /// Of the transaction that began at this timestamp.
    Draft(Ts),
}

impl Txn {
    pub fn get(&mut self, engine: &Engine, table: &Arc<TableState>, key: &[u8]) -> Result<Option<Bytes>> {
        self.run(engine, |txn| txn.try_get(engine, table, key))
    }

    #[inline]
    pub(super) fn try_get(
        &mut self,
        engine: &Engine,
        table: &Arc<TableState>,
        key: &[u8],
    ) -> Decision<Option<Bytes>> {
        table.check_readable(self.work.ts())?;
        let own = match self.work.writes(table).and_then(|writes| writes.get(key)) {
            Some(own) if self.privileged || !engine.rules.decides_own_reads() => return Ok(own.clone()),
            own => own.cloned(),
        };
        if self.privileged {
            engine.priority.reserve(table.id, &Span::key(&key.into()));
        }
        let value = engine
            .memory
            .with_item(table, key, Need::Value, |item| self.read_item(engine, item, Access::Get))??;
        Ok(own.unwrap_or(value))
    }

    #[inline]
    fn read_item(&mut self, engine: &Engine, item: &mut Item, access: Access) -> Decision<Option<Bytes>> {
        if let Some(writer) = item.foreign_intent(self.work.ts()) {
            return Err(Stop::wait(writer, Awaited::Commit, Some(item.place())));
        }
        let visible = if self.privileged {
            self.work.remember(item, access);
            Visible::NEWEST
        } else {
            engine.rules.read(&mut self.work, item, access)?
        };
        match visible {
            Visible::Draft(writer, value) => {
                self.last_read = Source::Draft(writer);
                Ok(value)
            }
            Visible::At(ts) => {
                self.last_read = Source::At(ts);
                let Found { value, lsn } = item.read_at(ts)?;
                self.seen = self.seen.max(lsn);
                Ok(value)
            }
        }
    }

    pub fn next(
        &mut self,
        engine: &Engine,
        scan: &mut ScanState,
        direction: Direction,
    ) -> Result<Option<(Bytes, Bytes)>> {
        self.run(engine, |txn| {
            scan.table.check_readable(txn.work.ts())?;
            scan.step(engine, txn, direction)
        })
    }

    /// No value deletes the key.
    pub fn put(
        &mut self,
        engine: &Engine,
        table: &Arc<TableState>,
        key: Bytes,
        value: Option<Bytes>,
    ) -> Result<()> {
        self.run(engine, |txn| txn.try_write(engine, &NewValue { table, key: &key, value: &value }))?;
        self.work.put(table, key, value);
        Ok(())
    }

    /// The caller then adds the write to `work`.
    #[inline]
    pub(super) fn try_write(&mut self, engine: &Engine, write: &NewValue) -> Decision<Written> {
        if self.work.read_only {
            return Err(Error::new(ErrorKind::ReadOnly, "a read-only transaction cannot write").into());
        }
        write.table.check_writable()?;
        self.work.check_room(write.table, write.key, write.value)?;
        self.savepoints.note_write(&self.work, write.table, write.key)?;
        if self.privileged {
            return Ok(Written::Applied);
        }
        let written = engine.rules.write(&engine.memory, &mut self.work, write)?;
        if written != Written::Applied {
            engine.counters.skipped_writes.increment();
        }
        Ok(written)
    }
}

impl Scanner for Txn {
    fn protects_ranges(&self) -> bool {
        true
    }

    fn protect(&mut self, engine: &Engine, stride: &Stride) -> Decision<()> {
        if !self.privileged {
            return engine.rules.scan(&engine.memory, &mut self.work, stride);
        }
        engine.priority.reserve(stride.table.id, stride.span);
        self.work.table(stride.table).remember_range(stride.span);
        Ok(())
    }

    #[inline]
    fn read(&mut self, engine: &Engine, item: &mut Item) -> Decision<Option<Bytes>> {
        self.read_item(engine, item, Access::Scan)
    }

    fn first_own_write(
        &self,
        table: &TableState,
        span: &Span,
        direction: Direction,
    ) -> Option<(Bytes, Option<Bytes>)> {
        let writes = self.work.writes(table).filter(|writes| !writes.is_empty())?;
        let (key, value) = direction.next(writes.range::<Bytes, _>(span.key_bounds()?))?;
        Some((key.clone(), value.clone()))
    }
}
