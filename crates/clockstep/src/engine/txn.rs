//! A transaction from its beginning to its end. `requests.rs` has its reads and writes, and
//! `commit.rs` its commit.
//!
//! Each request comes as a `try_` method that never blocks. [`Txn::step`] runs it once, and
//! [`Txn::run`] until it is decided.

use super::commit::Intents;
use super::requests::Source;
use super::savepoints::Savepoints;
use super::waiting::{Waiter, out_of_time};
use super::{Attempts, Engine};
use crate::memory::{Owner, Ticket};
use crate::model::{Error, ErrorKind, Isolation, Lsn, Result, Ts, event, limits};
use crate::protocol::{Decision, Stop, Work};
use std::sync::Arc;
use std::time::Duration;

#[derive(Clone, Debug, Default)]
pub(crate) struct TxnSettings {
    pub read_only: bool,
    pub isolation: Isolation,
    pub label: Option<Arc<str>>,
    pub time_limit: Option<Duration>,
}

pub(crate) struct Txn {
    pub(super) work: Work,
    ticket: Ticket,
    pub(super) label: Option<Arc<str>>,
    /// The log must be durable up to here before anyone acts on what it read.
    pub(super) seen: Lsn,
    /// It reads under reservations, outside the protocol. See `priority.rs`.
    pub(super) privileged: bool,
    pub(super) has_turn: bool,
    pub(super) committing: bool,
    pub(super) intents: Intents,
    pub(super) savepoints: Savepoints,
    pub(super) committed_at: Option<Ts>,
    pub(super) last_read: Source,
    /// Its last request was told to wait.
    waiting: bool,
    status: Status,
}

enum Status {
    Open,
    /// Rolled back by the engine, for this reason.
    Aborted(Error),
    Ended,
}

impl Txn {
    /// An attempt that has priority waits for its turn, and must end on this thread.
    pub fn begin(engine: &Engine, settings: &TxnSettings, attempts: &mut Attempts) -> Result<Self> {
        limits::check_size("a label", settings.label.as_deref().map_or(0, str::len), limits::NAME_BYTES)?;
        let privileged = attempts.wants_priority() && {
            if !settings.read_only {
                engine.hold_back_writer(attempts.deadline)?;
            }
            match engine.priority.take_turn(&engine.counters.waits, attempts.deadline, || {
                "the transaction that has priority".into()
            }) {
                Err(error) if attempts.is_last() => return Err(error),
                // Its idle holder may have nothing to do with this transaction, so try without.
                turn => turn.is_ok(),
            }
        };
        if privileged {
            event!(debug, label = settings.label.as_deref(), "a transaction that kept losing has priority");
        }
        let mut owner = None;
        let ticket = engine.memory.readers.enter_with(Some(attempts.started), |ts| {
            let owner = owner.insert(Owner::new(ts, *attempts.age.get_or_insert(ts), attempts.deadline));
            (!settings.read_only).then(|| owner.clone())
        });
        let ticket = ticket.inspect_err(|_| {
            if privileged {
                engine.priority.end_turn();
            }
        })?;
        let owner = owner.expect("a ticket comes with an owner");
        Ok(Self::start(engine, settings, ticket, owner, privileged))
    }

    pub(super) fn start(
        engine: &Engine,
        settings: &TxnSettings,
        ticket: Ticket,
        owner: Arc<Owner>,
        privileged: bool,
    ) -> Self {
        settings.label.iter().for_each(|label| engine.labels.add(ticket.ts, label));
        let mut work = Work::new(owner, settings.isolation, settings.read_only);
        if !privileged {
            engine.rules.begin(&mut work);
        }
        Self {
            work,
            ticket,
            label: settings.label.clone(),
            seen: 0,
            privileged,
            has_turn: privileged,
            committing: false,
            intents: Intents::default(),
            savepoints: Savepoints::default(),
            committed_at: None,
            last_read: Source::At(0),
            waiting: false,
            status: Status::Open,
        }
    }

    /// Notices if another transaction has aborted this one, or its time is up.
    #[inline]
    pub(super) fn check_open(&mut self, engine: &Engine) -> Result<()> {
        match &self.status {
            Status::Open => {}
            Status::Aborted(cause) => return Err(cause.clone()),
            Status::Ended => return Err(Error::new(ErrorKind::InvalidInput, "the transaction has ended")),
        }
        let owner = &self.work.owner;
        if owner.is_overdue() {
            owner.abort(out_of_time(engine, owner));
        }
        match owner.is_aborted().then(|| owner.abort_cause()).flatten() {
            Some(cause) => Err(self.abort(engine, cause)),
            None => Ok(()),
        }
    }

    /// Runs a request once. A conflict or a time-out rolls the transaction back.
    #[inline]
    pub(super) fn step<T>(
        &mut self,
        engine: &Engine,
        request: impl FnOnce(&mut Self) -> Decision<T>,
    ) -> Decision<T> {
        self.check_open(engine)?;
        if self.privileged && !self.committing {
            engine.priority.note_activity(Duration::ZERO);
        }
        let decision = request(self);
        if self.work.owner.is_aborted() {
            // It may have lost its locks before it read, so the answer must not get out.
            self.check_open(engine)?;
        }
        if matches!(decision, Err(Stop::Wait(_))) {
            self.waiting = true;
        } else if self.waiting {
            self.stop_waiting(engine);
        }
        match decision {
            Err(Stop::Error(error)) if error.is_retryable() => Err(self.abort(engine, error).into()),
            decision => decision,
        }
    }

    /// Runs a request until it is decided.
    #[inline]
    pub(super) fn run<T>(
        &mut self,
        engine: &Engine,
        mut request: impl FnMut(&mut Self) -> Decision<T>,
    ) -> Result<T> {
        let mut waiter = Waiter::default();
        loop {
            match self.step(engine, &mut request) {
                Ok(outcome) => return Ok(outcome),
                Err(Stop::Error(error)) => return Err(error),
                Err(Stop::Wait(waiting)) => {
                    waiter
                        .wait(engine, Some(&self.work.owner), &waiting)
                        .map_err(|error| self.abort(engine, error))?;
                }
            }
        }
    }

    fn stop_waiting(&mut self, engine: &Engine) {
        self.waiting = false;
        engine.rules.stop_waiting(&self.work);
    }

    /// Rolls it back, and returns the error that all its later calls give.
    #[cold]
    pub(super) fn abort(&mut self, engine: &Engine, cause: Error) -> Error {
        if let Status::Aborted(earlier) = &self.status {
            return earlier.clone();
        }
        if let Some(conflict) = cause.conflict() {
            engine.counters.note_abort(conflict);
        }
        let cause = engine.labels.explain(cause);
        event!(debug, %cause, "a transaction was aborted");
        self.end(engine);
        self.status = Status::Aborted(cause.clone());
        cause
    }

    /// Lets go of everything. Unless the transaction has committed, this rolls it back.
    pub fn end(&mut self, engine: &Engine) {
        if !matches!(self.status, Status::Open) {
            return;
        }
        self.status = Status::Ended;
        if self.committed_at.is_some() {
            self.work.owner.finish_commit();
            engine.counters.commits.increment();
        } else {
            self.work.owner.roll_back();
            self.intents.records.append(&mut self.work.touched);
            self.withdraw(engine);
        }
        if self.waiting {
            self.stop_waiting(engine);
        }
        engine.rules.end(&self.work);
        self.work.owner.wake_waiters();
        if std::mem::take(&mut self.has_turn) {
            engine.priority.end_turn();
        }
        engine.memory.readers.leave(&self.ticket);
        if self.label.is_some() {
            engine.labels.retire([self.ticket.ts, self.committed_at.unwrap_or(self.ticket.ts)]);
        }
        self.work.tables.clear();
        self.savepoints = Savepoints::default();
    }
}
