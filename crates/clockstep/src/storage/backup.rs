//! Writes a copy of a database beside its destination, and moves it there once it is whole.

use super::files::{self, Context};
use super::manifest::HistoryEntry;
use super::{Allowance, Batch, HistoryStore, LOG_DIRECTORY, Setup, Storage};
use crate::model::{Error, ErrorKind, Result, TableId, Ts};
use std::fs;
use std::path::{Path, PathBuf};

/// What a backup holds besides its rows.
pub struct Contents<'a> {
    pub ts: Ts,
    /// Number, name and types.
    pub tables: Vec<(TableId, &'a str, &'a str)>,
    /// Complete up to `ts`, and pinned.
    pub history: Option<&'a HistoryStore>,
}

/// Checks where a backup of `original` is to go, and resolves its links.
pub fn destination(path: &Path, original: Option<&Storage>) -> Result<PathBuf> {
    let path = resolve(&std::path::absolute(path).context("back up to", path)?);
    let refuse = |why| Err(Error::new(ErrorKind::InvalidInput, format!("cannot back up to {path:?}: {why}")));
    // An open deletes what it does not expect there.
    let own = [LOG_DIRECTORY, "data", "superseded", "history"];
    let database = original.map(|storage| resolve(storage.directory.path()));
    if database.is_some_and(|database| own.iter().any(|name| path.starts_with(database.join(name)))) {
        return refuse("it lies among the database's own files");
    }
    let is_other_file = path.symlink_metadata().is_ok_and(|found| !found.is_dir());
    if path.file_name().is_none() || is_other_file || !files::list(&path)?.is_empty() {
        return refuse("it must be a new or empty directory");
    }
    Ok(path)
}

/// The links in as much of an absolute path as exists.
fn resolve(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => resolve(parent).join(name),
        _ => path.into(),
    })
}

/// `path` comes from [`destination`].
pub fn write(path: &Path, contents: &Contents, rows: impl FnOnce(&mut Batch) -> Result<()>) -> Result<()> {
    let draft = path.with_added_extension(format!("partial-{:08x}", fastrand::u32(..)));
    let outcome =
        inherit_permissions(&draft, path).and_then(|()| fill(&draft, contents, rows)).and_then(|()| {
            // Only Unix renames onto an empty directory. If this fails, so does the rename.
            let _ = fs::remove_dir(path);
            fs::rename(&draft, path).context("move the backup to", path)
        });
    if outcome.is_err() {
        let _ = fs::remove_dir_all(&draft);
    }
    outcome.and_then(|()| files::sync_entry(path))
}

/// The draft replaces a directory that the user may have made private.
fn inherit_permissions(draft: &Path, path: &Path) -> Result<()> {
    let Ok(prepared) = fs::metadata(path) else { return Ok(()) };
    fs::create_dir(draft)
        .and_then(|()| fs::set_permissions(draft, prepared.permissions()))
        .context("create", draft)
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
