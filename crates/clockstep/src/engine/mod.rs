//! Runs transactions: asks the protocol, parks and wakes threads, commits, and keeps house.

mod catalog;
mod feed;
mod maintenance;
mod scan;
mod snapshot;
#[cfg(feature = "stage")]
pub mod stepper;
mod transaction;
mod waiting;

pub use feed::FeedStart;
pub(crate) use feed::Follower;
pub use maintenance::{HotKey, OpenTransaction, Stats};
pub(crate) use maintenance::{Running, back_up};
pub(crate) use scan::ScanState;
pub(crate) use snapshot::{Past, SnapshotScan, SnapshotState};
pub(crate) use transaction::{Attempts, Txn, TxnSettings};

use crate::model::{Clock, Error, ErrorKind, Lsn, Result, TimestampSource, Ts, event};
use crate::protocol::{ConcurrencyControl, Protocol};
use crate::storage::{History, HistoryStore, Setup, Storage};
use crate::versions::VersionStore;
use catalog::Catalog;
use feed::{FeedBuffer, ResolvedTimestamp};
use maintenance::{Budget, Checkpoints, Counters};
use std::path::Path;
use std::sync::Arc;
use transaction::{Labels, Priority};

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub protocol: Protocol,
    pub storage: Setup,
    pub memory_budget: usize,
    pub timestamp_source: TimestampSource,
}

impl Default for Settings {
    fn default() -> Self {
        let (protocol, storage, timestamp_source) = Default::default();
        Self { protocol, storage, memory_budget: 256 << 20, timestamp_source }
    }
}

/// The parts of an open database. Each does its own job, and is handed the engine to reach the others.
pub(crate) struct Engine {
    protocol: Box<dyn ConcurrencyControl>,
    versions: VersionStore,
    /// `None` if the database has no files.
    storage: Option<Storage>,
    /// What it was opened with, which a backup is written with too.
    setup: Setup,
    pub catalog: Catalog,
    priority: Priority,
    labels: Labels,
    counters: Counters,
    feed_buffer: FeedBuffer,
    resolved: ResolvedTimestamp,
    budget: Budget,
    pub checkpoints: Checkpoints,
}

impl Engine {
    /// Without a path the database lives in memory.
    pub fn open(path: Option<&Path>, settings: &Settings) -> Result<Self> {
        if path.is_none() && settings.storage.history.is_some_and(|history| history != History::Off) {
            let message = "history lives on disk, so a database in memory cannot keep it";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let (budget, checkpoints) = (Budget::new(settings.memory_budget), Checkpoints::default());
        let open = |path| Storage::open(path, &settings.storage, budget.storage, checkpoints.wanted.clone());
        let storage = path.map(open).transpose()?;
        let last_ts = storage.as_ref().map_or(0, Storage::clock_lease);
        let clock = Clock::new(settings.timestamp_source, last_ts);
        let versions = VersionStore::new(clock, storage.is_some(), budget.total);
        event!(info, ?path, protocol = %settings.protocol, "the database is open");
        Ok(Self {
            protocol: settings.protocol.build(),
            catalog: Catalog::load(storage.as_ref(), &versions),
            versions,
            storage,
            setup: settings.storage.clone(),
            priority: Priority::default(),
            labels: Labels::default(),
            counters: Counters::default(),
            feed_buffer: FeedBuffer::new(budget.feed_buffer),
            resolved: ResolvedTimestamp::new(last_ts),
            budget,
            checkpoints,
        })
    }

    pub fn history(&self) -> Option<&Arc<HistoryStore>> {
        self.storage.as_ref()?.history.as_ref()
    }

    pub fn sync(&self) -> Result<()> {
        self.storage.as_ref().map_or(Ok(()), |storage| storage.log.sync())
    }

    pub fn verify(&self) -> Result<()> {
        self.storage.as_ref().map_or(Ok(()), Storage::verify)
    }

    #[inline]
    fn wait_durable(&self, lsn: Lsn) -> Result<()> {
        self.storage.as_ref().map_or(Ok(()), |storage| storage.log.wait(lsn))
    }

    fn check_poison(&self) -> Result<()> {
        self.storage.as_ref().map_or(Ok(()), |storage| storage.poison.check())
    }

    /// Makes sure that no later run hands out `ts` again. It must come before `ts` is stored or shown.
    pub fn cover_timestamp(&self, ts: Ts) -> Result<()> {
        self.storage.as_ref().map_or(Ok(()), |storage| storage.cover_timestamp(ts))
    }
}
