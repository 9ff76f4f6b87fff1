//! Runs transactions: asks the protocol, parks and wakes threads, commits, and keeps house.

mod backup;
mod budget;
mod catalog;
mod checkpoint;
mod commit;
mod follower;
mod labels;
mod past;
mod priority;
mod recent;
mod requests;
mod retry;
mod running;
mod savepoints;
mod scan;
mod settling;
mod signal;
mod snapshot;
mod snapshot_scan;
#[cfg(feature = "stage")]
pub mod stage;
mod stats;
mod txn;
mod waiting;

pub use follower::FeedStart;
pub(crate) use follower::Follower;
pub(crate) use retry::Attempts;
pub(crate) use running::Running;
pub(crate) use scan::ScanState;
pub(crate) use snapshot::SnapshotState;
pub(crate) use snapshot_scan::SnapshotScan;
pub use stats::{HotKey, OpenTransaction, Stats};
pub(crate) use txn::{Txn, TxnSettings};

use crate::memory::{Memory, TableState};
use crate::model::{Clock, Error, ErrorKind, Lsn, Result, TimestampSource, Ts, event};
use crate::protocol::{Protocol, Rules};
use crate::storage::{History, Setup, Storage};
use crate::sync::{AtomicBool, AtomicU64, Mutex, RwLock};
use budget::Budget;
use catalog::Catalog;
use checkpoint::Checkpointer;
use priority::Priority;
use signal::{Bell, Progress};
use std::path::Path;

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

pub(crate) struct Engine {
    rules: Box<dyn Rules>,
    memory: Memory,
    /// `None` if the database has no files. Dropped after `memory`, which shares the base store.
    storage: Option<Storage>,
    catalog: RwLock<Catalog>,
    priority: Priority,
    labels: labels::Labels,
    counters: stats::Counters,
    recent: recent::Recent,
    /// Every commit up to here is in the log, and up to the other in history. No more can come.
    settled: AtomicU64,
    history_complete: AtomicU64,
    budget: Budget,
    checkpointer: Mutex<Checkpointer>,
    checkpoint_wanted: Bell,
    compaction_wanted: Bell,
    /// Announced after each checkpoint and compaction.
    progress: Progress,
    closing: AtomicBool,
}

impl Engine {
    /// Without a path the database lives in memory.
    pub fn open(path: Option<&Path>, settings: &Settings) -> Result<Self> {
        if path.is_none() && settings.storage.history.is_some_and(|history| history != History::Off) {
            let message = "history lives on disk, so a database in memory cannot keep it";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let budget = Budget::new(settings.memory_budget);
        let storage = path.map(|path| Storage::open(path, &settings.storage, &budget.storage)).transpose()?;
        let last_ts = storage.as_ref().map_or(0, Storage::clock_lease);
        let base = storage.as_ref().map(|storage| storage.base.clone());
        let memory = Memory::new(Clock::new(settings.timestamp_source, last_ts), base, budget.records);

        let mut catalog = Catalog::default();
        if let Some((tables, next_id)) = storage.as_ref().map(Storage::tables) {
            catalog.next_id = next_id;
            for (id, entry) in tables {
                let table = TableState::new(id, &entry.name, &entry.types, last_ts);
                memory.add_table(&table);
                catalog.by_name.insert(table.name.clone(), table);
            }
        }
        event!(info, ?path, protocol = %settings.protocol, "the database is open");
        Ok(Self {
            rules: settings.protocol.build(),
            memory,
            storage,
            catalog: RwLock::new(catalog),
            priority: Priority::default(),
            labels: Default::default(),
            counters: Default::default(),
            recent: recent::Recent::new(budget.recent_commits),
            settled: AtomicU64::new(last_ts),
            history_complete: AtomicU64::new(last_ts),
            budget,
            checkpointer: Mutex::default(),
            checkpoint_wanted: Bell::default(),
            compaction_wanted: Bell::default(),
            progress: Progress::default(),
            closing: AtomicBool::new(false),
        })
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

    /// How far the log is as durable as the database promises.
    fn durable(&self) -> Lsn {
        self.storage.as_ref().map_or(Lsn::MAX, |storage| storage.log.durable())
    }

    fn check_health(&self) -> Result<()> {
        self.storage.as_ref().map_or(Ok(()), |storage| storage.health.check())
    }

    /// Makes sure that no later run hands out `ts` again. It must come before `ts` is stored or shown.
    pub fn cover_timestamp(&self, ts: Ts) -> Result<()> {
        self.storage.as_ref().map_or(Ok(()), |storage| storage.cover_timestamp(ts))
    }
}
