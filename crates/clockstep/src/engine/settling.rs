//! Finds a timestamp up to which the serial order is final: every commit up to it is in the log.
//!
//! Commits do not arrive in the order of their timestamps, so history and the change feed need this.

use super::Engine;
use super::waiting::{decide, out_of_time};
use crate::model::{Error, Result, Ts, limits::TRANSACTION_WAIT};
use crate::protocol::SnapshotReads;
use crate::sync::thread;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

/// Nobody announces that the order has become final, so that commits need not.
pub const POLL_INTERVAL: Duration = Duration::from_millis(1);

impl Engine {
    /// It does not wait for idle transactions. If one holds it back, that began at the next timestamp.
    pub(super) fn settle(&self) -> Result<Ts> {
        let now = self.memory.readers.clock.next()?;
        // Where a snapshot is free, whoever has not begun to commit will come after it.
        let any_may_precede = decide(self, || self.rules.snapshot(now))? == SnapshotReads::Marked;
        let mut settled = now;
        for writer in self.memory.readers.writers() {
            if any_may_precede || writer.certifying.load(SeqCst) {
                if writer.is_overdue() {
                    writer.abort(out_of_time(self, &writer));
                }
                if !writer.is_aborted() {
                    settled = settled.min(writer.ts - 1);
                }
            }
        }
        Ok(self.settled.fetch_max(settled, SeqCst).max(settled))
    }

    pub(super) fn await_settled(&self, ts: Ts) -> Result<()> {
        let started = Instant::now();
        loop {
            let settled = self.settle()?;
            if settled >= ts {
                return Ok(());
            }
            if started.elapsed() > TRANSACTION_WAIT {
                let holder = self.labels.party(settled + 1);
                let awaited = format_args!("{holder} to end, which may yet commit before timestamp {ts}");
                return Err(Error::timeout(started.elapsed(), awaited));
            }
            thread::sleep(POLL_INTERVAL);
        }
    }
}
