//! Everything on disk: the manifest, the log and the base store. It knows nothing of protocols.
//!
//! It asks one thing of its caller: that the writes to any one key reach the log in timestamp order.

pub(crate) mod backup;
mod base;
mod codec;
mod directory;
mod files;
mod health;
mod history;
mod log;
mod manifest;
mod open;
mod recovery;
mod tree;

pub(crate) use base::{Base, BaseScan, Batch, Compactor, Retention, Row};
pub use history::History;
pub(crate) use history::{HistoryStore, PastCommit, PastScan, PastVersion, PastVersions, Pin};
pub(crate) use log::{Change, Frame, Note};
pub(crate) use open::{Allowance, Setup};

use crate::model::{Error, Lsn, Result, TableId, Ts};
use crate::sync::{AtomicU64, Mutex};
use directory::Directory;
use health::Health;
use log::{Log, segment};
use manifest::{Manifest, TableEntry};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use tree::Tree;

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
    pub base: Arc<Base>,
    pub history: Option<Arc<HistoryStore>>,
    pub health: Arc<Health>,
    history_batch_bytes: usize,
    manifest: Mutex<Manifest>,
    clock_lease: AtomicU64,
    /// Of dropped tables that are still being read. After a restart they are dead.
    dropped_bytes: AtomicU64,
    /// The log before this position is in the base store.
    checkpointed: AtomicU64,
    interrupted: Arc<AtomicBool>,
    /// Last, so that the lock is held until the files are closed.
    directory: Directory,
}

/// Where a checkpoint cut the log.
pub(crate) struct LogCut {
    segment: u64,
    lsn: Lsn,
}

impl Storage {
    fn update_manifest(&self, change: impl FnOnce(&mut Manifest)) -> Result<()> {
        let mut stored = self.manifest.lock();
        let mut manifest = stored.clone();
        change(&mut manifest);
        manifest.dead_bytes = self.dropped_bytes.load(SeqCst) + self.base.dead_bytes.load(SeqCst);
        if manifest != *stored {
            self.health.guard(|| manifest.store(self.directory.path()))?;
            self.clock_lease.store(manifest.clock_lease, SeqCst);
            *stored = manifest;
        }
        Ok(())
    }

    /// The tables, and the next unused number.
    pub fn tables(&self) -> (BTreeMap<TableId, TableEntry>, TableId) {
        let manifest = self.manifest.lock();
        (manifest.tables.clone(), manifest.next_table)
    }

    pub fn create_table(&self, id: TableId, name: &str, types: &str) -> Result<()> {
        self.update_manifest(|manifest| manifest.add_table(id, name, types))
    }

    /// Returns an upper bound of the bytes to [`count_dead`](Self::count_dead) once nobody reads them.
    pub fn drop_table(&self, id: TableId) -> Result<u64> {
        // The drop must not outlive an earlier commit, which may have copied the table elsewhere.
        self.log.sync()?;
        let mut bytes = 0;
        self.update_manifest(|manifest| {
            bytes = manifest
                .tables
                .remove(&id)
                .map_or(0, |table| table.written_bytes)
                .min(self.base.latest_bytes());
            self.dropped_bytes.fetch_add(bytes, SeqCst);
        })?;
        Ok(bytes)
    }

    pub fn count_dead(&self, bytes: u64) {
        self.base.dead_bytes.fetch_add(bytes, SeqCst);
        self.dropped_bytes.fetch_sub(bytes, SeqCst);
    }

    /// After a restart the clock goes on from here.
    pub fn clock_lease(&self) -> Ts {
        self.clock_lease.load(SeqCst)
    }

    /// Extends the lease if `ts` is beyond it.
    #[inline]
    pub fn cover_timestamp(&self, ts: Ts) -> Result<()> {
        if ts <= self.clock_lease() {
            return Ok(());
        }
        self.update_manifest(|manifest| {
            if ts > manifest.clock_lease {
                manifest.clock_lease = ts + CLOCK_LEASE;
            }
        })
    }

    /// Gives back the unused timestamps. No commit may follow.
    pub fn close(&self, last_ts: Ts) -> Result<()> {
        self.update_manifest(|manifest| manifest.clock_lease = manifest.clock_lease.min(last_ts))
    }

    /// What recovery would have to replay.
    pub fn log_tail_bytes(&self) -> u64 {
        let checkpointed = self.checkpointed.load(SeqCst);
        self.log.appended() - checkpointed
    }

    /// Begins a checkpoint, which must save every commit appended before this returns.
    pub fn cut_log(&self) -> Result<LogCut> {
        self.log.rotate().map(|(segment, lsn)| LogCut { segment, lsn })
    }

    pub fn finish_checkpoint(&self, batch: Batch, cut: LogCut) -> Result<()> {
        self.health.guard(|| {
            // The batch may hold commits from after the cut, and must not outlive a loss of those.
            self.log.sync()?;
            let written = batch.finish()?;
            let log_directory = self.directory.path().join(LOG_DIRECTORY);
            let history_end = self.history.as_ref().map(|history| {
                let manifest = self.manifest.lock().clone();
                history.add_log(&log_directory, &manifest, cut.segment, false, self.history_batch_bytes)
            });
            let history_end = history_end.transpose()?;
            self.update_manifest(|manifest| {
                manifest.history.iter_mut().zip(history_end).for_each(|(entry, end)| entry.end = end);
                manifest.first_segment = cut.segment;
                manifest.count_written(written);
            })?;
            self.checkpointed.store(cut.lsn, SeqCst);
            segment::remove_below(&log_directory, cut.segment)
        })
    }

    /// Does a piece of whatever compaction is due. Returns whether there may be more. History has every
    /// commit up to `history_complete`.
    pub fn compact(
        &self,
        compactor: &mut Compactor,
        retention: impl Fn() -> Retention,
        history_complete: Ts,
    ) -> Result<bool> {
        let retention = || Retention { interrupted: self.interrupted.clone(), ..retention() };
        let mut step = || {
            let more = compactor.step(&self.base, retention)?;
            let Some(history) = &self.history else { return Ok(more) };
            history.expire(retention(), history_complete, |start| {
                self.update_manifest(|manifest| {
                    manifest.history.iter_mut().for_each(|entry| entry.start = start)
                })
            })?;
            Ok(history.compact_step(Some(retention()))? || more)
        };
        self.health.guard(|| match step() {
            Err(_) if self.interrupted.load(SeqCst) => Ok(false),
            outcome => outcome,
        })
    }

    /// Makes the running compaction, and all later ones, give up.
    pub fn interrupt_compaction(&self) {
        self.interrupted.store(true, SeqCst);
    }

    fn trees(&self) -> impl Iterator<Item = &Tree> + Clone {
        self.base.trees().into_iter().chain(self.history.iter().map(|history| &history.tree))
    }

    /// Whether so many batches await compaction that the next checkpoint should wait.
    pub fn is_behind(&self) -> bool {
        tree::are_behind(self.trees())
    }

    pub fn disk_bytes(&self) -> u64 {
        self.trees().map(Tree::disk_bytes).sum::<u64>() + self.log_tail_bytes()
    }

    pub fn cached_bytes(&self) -> u64 {
        self.base.cached_bytes()
    }

    /// Checks the checksums of all files but the log.
    pub fn verify(&self) -> Result<()> {
        let path = self.directory.path();
        Manifest::load(path)?.ok_or_else(|| Error::missing(&path.join(manifest::FILE_NAME)))?;
        self.trees().try_for_each(Tree::verify)
    }
}
