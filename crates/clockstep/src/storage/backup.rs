//! Writes a copy of a database beside its destination, and moves it there once it is whole.

use super::files::{self, Context};
use super::manifest::HistoryEntry;
use super::{Allowance, Batch, HistoryStore, Setup, Storage};
use crate::model::{Error, ErrorKind, Result, TableId, Ts};
use std::fs;
use std::path::Path;

/// What a backup holds besides its rows.
pub struct Contents<'a> {
    pub ts: Ts,
    /// Number, name and types.
    pub tables: Vec<(TableId, &'a str, &'a str)>,
    /// Complete up to `ts`, and pinned.
    pub history: Option<&'a HistoryStore>,
}

pub fn write(path: &Path, contents: &Contents, rows: impl FnOnce(&mut Batch) -> Result<()>) -> Result<()> {
    let path = std::path::absolute(path).context("back up to", path)?;
    if path.file_name().is_none() || path.is_file() || !files::list(&path)?.is_empty() {
        let message = format!("cannot back up to {path:?}: it must be a new or empty directory");
        return Err(Error::new(ErrorKind::InvalidInput, message));
    }
    let path = fs::canonicalize(&path).unwrap_or_else(|_| path.components().collect());
    let draft = path.with_added_extension(format!("partial-{:08x}", fastrand::u32(..)));
    let outcome = fill(&draft, contents, rows).and_then(|()| {
        // Only Unix renames onto an empty directory. If this fails, so does the rename.
        let _ = fs::remove_dir(&path);
        fs::rename(&draft, &path).context("move the backup to", &path)
    });
    if outcome.is_err() {
        let _ = fs::remove_dir_all(&draft);
    }
    outcome.and_then(|()| files::sync_entry(&path))
}

fn fill(path: &Path, contents: &Contents, rows: impl FnOnce(&mut Batch) -> Result<()>) -> Result<()> {
    let copy = Storage::open(path, &Setup::default(), &Allowance { block_cache: 0, recovery: 0 })?;
    let mut batch = copy.base.batch();
    rows(&mut batch)?;
    let written = batch.finish()?;

    let mut manifest = copy.manifest.lock().clone();
    contents.tables.iter().for_each(|&(id, name, types)| manifest.add_table(id, name, types));
    manifest.count_written(written);
    manifest.clock_lease = contents.ts;
    if let Some(original) = contents.history {
        let mut entry = HistoryEntry::new(original.keep_for, 0);
        let history = HistoryStore::create(path, &copy.base.cache, &entry)?;
        [entry.start, entry.end] = history.add_copy(original, &manifest, contents.ts)?;
        manifest.history = Some(entry);
    }
    manifest.store(path)
}
