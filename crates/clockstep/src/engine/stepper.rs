//! Runs transactions on the real engine one request at a time, on one thread, for replays and tests.
//!
//! Where the store would park a thread, a [`Stepper`] returns [`Step::Wait`]. It has one table, lives in
//! memory, and keeps every version. This module is not part of the stable API.

use super::scan::Scanner;
use super::transaction::{Outcome, Source};
use super::{Engine, ScanState, Settings, Txn, TxnSettings};
use crate::model::Direction::{self, Forward};
use crate::model::{Bytes, Conflict, Error, Isolation, Lsn, Result, Span, Ts};
use crate::protocol::{Decision, NewValue, Protocol, Stop, Stride, Trace, Waiting, Written};
use crate::storage::KeyRanges;
use crate::versions::{LatchedRecord, Need, Record, TableState, TxnStatus};
use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::ops::Bound;
use std::sync::Arc;

pub use crate::protocol::{Awaited, Family, Mode, Obstacle, ObstacleKind, Properties, Reason};

/// One run of a transaction. They are numbered from 0 as they begin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Run(pub usize);

/// How a run begins.
#[derive(Clone, Copy, Debug, Default)]
pub struct Start {
    /// Above zero and unique; see [`Stepper::advance_clock`]. Otherwise it takes a fresh one.
    pub timestamp: Option<u64>,
    /// What decides between older and younger under locking. Otherwise its timestamp.
    pub age: Option<u64>,
    /// Whether it is declared read-only.
    pub read_only: bool,
    /// The level it asks for.
    pub isolation: Isolation,
}

/// The protocol's answer to a request.
#[derive(Debug)]
pub enum Step<T> {
    /// It proceeded.
    Done(T),
    /// Repeat it once the run [is ready](Stepper::is_ready).
    Wait {
        /// The first of those in its way.
        on: Run,
        /// What that one must do.
        awaited: Awaited,
        /// The key in question, unless it is a range or there is none.
        key: Option<Bytes>,
    },
    /// The run has been rolled back.
    Abort(Conflict),
}

/// What a read returned.
#[derive(Clone, Debug, PartialEq)]
pub struct Read {
    /// `None` if the key is absent.
    pub value: Option<Bytes>,
    /// `None` for the initial state.
    pub from: Option<Run>,
}

/// A key's timestamps and writes.
#[derive(Clone, Debug, PartialEq)]
pub struct ItemState {
    /// The largest timestamp that read it.
    pub rts: u64,
    /// By rising `wts`. The first is the initial state.
    pub versions: Vec<VersionState>,
}

/// A write that the engine holds. Private writes are none until they commit.
#[derive(Clone, Debug, PartialEq)]
pub struct VersionState {
    /// `u64::MAX` until commit under locking.
    pub wts: u64,
    /// Zero if nobody has read it.
    pub rts: u64,
    /// `None` for a delete.
    pub value: Option<Bytes>,
    /// `None` for the initial state.
    pub writer: Option<Run>,
    /// Whether its writer has committed.
    pub committed: bool,
}

/// A lock that covers a key, or a request for one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LockState {
    /// Whose it is.
    pub run: Run,
    /// Shared or exclusive.
    pub mode: Mode,
    /// False while it is in the queue.
    pub granted: bool,
}

/// An engine without threads.
pub struct Stepper {
    engine: Engine,
    family: Family,
    gives_reasons: bool,
    table: Arc<TableState>,
    runs: Vec<RunState>,
    open: BTreeSet<Run>,
    /// By the timestamps at which they began, were validated and committed.
    by_timestamp: HashMap<Ts, Run>,
}

/// Its name in the last release.
pub type Stage = Stepper;

struct RunState {
    txn: Txn,
    waiting: Option<Box<Waiting>>,
    scan: Option<Box<PausedScan>>,
    is_committing: bool,
}

/// A scan that waits, and its rows so far.
struct PausedScan(ScanState, Vec<(Bytes, Read)>);

/// A scanning transaction that notes the deleted keys it steps over, with the timestamp of each delete.
struct NotingDeletes<'a>(&'a mut Txn, &'a mut Vec<(Bytes, Ts)>);

impl Scanner for NotingDeletes<'_> {
    fn ts(&self) -> Ts {
        self.0.ts()
    }

    fn protects_ranges(&self) -> bool {
        self.0.protects_ranges()
    }

    fn protect(&mut self, engine: &Engine, stride: &Stride) -> Decision<()> {
        self.0.protect(engine, stride)
    }

    fn read(
        &mut self,
        engine: &Engine,
        table: &Arc<TableState>,
        key: &[u8],
        record: Option<&Arc<Record>>,
    ) -> Decision<Option<Bytes>> {
        let value = self.0.read(engine, table, key, record)?;
        if value.is_none() && self.0.state.writes(table).is_none_or(|writes| writes.get(key).is_none()) {
            let deleted_at = engine
                .versions
                .with_record(table, key, Need::Value, |item| written_at(self.0.last_read, item))?;
            self.1.push((key.into(), deleted_at));
        }
        Ok(value)
    }

    fn depend_on(&mut self, lsn: Lsn) {
        self.0.depend_on(lsn);
    }

    fn first_own_write(
        &self,
        table: &TableState,
        span: &Span,
        way: Direction,
    ) -> Option<(Bytes, Option<Bytes>)> {
        self.0.first_own_write(table, span, way)
    }

    fn own_tombstones(&self, table: &TableState) -> Option<&KeyRanges> {
        self.0.own_tombstones(table)
    }
}

/// The timestamp of the write that a read found.
fn written_at(source: Source, item: &LatchedRecord) -> Ts {
    match source {
        Source::Uncommitted(writer) => writer,
        Source::At(ts) => item.committed_wts_at(ts).unwrap_or(0),
    }
}

impl Stepper {
    /// An empty stepper.
    pub fn new(protocol: Protocol) -> Result<Self> {
        let mut engine =
            Engine::open(None, &Settings { protocol, memory_budget: usize::MAX, ..Settings::default() })?;
        engine.versions.keeps_everything = true;
        let table = engine.catalog.open(&engine, "items", "")?;
        let (runs, open, by_timestamp) = Default::default();
        Ok(Self { engine, family: protocol.family(), gives_reasons: false, table, runs, open, by_timestamp })
    }

    /// An empty stepper that [gives reasons](Self::take_reasons). It also stops at a deadlock: the request that
    /// [closes the cycle](Reason::ClosesCycle) waits, and must be repeated at once for the protocol to choose a victim.
    pub fn for_replay(protocol: Protocol) -> Result<Self> {
        Ok(Self { gives_reasons: true, ..Self::new(protocol)? })
    }

    /// What the protocol declares about itself.
    pub fn properties(&self) -> Properties {
        self.engine.protocol.properties()
    }

    /// The protocol's family, which says what is worth showing.
    pub fn family(&self) -> Family {
        self.family
    }

    /// Sets a key's value at timestamp zero. It must come before the first run.
    pub fn set_initial(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.with_item(key, |item| item.set_initial(value.into()))
    }

    /// Makes all fresh timestamps larger than `ts`. To choose timestamps, first call it with the largest.
    pub fn advance_clock(&mut self, ts: u64) {
        self.engine.versions.readers.clock.advance_to(ts);
    }

    /// Begins a run. Under validation and locking its timestamp should be fresh.
    pub fn begin(&mut self, start: Start) -> Result<Run> {
        let readers = &self.engine.versions.readers;
        let registration = start.timestamp.map_or_else(|| readers.enter(), |ts| Ok(readers.enter_at(ts)))?;
        let (run, owner) = (
            Run(self.runs.len()),
            TxnStatus::new(registration.ts, start.age.unwrap_or(registration.ts), None),
        );
        self.by_timestamp.insert(registration.ts, run);
        self.open.insert(run);
        let settings =
            TxnSettings { read_only: start.read_only, isolation: start.isolation, ..Default::default() };
        let mut txn = Txn::start(&self.engine, &settings, (registration, 0), owner, false);
        if self.gives_reasons {
            txn.state.trace = Trace::on();
        }
        self.runs.push(RunState { txn, waiting: None, scan: None, is_committing: false });
        Ok(run)
    }

    /// The timestamp with which the run began.
    pub fn timestamp(&self, run: Run) -> u64 {
        self.runs[run.0].txn.state.ts()
    }

    /// The run that began, was validated or committed at this timestamp.
    pub fn run_at(&self, ts: u64) -> Option<Run> {
        self.by_timestamp.get(&ts).copied()
    }

    fn step<T>(
        &mut self,
        run: Run,
        request: impl FnOnce(&mut Txn, &Engine, &Arc<TableState>) -> Decision<T>,
    ) -> Result<Step<T>> {
        let state = &mut self.runs[run.0];
        state.waiting = None;
        let decision = state.txn.step(&self.engine, |txn| request(txn, &self.engine, &self.table));
        for ts in [state.txn.state.validated_at, state.txn.committed_at].into_iter().flatten() {
            self.by_timestamp.insert(ts, run);
        }
        match decision {
            Ok(outcome) => Ok(Step::Done(outcome)),
            Err(Stop::Error(error)) => self.aborted(run, error).map(Step::Abort),
            Err(Stop::Wait(waiting)) => {
                let (on, awaited) = (self.by_timestamp[&waiting.wait.on.ts], waiting.awaited);
                let key = waiting.place.as_ref().and_then(|place| place.key.clone());
                state.waiting = Some(waiting);
                Ok(Step::Wait { on, awaited, key })
            }
        }
    }

    fn aborted(&mut self, run: Run, error: Error) -> Result<Conflict> {
        let conflict = error.conflict().cloned().ok_or(error)?;
        self.close(run);
        Ok(conflict)
    }

    fn close(&mut self, run: Run) {
        let state = &mut self.runs[run.0];
        (state.waiting, state.scan) = (None, None);
        self.open.remove(&run);
    }

    /// Who wrote what the run has just read.
    fn read_of(&self, run: Run, key: &[u8], value: Option<Bytes>) -> Result<Read> {
        let txn = &self.runs[run.0].txn;
        let from = if txn.state.table_by_id(self.table.id).is_some_and(|used| used.writes_key(key)) {
            Some(run)
        } else {
            self.run_at(self.with_item(key, |item| written_at(txn.last_read, item))?)
        };
        Ok(Read { value, from })
    }

    /// Reads a key.
    pub fn get(&mut self, run: Run, key: &[u8]) -> Result<Step<Read>> {
        self.step(run, |txn, engine, table| txn.try_get(engine, table, key))?
            .then(|value| self.read_of(run, key, value))
    }

    /// Reads the rows in a range, and the keys there that others have deleted. After a wait it goes on
    /// where it stopped.
    pub fn scan(
        &mut self,
        run: Run,
        start: Bound<&[u8]>,
        end: Bound<&[u8]>,
    ) -> Result<Step<Vec<(Bytes, Read)>>> {
        let fresh = || {
            Box::new(PausedScan(ScanState::new(self.table.clone(), Span::between(start, end)), Vec::new()))
        };
        let mut scan = self.runs[run.0].scan.take().unwrap_or_else(fresh);
        loop {
            let mut deletes = Vec::new();
            let step = self.step(run, |txn, engine, _| {
                scan.0.step(engine, &mut NotingDeletes(txn, &mut deletes), Forward)
            })?;
            let absent = |(key, ts)| (key, Read { value: None, from: self.run_at(ts) });
            scan.1.extend(deletes.into_iter().map(absent));
            match step {
                Step::Done(Some((key, value))) => {
                    scan.1.push((key.clone(), self.read_of(run, &key, Some(value))?))
                }
                Step::Wait { on, awaited, key } => {
                    self.runs[run.0].scan = Some(scan);
                    return Ok(Step::Wait { on, awaited, key });
                }
                ended => return ended.then(|_| Ok(scan.1)),
            }
        }
    }

    /// Writes or, without a value, deletes a key. A skipped write gives the younger write's timestamp.
    pub fn write(&mut self, run: Run, key: &[u8], value: Option<&[u8]>) -> Result<Step<Option<u64>>> {
        self.step(run, |txn, engine, table| {
            let write = NewValue { table, key, value };
            let written = txn.try_write(engine, &write)?;
            txn.state.put(&write);
            Ok(if let Written::Skipped(younger) = written { Some(younger) } else { None })
        })
    }

    /// Deletes the rows from one key to another with a range tombstone. The run has just scanned them.
    pub fn remove_scanned(&mut self, run: Run, first: &[u8], last: &[u8]) -> Result<Step<()>> {
        let (first, last) = (first.min(last).into(), first.max(last).into());
        self.step(run, |txn, engine, table| txn.try_remove_scanned(engine, table, (&first, &last)))
    }

    /// The first step of a commit, which under validation is the validation. Afterwards the run may
    /// only overwrite what it has written, and end.
    pub fn prepare(&mut self, run: Run) -> Result<Step<()>> {
        self.step(run, |txn, engine, _| txn.try_prepare(engine))
    }

    /// Gives the run's place in the serial order.
    pub fn commit(&mut self, run: Run) -> Result<Step<u64>> {
        self.runs[run.0].is_committing = true;
        self.step(run, |txn, engine, _| txn.try_commit(engine, &mut Vec::new()))?.then(|outcome| {
            let Outcome::Committed(ts) = outcome else { unreachable!("nobody under a stepper has priority") };
            self.close(run);
            Ok(ts)
        })
    }

    /// Lets the run commit without waiting for the writers that it read from, as textbooks first present timestamp
    /// ordering. Gives those that have not committed, each with a key. The result may be unrecoverable, which is
    /// why this is no protocol: only a stepper can do it.
    pub fn waive_dependencies(&mut self, run: Run) -> Vec<(Run, Bytes)> {
        let uncommitted =
            self.dependencies(run).filter_map(|writer| Some((self.run_at(writer.owner)?, writer.key?)));
        let uncommitted = uncommitted.collect();
        self.runs[run.0].txn.state.dependencies.clear();
        uncommitted
    }

    /// The uncommitted writers that the run has read from.
    fn dependencies(&self, run: Run) -> impl Iterator<Item = Obstacle> {
        let dependencies = self.runs[run.0].txn.state.dependencies.iter();
        dependencies.filter(|(writer, _)| !writer.is_committed()).map(|(writer, place)| Obstacle {
            owner: writer.ts,
            kind: ObstacleKind::Uncommitted,
            key: place.key.clone(),
        })
    }

    /// Why the protocol decided the run's requests as it did, since the last call.
    pub fn take_reasons(&mut self, run: Run) -> Vec<Reason> {
        self.runs[run.0].txn.state.trace.take()
    }

    /// All whom the run is waiting for now: its edges in the waits-for graph.
    pub fn obstacles(&self, run: Run) -> Vec<Obstacle> {
        let RunState { txn, waiting: Some(waiting), is_committing, .. } = &self.runs[run.0] else {
            return Vec::new();
        };
        match waiting.awaited {
            Awaited::Lock => self.engine.protocol.obstacles(&txn.state.status),
            Awaited::Writer if *is_committing => self.dependencies(run).collect(),
            _ if waiting.wait.is_over() => Vec::new(),
            Awaited::Writer | Awaited::Commit => {
                let key = waiting.place.as_ref().and_then(|place| place.key.clone());
                vec![Obstacle { owner: waiting.wait.on.ts, kind: ObstacleKind::Uncommitted, key }]
            }
        }
    }

    /// Rolls the run back by its own choice.
    pub fn roll_back(&mut self, run: Run) {
        self.runs[run.0].txn.end(&self.engine);
        self.close(run);
    }

    /// Ends the runs that others have aborted, by cascade, wound or deadlock. Call it after each request.
    pub fn take_aborted(&mut self) -> Result<Vec<(Run, Conflict)>> {
        let victims = Vec::from_iter(
            self.open.iter().copied().filter(|run| self.runs[run.0].txn.state.status.is_aborted()),
        );
        let mut aborted = Vec::new();
        for run in victims {
            if let Err(error) = self.runs[run.0].txn.check_open(&self.engine) {
                aborted.push((run, self.aborted(run, error)?));
            }
        }
        Ok(aborted)
    }

    /// Whether the store would wake the run's thread now, if it waits.
    pub fn is_ready(&self, run: Run) -> bool {
        self.runs[run.0].waiting.as_ref().is_none_or(|waiting| waiting.wait.is_over())
    }

    /// Lets time pass for a waiting run, and aborts it if the protocol gives its waits a time-out.
    pub fn time_out(&mut self, run: Run) -> Option<Conflict> {
        let RunState { txn, waiting, .. } = &mut self.runs[run.0];
        let error = txn.abort(&self.engine, waiting.as_ref()?.out_of_patience(&txn.state.status)?.into());
        self.aborted(run, error).ok()
    }

    fn with_item<T>(&self, key: &[u8], visit: impl FnMut(&mut LatchedRecord) -> T) -> Result<T> {
        self.engine.versions.with_record(&self.table, key, Need::Value, visit)
    }

    /// The key's timestamps, and its `newest` latest writes.
    pub fn item(&self, key: &[u8], newest: usize) -> Result<ItemState> {
        self.item_as_of(key, Ts::MAX, newest)
    }

    /// The same without the writes after `ts`.
    pub fn item_as_of(&self, key: &[u8], ts: u64, newest: usize) -> Result<ItemState> {
        self.with_item(key, |item| {
            // So that it shows the marks of scans over it. Under locking, scans would then lock it.
            if matches!(self.family, Family::SingleVersion | Family::Multiversion) {
                item.index();
            }
            let committed = item.versions_through(ts).iter().rev().take(newest).map(|version| VersionState {
                wts: version.wts,
                rts: version.rts,
                value: version.value.bytes(),
                writer: self.run_at(version.wts),
                committed: true,
            });
            let mut writes = Vec::from_iter(item.uncommitted().iter().filter(|write| write.wts <= ts));
            if newest < writes.len() {
                writes.select_nth_unstable_by_key(newest, |write| Reverse(write.wts));
            }
            let writes = writes.into_iter().take(newest).map(|write| VersionState {
                wts: write.wts,
                rts: write.rts,
                value: write.value.clone(),
                writer: self.run_at(write.owner.ts),
                committed: false,
            });
            let mut versions = Vec::from_iter(committed.chain(writes));
            versions.sort_by_key(|version| version.wts);
            versions.drain(..versions.len().saturating_sub(newest));
            ItemState { rts: item.rts(), versions }
        })
    }

    /// How many committed versions a request at `ts` has to step over.
    pub fn versions_after(&self, key: &[u8], ts: u64) -> Result<usize> {
        self.with_item(key, |item| item.versions().len() - item.versions_through(ts).len())
    }

    /// The write timestamps of the key's versions that the store's collector would drop now.
    pub fn garbage(&self, key: &[u8]) -> Result<Vec<u64>> {
        let horizon = self.engine.versions.readers.horizon();
        self.with_item(key, |item| item.garbage(&horizon))
    }

    /// The locks that cover the key, then the queue for it.
    pub fn locks(&self, key: &[u8]) -> Vec<LockState> {
        let locks = self.engine.protocol.locks(&self.table, &key.into()).into_iter();
        locks.map(|(ts, mode, granted)| LockState { run: self.by_timestamp[&ts], mode, granted }).collect()
    }
}

impl<T> Step<T> {
    /// Carries on with what was done. A wait or an abort stays as it is.
    pub fn then<U>(self, next: impl FnOnce(T) -> Result<U>) -> Result<Step<U>> {
        Ok(match self {
            Self::Done(outcome) => Step::Done(next(outcome)?),
            Self::Wait { on, awaited, key } => Step::Wait { on, awaited, key },
            Self::Abort(conflict) => Step::Abort(conflict),
        })
    }
}
