//! A running transaction: its reads and writes, and its end. `commit.rs` has its commit.

use super::scan::{ScanState, Scanner};
use super::{Engine, waiting::decide};
use crate::memory::{Found, Item, Need, Owner, TableState, Ticket, Wait};
use crate::model::{Bytes, Direction, Error, ErrorKind, Lsn, Result, Span, Ts};
use crate::protocol::{Decision, Stop, Work};
use std::sync::Arc;

pub struct Txn {
    pub(super) work: Work,
    ticket: Ticket,
    /// The log must be durable up to here before anyone acts on what it read.
    pub(super) seen: Lsn,
    /// It reads under reservations, outside the protocol. See `priority.rs`.
    pub(super) privileged: bool,
    pub(super) has_turn: bool,
    status: Status,
}

enum Status {
    Open,
    /// Rolled back by the engine, for this reason.
    Aborted(Error),
    Ended,
}

impl Txn {
    pub fn begin(engine: &Engine) -> Result<Self> {
        let ticket = engine.memory.readers.enter()?;
        let work = Work::new(Owner::new(ticket.ts));
        Ok(Self { work, ticket, seen: 0, privileged: false, has_turn: false, status: Status::Open })
    }

    /// Waits for its turn, and then cannot lose a conflict. It must end on this thread.
    pub fn begin_privileged(engine: &Engine) -> Result<Self> {
        engine.priority.take_turn(|| "the transaction that has priority".into())?;
        let txn = Self::begin(engine).inspect_err(|_| engine.priority.end_turn())?;
        Ok(Self { privileged: true, has_turn: true, ..txn })
    }

    #[inline]
    pub(super) fn check_open(&self) -> Result<()> {
        match &self.status {
            Status::Open => Ok(()),
            Status::Aborted(cause) => Err(cause.clone()),
            Status::Ended => Err(Error::new(ErrorKind::InvalidInput, "the transaction has ended")),
        }
    }

    /// Runs a request to its decision. A conflict or a time-out rolls the transaction back.
    #[inline]
    fn run<T>(&mut self, engine: &Engine, mut request: impl FnMut(&mut Self) -> Decision<T>) -> Result<T> {
        self.check_open()?;
        decide(|| request(self)).inspect_err(|error| {
            if error.is_retryable() {
                self.abort(engine, error);
            }
        })
    }

    pub fn get(&mut self, engine: &Engine, table: &Arc<TableState>, key: &[u8]) -> Result<Option<Bytes>> {
        self.run(engine, |txn| txn.try_get(engine, table, key))
    }

    #[inline]
    fn try_get(&mut self, engine: &Engine, table: &Arc<TableState>, key: &[u8]) -> Decision<Option<Bytes>> {
        self.check_readable(table)?;
        if let Some(own) = self.work.writes(table).and_then(|writes| writes.get(key)) {
            return Ok(own.clone());
        }
        if self.privileged {
            engine.priority.reserve(table.id, &Span::key(&key.into()));
        }
        engine.memory.with_item(table, key, Need::Value, |item| {
            let value = self.read(engine, item)?;
            item.record.into_iter().for_each(|record| self.work.table(table).remember_record(record));
            Ok(value)
        })?
    }

    fn check_readable(&self, table: &TableState) -> Result<()> {
        table.check_readable(self.work.ts())
    }

    pub fn next(
        &mut self,
        engine: &Engine,
        scan: &mut ScanState,
        direction: Direction,
    ) -> Result<Option<(Bytes, Bytes)>> {
        self.run(engine, |txn| {
            txn.check_readable(&scan.table)?;
            scan.step(engine, txn, direction)
        })
    }

    /// No value deletes the key.
    pub fn put(&mut self, table: &Arc<TableState>, key: Bytes, value: Option<Bytes>) -> Result<()> {
        self.check_open()?;
        table.check_writable()?;
        self.work.put(table, key, value)
    }

    pub(super) fn abort(&mut self, engine: &Engine, cause: &Error) {
        self.end(engine);
        self.status = Status::Aborted(cause.clone());
    }

    /// Lets go of everything. Unless the transaction has committed, this rolls it back.
    pub fn end(&mut self, engine: &Engine) {
        if !matches!(self.status, Status::Open) {
            return;
        }
        self.status = Status::Ended;
        self.work.owner.wake_waiters();
        if std::mem::take(&mut self.has_turn) {
            engine.priority.end_turn();
        }
        engine.memory.readers.leave(&self.ticket);
        self.work.tables.clear();
    }
}

impl Scanner for Txn {
    fn protects_ranges(&self) -> bool {
        true
    }

    fn protect(&mut self, engine: &Engine, table: &Arc<TableState>, span: &Span) -> Decision<()> {
        if self.privileged {
            engine.priority.reserve(table.id, span);
        } else {
            engine.rules.scan(&engine.memory, &self.work, table, span)?;
        }
        self.work.table(table).remember_range(span);
        Ok(())
    }

    #[inline]
    fn read(&mut self, engine: &Engine, item: &mut Item) -> Decision<Option<Bytes>> {
        let ts = if !self.privileged {
            engine.rules.read(&self.work, item)?
        } else if let Some(writer) = item.foreign_intent(self.work.ts()) {
            return Err(Stop::Wait(Wait::new(writer)));
        } else {
            Ts::MAX
        };
        let Found { value, lsn } = item.read_at(ts)?;
        self.seen = self.seen.max(lsn);
        Ok(value)
    }

    fn first_own_write(
        &self,
        table: &TableState,
        span: &Span,
        direction: Direction,
    ) -> Option<(Bytes, Option<Bytes>)> {
        let writes = self.work.writes(table).filter(|writes| !writes.is_empty())?;
        let (key, value) = direction.next(writes.range::<[u8], _>(span.bounds()?))?;
        Some((key.clone(), value.clone()))
    }
}
