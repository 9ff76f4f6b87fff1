//! The commit, which is the same under every protocol:
//!
//! 1. Place an *intent* on each key written. It keeps other committers out, and makes readers wait.
//! 2. Give way if a key is reserved by the transaction that has priority.
//! 3. Ask the protocol for a timestamp.
//! 4. Append to the log's buffer, turn the intents into versions, and wake those who waited.
//! 5. Wait for the disk. Others can already read the versions, so hot keys share one sync.
//!
//! A committer that meets another's intent keeps its own only if it is the older, so there is no
//! deadlock and the oldest always gets through.

use super::{Engine, Txn, waiting::decide};
use crate::memory::{Need, Record, Wait};
use crate::model::{Bytes, Lsn, Quoted, Result, Ts};
use crate::protocol::{Decision, Stop, revisit_reads};
use crate::storage::{Change, Frame};
use std::sync::Arc;

/// The records on which a committer holds intents, in the order of its writes.
#[derive(Default)]
struct Intents {
    records: Vec<Arc<Record>>,
    /// Each record's newest write, which cannot change under the intent.
    newest: Vec<Ts>,
}

enum Outcome {
    Committed(Ts),
    /// The transaction that has priority has read this key.
    Reserved(Arc<Record>),
}

impl Txn {
    /// Ends the transaction, whatever the result.
    pub fn commit(&mut self, engine: &Engine) -> Result<Ts> {
        self.check_open()?;
        let mut intents = Intents::default();
        let ts = self.commit_in_memory(engine, &mut intents).inspect_err(|error| {
            self.withdraw(&mut intents);
            self.abort(engine, error);
        })?;
        engine.wait_durable(self.seen)?;
        Ok(ts)
    }

    /// Commits without its writes, which confirms that some serial order gives what it read.
    pub fn confirm_reads(&mut self, engine: &Engine) -> Result<()> {
        self.work.tables.iter_mut().for_each(|table| table.writes.clear());
        self.commit(engine).map(drop)
    }

    fn commit_in_memory(&mut self, engine: &Engine, intents: &mut Intents) -> Result<Ts> {
        if self.work.write_count() > 0 {
            engine.admit_writer()?;
        }
        loop {
            match decide(|| self.try_commit(engine, intents))? {
                Outcome::Committed(ts) => return Ok(ts),
                Outcome::Reserved(record) => {
                    let table = self.work.tables.iter().find(|work| work.table.id == record.table);
                    engine.priority.take_turn(|| {
                        let (key, table) = (Quoted(&record.key), table.map_or("", |work| &work.table.name));
                        format!("the transaction that has priority, which read key {key} of table {table:?}")
                    })?;
                    self.has_turn = true;
                }
            }
        }
    }

    fn try_commit(&mut self, engine: &Engine, intents: &mut Intents) -> Decision<Outcome> {
        let outcome = self.certify(engine, intents);
        match &outcome {
            Ok(Outcome::Committed(ts)) => self.install(engine, intents, *ts)?,
            Err(Stop::Wait(wait)) if wait.on.ts > self.work.ts() => {}
            _ => self.withdraw(intents),
        }
        outcome
    }

    fn certify(&self, engine: &Engine, intents: &mut Intents) -> Decision<Outcome> {
        let (memory, work) = (&engine.memory, &self.work);
        self.place_intents(engine, intents)?;
        // This comes before the protocol's checks, which so see the marks of a turn that just ended.
        if !self.has_turn
            && let Some(record) = engine.priority.first_reserved(&intents.records)
        {
            return Ok(Outcome::Reserved(record.clone()));
        }
        let ts = if self.privileged {
            let ts = memory.readers.clock.next()?;
            revisit_reads(memory, work, ts, |_| Ok(()))?;
            ts
        } else {
            engine.rules.certify(memory, work, &intents.records)?
        };
        for table in work.tables.iter().filter(|table| !table.writes.is_empty()) {
            table.table.check_writable()?;
        }
        if let Some(storage) = &engine.storage {
            storage.cover_timestamp(ts)?;
        }
        Ok(Outcome::Committed(ts))
    }

    fn place_intents(&self, engine: &Engine, intents: &mut Intents) -> Decision<()> {
        let owner = &self.work.owner;
        let missing = self.work.write_count() - intents.records.len();
        intents.records.reserve_exact(missing);
        intents.newest.reserve_exact(missing);
        let writes =
            self.work.tables.iter().flat_map(|work| work.writes.keys().map(|key| (&work.table, key)));
        for (table, key) in writes.skip(intents.records.len()) {
            engine.memory.with_item(table, key, Need::Timestamps, |item| {
                if let Some(other) = item.foreign_intent(owner.ts) {
                    return Err(Stop::Wait(Wait::new(other)));
                }
                item.set_intent(owner);
                intents.records.extend(item.record.cloned());
                intents.newest.push(item.newest().wts);
                Ok(())
            })??;
        }
        Ok(())
    }

    fn withdraw(&self, intents: &mut Intents) {
        intents.newest.clear();
        intents.records.drain(..).for_each(|record| record.clear_intent());
        self.work.owner.wake_waiters();
    }

    fn install(&mut self, engine: &Engine, intents: &mut Intents, ts: Ts) -> Result<()> {
        if intents.records.is_empty() {
            self.end(engine);
            return Ok(());
        }
        let frame = engine.storage.as_ref().map(|storage| (storage, self.frame(intents, ts)));
        let mut installer = engine.memory.installer();
        let lsn: Lsn = frame.map_or(Ok(0), |(storage, frame)| storage.log.append(frame))?;
        let values =
            self.work.tables.iter_mut().flat_map(|work| std::mem::take(&mut work.writes).into_values());
        for (record, value) in intents.records.drain(..).zip(values) {
            installer.install(record, ts, value, lsn);
        }
        // Whatever it read was appended before.
        self.seen = lsn;
        self.end(engine);
        installer.finish();
        Ok(())
    }

    /// Leaves out writes that a younger commit has already superseded. That one is earlier in the log,
    /// so each key's writes lie there in timestamp order, and recovery need not compare.
    fn frame(&self, intents: &Intents, ts: Ts) -> Frame {
        fn change<'a>(table: u32, (key, value): (&'a Bytes, &'a Option<Bytes>)) -> Change<'a> {
            Change { table, key, value: value.as_deref() }
        }
        let writes = self
            .work
            .tables
            .iter()
            .flat_map(|work| work.writes.iter().map(|write| change(work.table.id, write)));
        Frame::commit(
            ts,
            writes.zip(&intents.newest).filter(|(_, newest)| **newest < ts).map(|(change, _)| change),
        )
    }
}
