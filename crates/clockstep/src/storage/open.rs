//! Creates a database, or migrates and recovers one.

use super::catalog::{HistoryEntry, Manifest, StoredManifest, manifest};
use super::directory::LockedDirectory;
use super::disk::{self, Access, Directory, Disk, OsDisk};
use super::log::{Log, segment};
use super::pages::{self, PageSettings};
use super::store::{MemoryLimits, Store};
use super::{Durability, History, HistoryStore, LOG_DIRECTORY, Storage, history, recovery};
use crate::model::{Error, ErrorKind, Notify, Result};
use crate::sync::AtomicU64;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Setup {
    pub disk: Arc<dyn Disk>,
    pub durability: Durability,
    pub must_exist: bool,
    /// `None` leaves it as it is stored.
    pub history: Option<History>,
    pub compress: bool,
    #[cfg_attr(not(feature = "format1"), expect(dead_code, reason = "only the migration needs it"))]
    pub on_migration: Option<MigrationProgress>,
}

/// Is told how many rows of about how many have been migrated.
#[derive(Clone)]
#[cfg_attr(not(feature = "format1"), expect(dead_code, reason = "nothing is migrated"))]
pub struct MigrationProgress(pub Arc<dyn Fn(u64, u64) + Send + Sync>);

impl fmt::Debug for MigrationProgress {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("MigrationProgress").finish_non_exhaustive()
    }
}

// `Options` has always been both. Neither the disk nor the callback is used after a panic.
impl std::panic::UnwindSafe for Setup {}
impl std::panic::RefUnwindSafe for Setup {}

impl Default for Setup {
    fn default() -> Self {
        let (durability, must_exist, history, compress, on_migration) = Default::default();
        Self { disk: Arc::new(OsDisk), durability, must_exist, history, compress, on_migration }
    }
}

impl Storage {
    /// `merge_wanted` is notified when [`tidy`](Self::tidy) would speed up reads.
    pub fn open(path: &Path, setup: &Setup, limits: MemoryLimits, merge_wanted: Arc<Notify>) -> Result<Self> {
        let directory = LockedDirectory::claim(&*setup.disk, path, setup.must_exist)?;
        let settings = PageSettings { cache_bytes: limits.cache, compress: setup.compress, merge_wanted };
        let stored = Manifest::load(&directory)?;
        let is_new = stored.is_none();
        // A manifest that a killed process had just renamed into place must be durable before we act on it.
        if !is_new {
            directory.sync()?;
        }
        let store = match stored {
            Some(StoredManifest::Current(manifest)) => {
                let file = directory.file(pages::FILE_NAME, Access::Write)?;
                Store::open((directory, file), (manifest, true), limits, settings)?
            }
            #[cfg(feature = "format1")]
            Some(StoredManifest::Format1(fields)) => {
                super::format1::migrate(directory, &fields, setup, limits, settings)?
            }
            #[cfg(not(feature = "format1"))]
            Some(StoredManifest::Format1(_)) => {
                let message =
                    format!("cannot open {path:?}: it has format 1, which needs the cargo feature `format1`");
                return Err(Error::new(ErrorKind::NotADatabase, message));
            }
            None => {
                let (file, manifest) = start_afresh(&directory, setup)?;
                Store::open((directory, file), (manifest, false), limits, settings)?
            }
        };
        #[cfg(feature = "format1")]
        super::format1::remove_files(&store)?;

        // A history that is to be deleted need not be sound.
        if setup.history == Some(History::Off) && store.manifest().history.is_some() {
            store.create_tables(Vec::new(), Some(Arc::default()), |manifest| manifest.history = None)?;
        }
        let log_directory = store.directory.directory(LOG_DIRECTORY)?;
        let segment = if is_new {
            segment::Segment::create(&log_directory, 1)?
        } else {
            recovery::recover(&store, &log_directory)?
        };
        // A new database's other files are durable by now, and this gives it its manifest.
        set_history(&store, setup.history.and_then(History::keep_for))?;

        let Manifest { salt, first_segment, history, .. } = store.manifest();
        segment::remove_below(&log_directory, first_segment)?;
        Ok(Self {
            log: Log::start(log_directory, (salt, segment), setup.durability, store.poison.clone()),
            history: history.map(|entry| Arc::new(HistoryStore::new(&store, &entry))),
            poison: store.poison.clone(),
            checkpointed: AtomicU64::new(0),
            store,
        })
    }
}

fn set_history(store: &Store, keep_for: Option<u64>) -> Result<()> {
    match (store.manifest().history, keep_for) {
        (_, None) => store.commit(Vec::new(), |_| ()),
        (Some(entry), Some(keep_for)) => {
            store.commit(Vec::new(), |manifest| manifest.history = Some(HistoryEntry { keep_for, ..entry }))
        }
        (None, Some(keep_for)) => {
            let turn_on = |manifest: &mut Manifest| {
                manifest.history = Some(HistoryEntry::new(keep_for, manifest.clock_lease))
            };
            store.create_tables(Vec::new(), Some(history::of_present_rows(store)?), turn_on).map(drop)
        }
    }
}

/// Prepares a directory without a manifest. That is written last, so what is here is a creation that
/// was cut short, unless it holds data.
fn start_afresh(directory: &LockedDirectory, setup: &Setup) -> Result<(disk::File, Manifest)> {
    let path = directory.path();
    if holds_data(directory)? {
        return Err(Error::missing(&path.join(manifest::FILE_NAME)));
    }
    if setup.must_exist {
        let message = format!("cannot open {path:?}: the creation of its database never finished");
        return Err(Error::new(ErrorKind::NotFound, message));
    }
    directory.make_durable()?;
    disk::sync_entry(&*setup.disk, path)?;
    directory.create_directory(LOG_DIRECTORY)?;
    let file = directory.create_file(pages::FILE_NAME)?;
    file.sync()?;
    directory.sync()?;
    Ok((file, Manifest { salt: fastrand::u64(..), first_segment: 1, ..Manifest::default() }))
}

fn holds_data(directory: &Directory) -> Result<bool> {
    let has_bytes = |directory: &Directory, name: &str| {
        directory
            .file_if_present(name, Access::Read)?
            .map_or(Ok(false), |file| file.size().map(|size| size > 0))
    };
    if let Some(log) = directory.directory_if_present(LOG_DIRECTORY)? {
        for number in segment::list(&log)? {
            if has_bytes(&log, &segment::name(number))? {
                return Ok(true);
            }
        }
    }
    // Where format 1 has its rows.
    if let Some(tree) = directory.directory_if_present("data")?
        && let Some(tables) = tree.directory_if_present("tables")?
        && !tables.list()?.is_empty()
    {
        return Ok(true);
    }
    has_bytes(directory, pages::FILE_NAME)
}
