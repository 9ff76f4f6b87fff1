//! Everything on disk: the manifest, the log and the base store. It knows nothing of protocols.
//!
//! It asks one thing of its caller: that the writes to any one key reach the log in timestamp order.

mod base;
mod codec;
mod directory;
mod files;
mod health;
mod log;
mod manifest;
mod recovery;

pub(crate) use base::{Base, BaseScan, Batch, Compactor, Retention, Row};
pub(crate) use log::{Change, Frame};

use crate::model::{Error, Lsn, Result, TableId, Ts};
use crate::sync::{AtomicU64, Mutex};
use directory::Directory;
use health::Health;
use log::{Log, segment};
use manifest::{Manifest, TableEntry};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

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

/// How storage may use memory, in bytes.
pub(crate) struct Allowance {
    pub block_cache: usize,
    pub recovery: usize,
}

pub(crate) struct Storage {
    pub log: Log,
    pub base: Arc<Base>,
    pub health: Arc<Health>,
    manifest: Mutex<Manifest>,
    clock_lease: AtomicU64,
    /// Of dropped tables that are still being read. After a restart they are dead.
    dropped_bytes: AtomicU64,
    /// The log before this position is in the base store.
    checkpointed: AtomicU64,
    /// Last, so that the lock is held until the files are closed.
    directory: Directory,
}

/// Where a checkpoint cut the log.
pub(crate) struct LogCut {
    segment: u64,
    lsn: Lsn,
}

impl Storage {
    /// Creates or recovers the database.
    pub fn open(path: &Path, durability: Durability, allowance: &Allowance) -> Result<Self> {
        let directory = Directory::claim(path)?;
        let (path, log_directory) = (directory.path(), directory.path().join(LOG_DIRECTORY));
        let stored = Manifest::load(path)?;
        let mut manifest = match &stored {
            None => start_afresh(&directory)?,
            Some(_) if !path.join(base::LATEST_DIRECTORY).exists() => {
                return Err(Error::missing(&path.join(base::LATEST_DIRECTORY)));
            }
            Some(manifest) => manifest.clone(),
        };
        let base = Base::open(path, allowance.block_cache, manifest.dead_bytes)?;
        if stored.is_some() {
            recovery::recover(&log_directory, &base, &mut manifest, allowance.recovery)?;
        }
        let health = Arc::<Health>::default();
        let log = Log::start(
            log_directory.clone(),
            manifest.salt,
            manifest.first_segment,
            durability,
            health.clone(),
        )?;
        // The entries of a new database's directories must be durable before a manifest names them. And a
        // manifest that a killed process had just renamed into place must be before we act on it.
        files::sync_directory(path)?;
        if stored.as_ref() != Some(&manifest) {
            manifest.dead_bytes = base.dead_bytes.load(SeqCst);
            manifest.store(path)?;
        }
        segment::remove_below(&log_directory, manifest.first_segment)?;
        Ok(Self {
            log,
            base: Arc::new(base),
            health,
            clock_lease: AtomicU64::new(manifest.clock_lease),
            dropped_bytes: AtomicU64::new(0),
            checkpointed: AtomicU64::new(0),
            manifest: Mutex::new(manifest),
            directory,
        })
    }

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
        self.update_manifest(|manifest| {
            manifest
                .tables
                .insert(id, TableEntry { name: name.into(), types: types.into(), written_bytes: 0 });
            manifest.next_table = id + 1;
        })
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
                .min(self.base.disk_bytes());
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
            self.update_manifest(|manifest| {
                manifest.first_segment = cut.segment;
                manifest.count_written(written);
            })?;
            self.checkpointed.store(cut.lsn, SeqCst);
            segment::remove_below(&self.directory.path().join(LOG_DIRECTORY), cut.segment)
        })
    }

    /// Does a piece of whatever compaction is due. Returns whether there may be more.
    pub fn compact(&self, compactor: &mut Compactor, retention: impl FnOnce() -> Retention) -> Result<bool> {
        self.health.guard(|| match compactor.step(&self.base, retention) {
            Err(_) if self.base.is_interrupted() => Ok(false),
            outcome => outcome,
        })
    }
}

/// Prepares a directory without a manifest. That is written last, so what is here is a creation that
/// was cut short, unless it holds data.
fn start_afresh(directory: &Directory) -> Result<Manifest> {
    let path = directory.path();
    let (log, latest) = (path.join(LOG_DIRECTORY), path.join(base::LATEST_DIRECTORY));
    for file in files::list(&log)?.into_iter().chain(files::list(&latest.join("tables"))?) {
        if files::size(&file)? > 0 {
            return Err(Error::missing(&path.join(manifest::FILE_NAME)));
        }
    }
    directory.make_durable()?;
    files::remove_directory_if_present(&latest)?;
    // This also makes the database's own directory durable.
    files::create_directory(&log)?;
    Ok(Manifest { salt: fastrand::Rng::new().u64(..), first_segment: 1, ..Manifest::default() })
}
