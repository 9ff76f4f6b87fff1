//! Creates a database, or recovers one.

use super::directory::Directory;
use super::health::Health;
use super::log::{Log, segment};
use super::manifest::{self, HistoryEntry, Manifest};
use super::{Base, Durability, History, HistoryStore, LOG_DIRECTORY, Storage, base, files, recovery};
use crate::model::{Error, ErrorKind, Result};
use crate::sync::{AtomicU64, Mutex};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

#[derive(Clone, Debug, Default)]
pub struct Setup {
    pub durability: Durability,
    pub must_exist: bool,
    /// `None` leaves it as it is stored.
    pub history: Option<History>,
}

/// How storage may use memory, in bytes.
pub struct Allowance {
    pub block_cache: usize,
    pub recovery: usize,
}

impl Storage {
    pub fn open(path: &Path, setup: &Setup, allowance: &Allowance) -> Result<Self> {
        let directory = Directory::claim(path, setup.must_exist)?;
        let (path, log_directory) = (directory.path(), directory.path().join(LOG_DIRECTORY));
        let stored = Manifest::load(path)?;
        let mut manifest = match &stored {
            None => start_afresh(&directory, setup.must_exist)?,
            Some(_) if !path.join(base::LATEST_DIRECTORY).exists() => {
                return Err(Error::missing(&path.join(base::LATEST_DIRECTORY)));
            }
            Some(manifest) => manifest.clone(),
        };
        let base = Base::open(path, allowance.block_cache, manifest.dead_bytes)?;
        // A history that is to be deleted need not be sound.
        manifest.history.take_if(|_| setup.history == Some(History::Off));
        let history =
            manifest.history.map(|entry| HistoryStore::open(path, &base.cache, &entry)).transpose()?;
        if stored.is_some() {
            recovery::recover(&log_directory, &base, history.as_ref(), &mut manifest, allowance.recovery)?;
        }
        let history = match (history, setup.history.and_then(History::keep_for)) {
            (history, None) => history,
            (Some(mut history), Some(keep_for)) => {
                history.keep_for = keep_for;
                manifest.history.iter_mut().for_each(|entry| entry.keep_for = keep_for);
                Some(history)
            }
            (None, Some(keep_for)) => {
                let entry = *manifest.history.insert(HistoryEntry::new(keep_for, manifest.clock_lease));
                let history = HistoryStore::create(path, &base.cache, &entry)?;
                history.add_base(&base, &manifest)?;
                Some(history)
            }
        };
        let health = Arc::<Health>::default();
        let log = Log::start(
            log_directory.clone(),
            manifest.salt,
            manifest.first_segment,
            setup.durability,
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
        if history.is_none() {
            HistoryStore::remove(path)?;
        }
        Ok(Self {
            log,
            base: Arc::new(base),
            history: history.map(Arc::new),
            health,
            history_batch_bytes: allowance.recovery / 4,
            clock_lease: AtomicU64::new(manifest.clock_lease),
            dropped_bytes: AtomicU64::new(0),
            checkpointed: AtomicU64::new(0),
            interrupted: Arc::default(),
            manifest: Mutex::new(manifest),
            directory,
        })
    }
}

/// Prepares a directory without a manifest. That is written last, so what is here is a creation that
/// was cut short, unless it holds data.
fn start_afresh(directory: &Directory, must_exist: bool) -> Result<Manifest> {
    let path = directory.path();
    let (log, latest) = (path.join(LOG_DIRECTORY), path.join(base::LATEST_DIRECTORY));
    for file in files::list(&log)?.into_iter().chain(files::list(&latest.join("tables"))?) {
        if files::size(&file)? > 0 {
            return Err(Error::missing(&path.join(manifest::FILE_NAME)));
        }
    }
    if must_exist {
        let message = format!("cannot open {path:?}: the creation of its database never finished");
        return Err(Error::new(ErrorKind::NotFound, message));
    }
    directory.make_durable()?;
    files::remove_directory_if_present(&latest)?;
    // This also makes the database's own directory durable.
    files::create_directory(&log)?;
    Ok(Manifest { salt: fastrand::Rng::new().u64(..), first_segment: 1, ..Manifest::default() })
}
