//! Opens the past. History is read only from disk, so what is recent takes a checkpoint first.

use crate::engine::Engine;
use crate::model::{Error, ErrorKind, Result, Time, Ts, time_now};
use crate::storage::{HistoryStore, PastVersions, Pin};
use crate::versions::{Need, TableState};
use std::sync::Arc;

pub struct Past<'a>(pub &'a Engine);

impl<'a> Past<'a> {
    pub fn history(&self) -> Result<&'a Arc<HistoryStore>> {
        let message = "the database keeps no history: open it with the option for that";
        self.0.history().ok_or_else(|| Error::new(ErrorKind::NotKept, message))
    }

    /// Refuses a timestamp of the future.
    pub fn check(&self, ts: Ts) -> Result<()> {
        let last = self.0.versions.readers.clock.last();
        if ts > last {
            let message = format!("timestamp {ts} lies in the future: the latest is {last}");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(())
    }

    pub fn pin_timestamp(&self, ts: Ts) -> Result<Pin> {
        let history = self.history()?;
        self.check(ts)?;
        let pin = history.pin(ts)?;
        self.0.resolved.complete_history(self.0, ts).map(|()| pin)
    }

    pub fn pin_time(&self, time: Time) -> Result<Pin> {
        let history = self.history()?;
        if time > time_now() {
            return Err(Error::new(ErrorKind::InvalidInput, "the time lies in the future"));
        }
        if !history.has_commit_after(time)? {
            self.0.checkpoints.run(self.0)?;
        }
        self.pin_timestamp(history.timestamp_at(time)?)
    }

    /// With every version that has been acknowledged.
    pub fn versions(&self, table: &Arc<TableState>, key: &[u8]) -> Result<PastVersions> {
        let (history, engine) = (self.history()?, self.0);
        let newest =
            engine.versions.read(table, key, None, Need::ExactTimestamps, |item| item.committed_wts())?;
        // Zero can also be a delete that has been forgotten.
        if newest == 0 || newest > engine.resolved.history_complete() {
            engine.checkpoints.run(engine)?;
        }
        table.unless_dropped(history.versions(table.id, key))
    }
}
