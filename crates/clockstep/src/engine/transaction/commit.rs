//! The commit, which is the same under every protocol:
//!
//! 1. Let the protocol prepare: wait for dependencies, take locks or validate.
//! 2. Place an *intent* on each key written. It keeps other committers out, and makes readers wait.
//! 3. Give way if a key is reserved by the transaction that has priority.
//! 4. Ask the protocol for a timestamp. From here on nobody else can abort the transaction.
//! 5. Append to the log's buffer, turn the intents into versions, and wake those who waited.
//! 6. Wait for the disk. Others can already read the versions, so hot keys share one sync.
//!
//! A committer that meets another's intent keeps its own only if it is the older, so there is no
//! deadlock and the oldest always gets through.
//!
//! For example, T1 and T2 both write `a` and `b`. If T2 has its intent on `a` first, T1 waits there and holds
//! nothing that T2 needs. T2's versions of both keys are in place before T1 or any reader goes on.
//!
//! A transaction with very many writes makes a *bulk commit*: the same steps, but its write set stands for
//! the intents and versions of the keys that have no record (`versions/table/bulk`). A large range
//! delete commits in a like way (`versions/range_delete.rs`).

use super::{ListedRows, Txn};
use crate::engine::{Engine, maintenance::backpressure};
use crate::model::{Conflict, Lsn, Place, Result, Rule, Span, Ts, limits, time_now};
use crate::protocol::{Decision, Stop, TableAccess};
use crate::storage::{Claim, Frame, LoggedWrite, Note};
use crate::versions::{Intent, LatchedRecord, Need};
use std::sync::atomic::Ordering::{Release, SeqCst};

/// How far ahead of the intents their keys are prefetched.
const PREFETCH_KEYS: usize = 8;

pub enum Outcome {
    Committed(Ts),
    /// The transaction that has priority has read this.
    Reserved(Place),
    /// Some table has other companions than when the writes were settled.
    Unsettled,
}

impl Txn {
    /// Ends the transaction, whatever the result.
    pub fn commit(&mut self, engine: &Engine) -> Result<Ts> {
        self.check_open(engine)?;
        self.settle(engine).map_err(|error| self.abort(engine, error))?;
        // Its disk space, which is held until the commit is written.
        let mut claims = Vec::new();
        claims.extend(self.admit(engine).map_err(|error| self.abort(engine, error))?);
        let ts = self.commit_in_memory(engine, &mut claims).map_err(|error| self.abort(engine, error))?;
        self.await_disk(engine)?;
        Ok(ts)
    }

    /// Rolls back, after confirming that some serial order gives what the transaction read.
    pub fn confirm_reads(&mut self, engine: &Engine) -> Result<()> {
        self.state.tables.iter_mut().for_each(|used| (used.writes, used.removed) = Default::default());
        self.state.deltas.clear();
        self.run(engine, |txn| txn.try_prepare(engine))?;
        self.end(engine);
        self.await_disk(engine)
    }

    fn await_disk(&self, engine: &Engine) -> Result<()> {
        let Some(storage) = &engine.storage else { return Ok(()) };
        // An uncommitted write had no place in the log when it was read, but it has one by now.
        let lsn = if self.state.dependencies.is_empty() { self.seen } else { storage.log.appended() };
        engine.wait_for_log(lsn, self.durability)
    }

    fn admit<'a>(&self, engine: &'a Engine) -> Result<Option<Claim<'a>>> {
        if !self.state.has_writes() {
            return Ok(None);
        }
        // With priority it was held back before it got that, so as not to stall everyone who queues.
        if !self.has_priority {
            backpressure::check_memory(engine, Some(&self.state), self.state.status.deadline)?;
        }
        backpressure::claim_space(engine, &self.state)
    }

    fn commit_in_memory<'a>(&mut self, engine: &'a Engine, claims: &mut Vec<Claim<'a>>) -> Result<Ts> {
        let deadline = self.state.status.deadline;
        loop {
            if self.holds_priority_lock {
                self.committing = true;
                engine.priority.note_activity(limits::DISK_WAIT);
            }
            match self.run(engine, |txn| txn.try_commit(engine, claims))? {
                Outcome::Committed(ts) => return Ok(ts),
                Outcome::Unsettled => {
                    self.settle(engine)?;
                    // That may have added writes.
                    claims.clear();
                    claims.extend(backpressure::claim_space(engine, &self.state)?);
                }
                Outcome::Reserved(place) => {
                    engine.priority.acquire(&engine.counters.waits, deadline, || {
                        format!("the transaction that has priority, which read {place}")
                    })?;
                    self.holds_priority_lock = true;
                }
            }
        }
    }

    pub(in crate::engine) fn try_prepare(&mut self, engine: &Engine) -> Decision<()> {
        if self.has_priority { Ok(()) } else { engine.protocol.prepare(&engine.versions, &mut self.state) }
    }

    pub(in crate::engine) fn try_commit<'a>(
        &mut self,
        engine: &'a Engine,
        claims: &mut Vec<Claim<'a>>,
    ) -> Decision<Outcome> {
        self.state.status.certifying.store(true, SeqCst);
        let outcome = self.certify_and_install(engine, claims);
        self.state.status.certifying.store(false, Release);
        outcome
    }

    fn certify_and_install<'a>(
        &mut self,
        engine: &'a Engine,
        claims: &mut Vec<Claim<'a>>,
    ) -> Decision<Outcome> {
        self.try_prepare(engine)?;
        let outcome = self.certify(engine);
        match &outcome {
            Ok(Outcome::Committed(ts)) => self.install(engine, *ts, claims)?,
            Ok(Outcome::Reserved(_) | Outcome::Unsettled) => {
                engine.protocol.unprepare(&mut self.state);
                self.withdraw();
            }
            Err(Stop::Wait(waiting)) if waiting.wait.on.ts < self.state.ts() => self.withdraw(),
            Err(_) => {}
        }
        outcome
    }

    fn certify(&mut self, engine: &Engine) -> Decision<Outcome> {
        self.place_intents(engine)?;
        self.place_range_intents(engine)?;
        // This comes before the protocol's checks, which so see the marks of one that had priority until now.
        if !self.holds_priority_lock
            && let Some(place) = engine.priority.first_reserved(&self.state)
        {
            return Ok(Outcome::Reserved(place));
        }
        let ts = if self.has_priority {
            self.preempt(engine)?
        } else {
            engine.protocol.certify(&engine.versions, &mut self.state, &self.intents)?
        };
        if !self.intents.is_empty() {
            // In this order, since an index is dropped only after the epoch has changed.
            let exist =
                |used: &TableAccess| used.table.check_readable(if used.has_writes() { Ts::MAX } else { ts });
            let existence = self.state.tables.iter().try_for_each(exist);
            if engine.catalog.epoch() != self.catalog_epoch {
                return Ok(Outcome::Unsettled);
            }
            existence?;
            if self.must_write_last {
                self.check_writes_last(ts)?;
            }
            if !self.state.deltas.is_empty() {
                self.add_under_intents(engine, ts)?;
            }
            engine.check_writable()?;
            engine.cover_timestamp(ts)?;
        }
        if !self.state.status.start_commit() {
            self.check_open(engine)?;
        }
        Ok(Outcome::Committed(ts))
    }

    fn check_writes_last(&self, ts: Ts) -> Decision<()> {
        let superseded = self.intents.records.iter().find(|intent| intent.newest_wts > ts);
        match superseded.and_then(|intent| Some((intent, self.state.table_by_id(intent.record.table)?))) {
            Some((intent, used)) => Err(self.state.abort(
                Rule::ObsoleteWrite,
                used.table.place(&intent.record.key),
                intent.newest_wts,
            )),
            None => Ok(()),
        }
    }

    /// Commits at the end, with priority. What it read is unchanged, but older uncommitted writes there would
    /// change it later.
    fn preempt(&mut self, engine: &Engine) -> Decision<Ts> {
        let ts = engine.protocol.preempt(&engine.versions, &mut self.state)?;
        self.state.move_reads(&engine.versions, ts, |item, _| {
            for write in item.uncommitted().iter().filter(|write| write.wts < ts) {
                write.owner.abort(
                    Conflict::new(Rule::Priority, item.place(), write.owner.ts, self.state.ts()).into(),
                );
            }
            // Or the mark would go on one of them, and vanish with it.
            item.drop_aborted_writes();
            Ok(())
        })?;
        Ok(ts)
    }

    /// After a wait it goes on where it stopped.
    fn place_intents(&mut self, engine: &Engine) -> Decision<()> {
        let (txn, intents, versions) = (&self.state, &mut self.intents, &engine.versions);
        let count = txn.write_count();
        intents.is_bulk = count >= engine.budget.bulk_rows
            && engine.storage.is_some()
            && !engine.protocol.writes_in_place();
        if !intents.is_bulk {
            intents.records.reserve_exact(count - intents.placed);
        }
        let mut passed = intents.placed;
        for used in &txn.tables {
            let (table, skipped) = (&used.table, passed.min(used.writes.len()));
            passed -= skipped;
            if skipped == used.writes.len() {
                continue;
            }
            if intents.is_bulk {
                let place = || table.range_place(&Span::all());
                table
                    .place_bulk_intent(&txn.status, &used.writes)
                    .map_err(|wait| Stop::for_intent(wait, place()))?;
            }
            let (writes, average_bytes) =
                (used.writes.iter().skip(skipped), table.stored.saved().average_row_bytes());
            let mut prefetches = writes.clone().map(|write| versions.prefetch(table, write.key));
            prefetches.by_ref().take(PREFETCH_KEYS).for_each(drop);
            for write in writes {
                prefetches.next();
                let place = |item: &mut LatchedRecord| {
                    // First, or a range delete could miss the record and this commit miss its intent.
                    item.index();
                    match item.foreign_intent(txn.ts()) {
                        Some(wait) => Err(Stop::for_intent(wait, item.place())),
                        None => Ok(item.place_intent(&txn.status, write, average_bytes)),
                    }
                };
                let intent: Option<Intent> = match intents.is_bulk {
                    true => versions
                        .if_recorded(table, write.key, Need::Timestamps(txn.ts()), place)?
                        .transpose()?
                        .flatten(),
                    false => versions.write(table, write.key, txn.ts(), place)??,
                };
                intents.records.extend(intent);
                intents.placed += 1;
            }
        }
        Ok(())
    }

    pub(super) fn withdraw(&mut self) {
        let (intents, status) = (std::mem::take(&mut self.intents), &self.state.status);
        intents.records.iter().for_each(|intent| intent.record.withdraw(status));
        if intents.is_bulk || intents.has_ranges {
            self.state.tables.iter().for_each(|used| used.table.withdraw_bulk_intent(status));
        }
        status.wake_waiters();
    }

    fn install<'a>(&mut self, engine: &'a Engine, ts: Ts, claims: &mut Vec<Claim<'a>>) -> Result<()> {
        let mut installer = None;
        if !self.intents.is_empty() {
            let (lists, are_logged) = self.list_removed_rows(engine, claims)?;
            let logged = if are_logged { &lists[..] } else { &[] };
            let frame = engine
                .storage
                .as_ref()
                .map(|storage| (storage, self.frame(ts, logged, storage.history.is_some())));
            let installer = installer.insert(engine.versions.installer());
            // Whatever it read was appended before.
            let lsn: Lsn = frame.map_or(Ok(0), |(storage, frame)| storage.log.append(frame))?;
            self.seen = lsn;
            if let Some(label) = &self.label {
                engine.labels.add(ts, label);
            }
            engine.feed_buffer.add((&self.state, lists), ts, self.label.as_deref(), lsn);
            if self.intents.is_bulk {
                crate::sync::reached("a bulk commit");
                for used in self.state.tables.iter().filter(|used| !used.writes.is_empty()) {
                    let share =
                        engine.budget.least_bulk_bytes.div_ceil(self.intents.placed) * used.writes.len();
                    installer.install_bulk(&used.table, used.writes.clone(), (ts, lsn), share);
                }
            }
            self.install_tombstones(engine, installer, (ts, lsn));
            self.intents.records.drain(..).for_each(|intent| installer.install(intent, ts, lsn));
        }
        self.committed_at = Some(ts);
        let sleepers = engine.sleepers.touched_by(&self.state);
        self.end(engine);
        if let Some(installer) = installer {
            installer.finish();
            sleepers.iter().for_each(|sleeper| sleeper.wake());
            engine.checkpoints.note_growth(engine);
        }
        Ok(())
    }

    /// Sets apart the writes that a younger commit has already superseded. That one is earlier in the log,
    /// so each key's writes lie there in timestamp order, and recovery need not compare.
    fn frame(&self, ts: Ts, lists: &[ListedRows], for_history: bool) -> Frame {
        let mut frame = Frame::start_commit(ts, self.intents.placed, self.state.write_bytes);
        self.log_removals(&mut frame, lists);
        // No write of a bulk commit is superseded.
        let (mut intents, mut superseded) =
            (self.intents.records.iter().filter(|_| !self.intents.is_bulk), Vec::new());
        for (table, write) in self.state.all_writes() {
            let logged = LoggedWrite { table: table.id, key: write.key, value: write.value };
            if intents.next().is_none_or(|intent| intent.newest_wts < ts) {
                frame.push(logged, write.large)
            } else {
                superseded.push(logged)
            }
        }
        let label = self.label.as_deref().unwrap_or_default();
        frame.finish(Note { time: if for_history { time_now() } else { 0 }, label, superseded })
    }
}
