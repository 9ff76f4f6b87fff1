//! Everything on disk: the log, the saved rows and history. It knows nothing of protocols.
//!
//! It asks one thing of its caller: that the writes to any one key reach the log in timestamp order.
//!
//! The modules, from the top. Each uses only those after it.

pub(crate) mod backup;
mod open;

#[cfg(feature = "format1")]
mod format1;
mod recovery;

mod history;

mod log;
mod store;

mod directory;

mod catalog;
mod tables;

mod tree;

mod pages;

mod codec;
pub(crate) mod disk;
mod poison;

pub use history::History;
pub(crate) use history::{HistoryStore, PastCommit, PastScan, PastVersion, PastVersions, Pin, Retention};
pub(crate) use log::{Frame, LoggedWrite, Note};
#[cfg(feature = "stage")]
pub(crate) use open::MigrationProgress;
pub(crate) use open::Setup;
pub(crate) use pages::{Caching, PageRows, Probe, Row, RunCursor, filter};
pub(crate) use store::{Batch, MemoryLimits};
pub(crate) use tables::{SavedRows, StoredTable};
pub(crate) use tree::{Change, MergeCursor};

use crate::model::{Horizon, Lsn, Result, TableId, Ts};
use crate::sync::AtomicU64;
use catalog::Edit;
use log::{Log, segment};
use poison::Poison;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use store::Store;

const LOG_DIRECTORY: &str = "log";
/// How far the stored clock runs ahead of the real one, so that it is seldom written.
const CLOCK_LEASE: Ts = 1 << 36;

/// What an acknowledged commit survives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Power loss. Commits that wait at the same time share one sync.
    #[default]
    Sync,
    /// The death of the process. Power loss may take the latest commits, whole, but never one that
    /// a surviving commit read from.
    Buffered,
}

pub(crate) struct Storage {
    pub log: Log,
    pub history: Option<Arc<HistoryStore>>,
    pub poison: Arc<Poison>,
    /// The log before this position has been saved.
    checkpointed: AtomicU64,
    /// Last, since it holds the directory's lock.
    store: Store,
}

/// Where a checkpoint cut the log.
pub(crate) struct LogCut {
    segment: u64,
    pub lsn: Lsn,
}

impl Storage {
    /// The tables with their names and types, and the next unused number.
    pub fn tables(&self) -> (Vec<(Arc<StoredTable>, String, String)>, TableId) {
        (self.store.tables(), self.store.manifest().next_table)
    }

    pub fn create_table(&self, id: TableId, name: &str, types: &str) -> Result<Arc<StoredTable>> {
        Ok(self.store.create_tables(vec![(id, name, types, Arc::default())], None, |_| ())?.remove(0))
    }

    /// Its rows can be read until it is [purged](Self::purge_table).
    pub fn drop_table(&self, id: TableId) -> Result<()> {
        // The drop must not outlive an earlier commit, which may have copied the table elsewhere.
        self.log.sync()?;
        self.store.commit(vec![Edit::DropTable(id)], |_| ())
    }

    pub fn purge_table(&self, table: &StoredTable) {
        self.store.purge(table);
    }

    /// After a restart the clock goes on from here.
    #[inline]
    pub fn clock_lease(&self) -> Ts {
        self.store.clock_lease()
    }

    /// Extends the lease if `ts` is beyond it.
    #[inline]
    pub fn cover_timestamp(&self, ts: Ts) -> Result<()> {
        if ts <= self.clock_lease() {
            return Ok(());
        }
        self.store.commit(Vec::new(), |manifest| {
            if ts > manifest.clock_lease {
                manifest.clock_lease = ts + CLOCK_LEASE;
            }
        })
    }

    /// Gives back the unused timestamps. No commit may follow.
    pub fn close(&self, last_ts: Ts) -> Result<()> {
        self.store.commit(Vec::new(), |manifest| manifest.clock_lease = manifest.clock_lease.min(last_ts))
    }

    /// What recovery would have to replay.
    #[inline]
    pub fn log_tail_bytes(&self) -> u64 {
        let checkpointed = self.checkpointed.load(SeqCst);
        self.log.appended() - checkpointed
    }

    /// Begins a checkpoint, which must save every commit up to the cut.
    pub fn cut_log(&self) -> Result<LogCut> {
        self.log.rotate().map(|(segment, lsn)| LogCut { segment, lsn })
    }

    /// `horizon` was taken after the log was cut.
    pub fn batch(&self, horizon: Horizon) -> Batch<'_> {
        self.store.batch(horizon, Some(&self.log))
    }

    pub fn finish_checkpoint(&self, mut batch: Batch, cut: LogCut) -> Result<()> {
        let manifest = self.store.manifest();
        let segments =
            history::Segments { directory: self.log.directory(), end: cut.segment, may_be_torn: false };
        let history_end = history::add_log(&mut batch, &manifest, segments, self.store.limits.sort / 4)?;
        batch.finish(|manifest| manifest.move_past(cut.segment, history_end))?;
        self.checkpointed.store(cut.lsn, SeqCst);
        segment::remove_below(self.log.directory(), cut.segment)
    }

    /// Does one step of whatever keeps reads fast and the file small. Returns whether there may be more.
    pub fn tidy(&self, retention: &dyn Retention, is_busy: bool) -> Result<bool> {
        let expire =
            || self.history.as_ref().map_or(Ok(false), |history| history.expire(&self.store, retention));
        self.poison.guard(|| {
            // Each gets its step, so that a long task starves no other.
            let has_worked =
                self.store.collect_superseded(|| retention.horizon())? | self.store.merge_due()? | expire()?;
            Ok(self.store.shrink(is_busy)? || has_worked)
        })
    }

    /// The part of [`tidy`](Self::tidy) that is worth doing just before a close.
    pub fn shrink(&self) -> Result<bool> {
        self.poison.guard(|| Ok(self.store.collect_superseded(Horizon::nobody)? | self.store.shrink(false)?))
    }

    pub fn disk_bytes(&self) -> u64 {
        self.store.output.file.size() + self.log_tail_bytes()
    }

    pub fn cached_bytes(&self) -> usize {
        self.store.output.file.cache.bytes()
    }

    /// Makes the cache of pages give way to so many bytes of rows in memory.
    #[inline]
    pub fn reserve_memory(&self, bytes: usize) {
        self.store.output.file.cache.reserve(bytes);
    }

    /// For bytes of rows that have left memory.
    pub fn note_freed(&self, bytes: usize) {
        self.store.output.file.cache.trimmer.note_freed(bytes);
    }

    /// Checks the checksums of all files but the log.
    pub fn verify(&self) -> Result<()> {
        self.store.verify()
    }
}
