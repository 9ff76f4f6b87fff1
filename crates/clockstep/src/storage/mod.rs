//! Everything on disk: the log, the saved rows and history. It knows nothing of protocols.
//!
//! It asks one thing of its caller: that the writes to any one key reach the log in timestamp order.
//!
//! The modules, from the top. Each uses only those after it.

pub(crate) mod backup;
mod open;
mod presence;
mod replica;
#[cfg(feature = "stage")]
pub mod salvage;
mod space;

#[cfg(feature = "format1")]
mod format1;
mod recovery;
mod tail;

mod history;

mod store;

mod directory;

mod catalog;
mod log;
mod tables;

mod locks;
mod reserve;
mod tree;

mod pages;

mod codec;
pub(crate) mod disk;

pub use history::History;
pub(crate) use history::{HistoryStore, PastCommit, PastScan, PastVersion, PastVersions, Pin, Retention};
pub(crate) use log::{Frame, LogCut, LoggedRange, LoggedWrite, Note, OpenFrame};
#[cfg(feature = "stage")]
pub(crate) use open::MigrationProgress;
pub(crate) use open::{Opened, Setup};
pub(crate) use pages::{Caching, PageRows, Probe, Row, RunCursor, filter};
pub(crate) use replica::{Changes, NextChange, Replica, ReplicaState};
pub(crate) use space::{Claim, Room};
pub(crate) use store::{Batch, MemoryLimits};
pub(crate) use tables::{SavedRows, StoredTable};
pub(crate) use tail::Tail;
pub(crate) use tree::{Change, KeyRanges, MergeCursor, RangeTombstones, with_tombstones};

use crate::model::{Error, Horizon, Result, TableId, Ts};
use crate::sync::{AtomicBool, AtomicU64};
use catalog::Edit;
use disk::File;
use locks::LockFile;
use log::{Log, segment};
use presence::Presence;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use store::Store;

/// A close, or a full disk, shortens the file for at most so many steps at a time.
const SHRINK_STEPS: usize = 16;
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
    /// The death of the process, once the commit is about 0.1 s old: by then a background thread has written it to
    /// the log. The commit itself writes nothing, unless a MiB of commits is waiting. Any crash, or
    /// a disk that fails, may take the latest commits, whole, but never one that a surviving commit read from.
    Deferred,
}

pub(crate) struct Storage {
    pub log: Log,
    pub history: Option<Arc<HistoryStore>>,
    /// The log before this position has been saved.
    checkpointed: AtomicU64,
    /// The log can grow to here without a look at the free space.
    room_until: std::sync::atomic::AtomicU64,
    /// The bytes of the commits that have been let in and may not be written yet.
    claimed: std::sync::atomic::AtomicU64,
    /// The deletes before this position have freed their space.
    reclaimed: std::sync::atomic::AtomicU64,
    /// Whether there may be segments before the manifest's first.
    has_saved_segments: AtomicBool,
    presence: Presence,
    /// Last but for `store`, so that readers find no writer before the next writer can come.
    _writer_lock: File,
    /// Last, since it holds the directory's lock.
    store: Store,
}

impl Storage {
    #[inline]
    pub fn check_writable(&self) -> Result<()> {
        self.store.directory.poison.check()
    }

    pub fn allows_retry(&self, error: &Error) -> bool {
        self.store.directory.poison.allows_retry(error)
    }

    pub fn refuse_writes(&self, cause: &Error) {
        self.store.directory.poison.fail(cause);
    }

    /// Refuses writes from now on if a file has been deleted.
    pub fn check_presence(&self) -> Result<()> {
        self.presence.check(&self.store, &self.log)
    }

    /// Whether the database is open read-only anywhere.
    pub fn has_readers(&self) -> bool {
        LockFile::Readers.is_held(&self.store.directory).unwrap_or(false)
    }

    /// Whether a read-only database follows any table.
    pub fn has_feeds(&self) -> bool {
        LockFile::Feeds.is_held(&self.store.directory).unwrap_or(false)
    }

    /// The tables with their names and types, and the next unused number.
    pub fn tables(&self) -> (Vec<(Arc<StoredTable>, String, String)>, TableId) {
        (self.store.tables(), self.store.manifest().next_table)
    }

    pub fn create_table(&self, id: TableId, name: &str, types: &str) -> Result<Arc<StoredTable>> {
        Ok(self.store.create_tables(vec![(id, name, types, Arc::default())], None, |_| ())?.remove(0))
    }

    pub fn rename_table(&self, id: TableId, name: &str, types: &str) -> Result<()> {
        self.store.commit(vec![Edit::RenameTable(id, name, types)], |_| ())
    }

    /// Drops all or none. Their rows can be read until they are [purged](Self::purge_table).
    pub fn drop_tables(&self, ids: impl Iterator<Item = TableId>) -> Result<()> {
        // The drop must not outlive an earlier commit, which may have copied a table elsewhere.
        self.log.sync()?;
        self.store.commit(ids.map(Edit::DropTable).collect(), |_| ())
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
                manifest.clock_lease = ts.saturating_add(CLOCK_LEASE);
            }
        })
    }

    /// Extends the lease well before the clock, now at `ts`, gets to its end. So no commit waits for that.
    pub fn renew_lease(&self, ts: Ts) -> Result<()> {
        self.cover_timestamp(ts.saturating_add(CLOCK_LEASE / 2))
    }

    /// Leaves the files small, and gives back the unused timestamps. No reader is open, and no commit follows.
    pub fn close(&self, last_ts: Ts) -> Result<()> {
        let shrunk = self.store.collect_superseded(Horizon::nobody).and_then(|_| {
            // The next program's scans then find one run. A short session pays no more than it has written, and
            // a merge that finds no room loses nothing.
            let _ = self.store.merge_within(self.log.appended().min(self.store.limits.cache as u64));
            self.shrink()
        });
        self.adjust_reserve();
        self.store
            .commit(Vec::new(), |manifest| manifest.clock_lease = manifest.clock_lease.min(last_ts))
            .and(shrunk)
    }

    /// What recovery would have to replay.
    #[inline]
    pub fn log_tail_bytes(&self) -> u64 {
        let checkpointed = self.checkpointed.load(SeqCst);
        self.log.appended() - checkpointed
    }

    /// `horizon` was taken after the log was cut.
    pub fn batch(&self, horizon: Horizon) -> Batch<'_> {
        self.store.batch(horizon, Some(&self.log))
    }

    /// The batch has every commit up to the cut, which is the latest.
    pub fn finish_checkpoint(&self, mut batch: Batch, cut: LogCut) -> Result<()> {
        let mut history = self.store.manifest().history;
        if let Some(entry) = &mut history {
            let mut sorter =
                history::Sorter::new(entry, self.store.limits.sort / 4, |entries| batch.add_history(entries));
            self.log.sealed().replay(|commit: &log::Commit, _| sorter.add_commit(commit))?;
            sorter.finish()?;
        }
        batch.finish(|manifest| {
            (manifest.first_segment, manifest.saved_through) = (cut.segment, cut.newest);
            if let (Some(stored), Some(added)) = (&mut manifest.history, history) {
                stored.end = added.end;
            }
        })?;
        if let (Some(store), Some(added)) = (&self.history, history) {
            store.note_end(added.end);
        }
        self.log.close_sealed();
        self.checkpointed.store(cut.lsn, SeqCst);
        self.reclaimed.store(cut.lsn, SeqCst);
        self.has_saved_segments.store(true, SeqCst);
        // The checkpoint is complete, and `tidy` tries this again.
        let _ = self.remove_saved_segments();
        Ok(())
    }

    fn remove_saved_segments(&self) -> Result<()> {
        if !self.has_saved_segments.swap(false, SeqCst) {
            return Ok(());
        }
        let room = || self.store.directory.available_bytes().map_or(u64::MAX, |available| available / 4);
        let kept_bytes = if self.has_readers() { self.store.limits.kept_log.min(room()) } else { 0 };
        let outcome =
            segment::remove_below(self.log.directory(), self.store.manifest().first_segment, kept_bytes);
        if !matches!(outcome, Ok(false)) {
            self.has_saved_segments.store(true, SeqCst);
        }
        outcome.map(drop)
    }

    /// Does one step of whatever keeps reads fast and the files small. Returns whether there may be more.
    pub fn tidy(&self, retention: &dyn Retention, is_busy: bool) -> Result<bool> {
        self.check_writable()?;
        // Each gets its step, so that neither a long task nor a failing one starves another.
        let steps = [
            self.remove_saved_segments().map(|()| false),
            self.store.collect_superseded(|| retention.horizon()),
            self.store.merge_due(),
            self.history.as_ref().map_or(Ok(false), |history| history.expire(&self.store, retention)),
            self.store.shrink(is_busy),
        ];
        self.adjust_reserve();
        if steps.iter().any(|step| matches!(step, Ok(true))) {
            return Ok(true);
        }
        steps.into_iter().find(Result::is_err).unwrap_or(Ok(false))
    }

    /// Gives free space back to the system now.
    pub fn shrink(&self) -> Result<()> {
        for _ in 0..SHRINK_STEPS {
            if !self.store.shrink(false)? {
                break;
            }
        }
        Ok(())
    }

    pub fn disk_bytes(&self) -> u64 {
        self.store.output.file.size() + self.store.reserve.size() + self.log_tail_bytes()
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
        self.store.output.file.cache.note_freed(bytes);
    }

    /// Checks the checksums of all files but the log.
    pub fn verify(&self) -> Result<()> {
        self.store.verify()
    }
}
