//! Opens the past. History is read only from disk, so what is recent takes a checkpoint first.

use super::Engine;
use crate::memory::{Need, TableState};
use crate::model::{Error, ErrorKind, Result, Time, Ts, time_now};
use crate::storage::{History, HistoryStore, PastVersions, Pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

impl Engine {
    pub(super) fn history_if_kept(&self) -> Option<&Arc<HistoryStore>> {
        self.storage.as_ref()?.history.as_ref()
    }

    pub fn history(&self) -> Result<&Arc<HistoryStore>> {
        let message = "the database keeps no history: open it with the option for that";
        self.history_if_kept().ok_or_else(|| Error::new(ErrorKind::NotKept, message))
    }

    pub fn history_setting(&self) -> History {
        self.history_if_kept().map_or(History::Off, |history| history.setting())
    }

    pub(super) fn check_past(&self, ts: Ts) -> Result<()> {
        let last = self.memory.readers.clock.last();
        if ts > last {
            let message = format!("timestamp {ts} lies in the future: the latest is {last}");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(())
    }

    /// Makes sure that history has every commit up to `ts`, now and for ever.
    pub(super) fn complete_history(&self, ts: Ts) -> Result<()> {
        self.cover_timestamp(ts)?;
        if self.history_complete.load(SeqCst) < ts {
            self.await_settled(ts)?;
            self.checkpoint()?;
        }
        Ok(())
    }

    pub fn pin_timestamp(&self, ts: Ts) -> Result<Pin> {
        let history = self.history()?;
        self.check_past(ts)?;
        let pin = history.pin(ts)?;
        self.complete_history(ts).map(|()| pin)
    }

    pub fn pin_time(&self, time: Time) -> Result<Pin> {
        let history = self.history()?;
        if time > time_now() {
            return Err(Error::new(ErrorKind::InvalidInput, "the time lies in the future"));
        }
        if !history.has_commit_after(time)? {
            self.checkpoint()?;
        }
        self.pin_timestamp(history.timestamp_at(time)?)
    }

    /// With every version that has been acknowledged.
    pub fn versions(&self, table: &Arc<TableState>, key: &[u8]) -> Result<PastVersions> {
        let history = self.history()?;
        let newest = self.memory.with_item(table, key, Need::Timestamps, |item| item.committed_wts())?;
        // Zero can also be a delete that memory has forgotten.
        if newest == 0 || newest > self.history_complete.load(SeqCst) {
            self.checkpoint()?;
        }
        table.unless_dropped(history.versions(table.id, key))
    }
}
