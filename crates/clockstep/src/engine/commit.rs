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

use super::{Engine, Txn};
use crate::memory::{Need, Record};
use crate::model::{Conflict, Place, Result, Rule, Ts, limits, time_now};
use crate::protocol::{Awaited, Decision, Stop};
use crate::storage::{Change, Frame, Note};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Release, SeqCst};

/// How far ahead of the intents their keys are prefetched.
const PREFETCH_KEYS: usize = 8;

/// The records on which a committer holds intents, in the order of its writes.
#[derive(Default)]
pub struct Intents {
    pub records: Vec<Arc<Record>>,
    /// Each record's newest write, which cannot change under the intent.
    newest: Vec<Ts>,
}

pub enum Outcome {
    Committed(Ts),
    /// The transaction that has priority has read this.
    Reserved(Place),
}

impl Txn {
    /// Ends the transaction, whatever the result.
    pub fn commit(&mut self, engine: &Engine) -> Result<Ts> {
        self.check_open(engine)?;
        let ts = self.commit_in_memory(engine).map_err(|error| self.abort(engine, error))?;
        self.await_disk(engine)?;
        Ok(ts)
    }

    /// Rolls back, after confirming that some serial order gives what the transaction read.
    pub fn confirm_reads(&mut self, engine: &Engine) -> Result<()> {
        self.work.tables.iter_mut().for_each(|table| table.writes.clear());
        self.run(engine, |txn| txn.try_prepare(engine))?;
        self.end(engine);
        self.await_disk(engine)
    }

    fn await_disk(&self, engine: &Engine) -> Result<()> {
        let Some(storage) = &engine.storage else { return Ok(()) };
        // A draft had no place in the log when it was read, but it has one by now.
        storage.log.wait(if self.work.dependencies.is_empty() { self.seen } else { storage.log.appended() })
    }

    fn commit_in_memory(&mut self, engine: &Engine) -> Result<Ts> {
        let deadline = self.work.owner.deadline;
        // With priority it was held back before its turn, so as not to stall everyone who queues.
        if self.work.write_count() > 0 && !self.privileged {
            engine.hold_back_writer(deadline)?;
        }
        loop {
            if self.has_turn {
                self.committing = true;
                engine.priority.note_activity(limits::DISK_WAIT);
            }
            match self.run(engine, |txn| txn.try_commit(engine))? {
                Outcome::Committed(ts) => return Ok(ts),
                Outcome::Reserved(place) => {
                    engine.priority.take_turn(&engine.counters.waits, deadline, || {
                        format!("the transaction that has priority, which read {place}")
                    })?;
                    self.has_turn = true;
                }
            }
        }
    }

    pub(super) fn try_prepare(&mut self, engine: &Engine) -> Decision<()> {
        if self.privileged { Ok(()) } else { engine.rules.prepare(&engine.memory, &mut self.work) }
    }

    pub(super) fn try_commit(&mut self, engine: &Engine) -> Decision<Outcome> {
        self.work.owner.certifying.store(true, SeqCst);
        let outcome = self.certify_and_install(engine);
        self.work.owner.certifying.store(false, Release);
        outcome
    }

    fn certify_and_install(&mut self, engine: &Engine) -> Decision<Outcome> {
        self.try_prepare(engine)?;
        let outcome = self.certify(engine);
        match &outcome {
            Ok(Outcome::Committed(ts)) => self.install(engine, *ts)?,
            Ok(Outcome::Reserved(_)) => {
                engine.rules.unprepare(&mut self.work);
                self.withdraw(engine);
            }
            Err(Stop::Wait(waiting)) if waiting.wait.on.ts < self.work.ts() => self.withdraw(engine),
            Err(_) => {}
        }
        outcome
    }

    fn certify(&mut self, engine: &Engine) -> Decision<Outcome> {
        self.place_intents(engine)?;
        // This comes before the protocol's checks, which so see the marks of a turn that just ended.
        if !self.has_turn
            && let Some(record) = engine.priority.first_reserved(&self.intents.records)
        {
            return Ok(Outcome::Reserved(self.work.place_of(record)));
        }
        let ts = if self.privileged {
            self.preempt(engine)?
        } else {
            engine.rules.certify(&engine.memory, &mut self.work, &self.intents.records)?
        };
        if !self.intents.records.is_empty() {
            for used in &self.work.tables {
                used.table.check_readable(if used.writes.is_empty() { ts } else { Ts::MAX })?;
            }
            engine.check_health()?;
            engine.cover_timestamp(ts)?;
        }
        if !self.work.owner.start_commit() {
            self.check_open(engine)?;
        }
        Ok(Outcome::Committed(ts))
    }

    /// Commits at the end, with priority. What it read is unchanged, but older drafts there would
    /// change it later.
    fn preempt(&mut self, engine: &Engine) -> Decision<Ts> {
        let ts = engine.rules.preempt(&engine.memory, &mut self.work)?;
        self.work.move_reads(&engine.memory, ts, |item, _| {
            for draft in item.drafts().iter().filter(|draft| draft.wts < ts) {
                draft.owner.abort(
                    Conflict::new(Rule::Priority, item.place(), draft.owner.ts, self.work.ts()).into(),
                );
            }
            // Or the mark would go on one of them, and vanish with it.
            item.drop_aborted_drafts();
            Ok(())
        })?;
        Ok(ts)
    }

    fn place_intents(&mut self, engine: &Engine) -> Decision<()> {
        let (owner, intents) = (&self.work.owner, &mut self.intents);
        let missing = self.work.write_count() - intents.records.len();
        intents.records.reserve_exact(missing);
        intents.newest.reserve_exact(missing);
        let writes =
            self.work.tables.iter().flat_map(|work| work.writes.iter().map(|write| (&work.table, write)));
        let writes = writes.skip(intents.records.len());
        let mut prefetches = writes.clone().map(|(table, (key, _))| engine.memory.prefetch(table, key));
        prefetches.by_ref().take(PREFETCH_KEYS).for_each(drop);
        for (table, (key, value)) in writes {
            prefetches.next();
            engine.memory.with_item(table, key, Need::Timestamps, |item| {
                if let Some(other) = item.foreign_intent(owner.ts) {
                    return Err(Stop::wait(other, Awaited::Commit, Some(item.place())));
                }
                item.set_intent(owner);
                value.iter().for_each(|value| item.expect_value(value));
                intents.records.extend(item.record.cloned());
                intents.newest.push(item.committed_wts());
                Ok(())
            })??;
        }
        Ok(())
    }

    pub(super) fn withdraw(&mut self, engine: &Engine) {
        self.intents.newest.clear();
        if !self.intents.records.is_empty() {
            let mut installer = engine.memory.installer();
            self.intents.records.drain(..).for_each(|record| installer.withdraw(record, &self.work.owner));
            drop(installer);
            engine.request_checkpoint_if_due();
        }
        self.work.owner.wake_waiters();
    }

    fn install(&mut self, engine: &Engine, ts: Ts) -> Result<()> {
        let mut installer = None;
        if !self.intents.records.is_empty() {
            let frame =
                engine.storage.as_ref().map(|storage| (storage, self.frame(ts, storage.history.is_some())));
            let installer = installer.insert(engine.memory.installer());
            // Whatever it read was appended before.
            self.seen = frame.map_or(Ok(0), |(storage, frame)| storage.log.append(frame))?;
            self.label.iter().for_each(|label| engine.labels.add(ts, label));
            engine.recent.add(&self.work, ts, self.label.as_deref(), self.seen);
            let mut records = self.intents.records.drain(..);
            for work in &mut self.work.tables {
                for (value, record) in std::mem::take(&mut work.writes).into_values().zip(&mut records) {
                    installer.install(record, ts, value, self.seen);
                }
            }
        }
        self.committed_at = Some(ts);
        self.end(engine);
        if let Some(installer) = installer {
            installer.finish();
            engine.request_checkpoint_if_due();
        }
        Ok(())
    }

    /// Sets apart the writes that a younger commit has already superseded. That one is earlier in the log,
    /// so each key's writes lie there in timestamp order, and recovery need not compare.
    fn frame(&self, ts: Ts, for_history: bool) -> Frame {
        let mut frame = Frame::start_commit(ts, self.intents.newest.len(), self.work.write_bytes);
        let (mut newest, mut superseded) = (self.intents.newest.iter(), Vec::new());
        for work in &self.work.tables {
            for ((key, value), &newest) in work.writes.iter().zip(&mut newest) {
                let change = Change { table: work.table.id, key, value: value.as_deref() };
                if newest < ts { frame.push(change) } else { superseded.push(change) }
            }
        }
        let label = self.label.as_deref().unwrap_or_default();
        frame.finish(for_history.then(|| Note { time: time_now(), label, superseded }))
    }
}
