//! Writes a copy of a database beside its destination, and moves it there once it is whole.

use super::catalog::HistoryEntry;
use super::disk::{self, Context, Directory, Disk, unless_missing};
use super::tree::TreeBuilder;
use super::{HistoryStore, LOG_DIRECTORY, MemoryLimits, Setup, Storage};
use crate::model::{Error, ErrorKind, Result, TableId, Ts};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What a backup holds besides its rows.
pub struct Contents<'a> {
    pub ts: Ts,
    /// Number, name and types, in order of number.
    pub tables: Vec<(TableId, &'a str, &'a str)>,
    /// Complete up to `ts`, and pinned.
    pub history: Option<&'a HistoryStore>,
}

/// Takes a row's key and value.
pub type RowSink<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

/// Checks where a backup of `original` is to go, and resolves its links.
pub fn destination(disk: &dyn Disk, path: &Path, original: Option<&Storage>) -> Result<PathBuf> {
    let path = disk.resolve(&std::path::absolute(path).context("back up to", path)?);
    let refuse = |why| Err(Error::new(ErrorKind::InvalidInput, format!("cannot back up to {path:?}: {why}")));
    let database = original.map(|storage| disk.resolve(storage.store.directory.path()));
    if database.is_some_and(|database| path.starts_with(database.join(LOG_DIRECTORY))) {
        return refuse("it lies among the database's own files");
    }
    let is_taken = match unless_missing(Directory::open(disk, &path)) {
        Err(_) if disk::is_file(disk, &path) => true,
        found => match found.context("open", &path)? {
            Some(directory) => !directory.list()?.is_empty(),
            None => is_listed(disk, &path),
        },
    };
    if path.file_name().is_none() || is_taken {
        return refuse("it must be a new or empty directory");
    }
    Ok(path)
}

/// A link that leads nowhere cannot be opened, and is there all the same.
fn is_listed(disk: &dyn Disk, path: &Path) -> bool {
    let names = path.parent().and_then(|parent| Directory::open(disk, parent).ok()?.list().ok());
    names.is_some_and(|names| names.iter().any(|name| Some(&**name) == path.file_name()))
}

/// `path` comes from [`destination`]. `rows` is asked for those of each table in turn, by its position.
pub fn write(
    path: &Path,
    (setup, limits): (&Setup, MemoryLimits),
    contents: &Contents,
    rows: impl FnMut(usize, RowSink) -> Result<()>,
) -> Result<()> {
    let (disk, draft) =
        (&*setup.disk, path.with_added_extension(format!("partial-{:08x}", fastrand::u32(..))));
    let setup = Setup { disk: setup.disk.clone(), compress: setup.compress, ..Setup::default() };
    let write_draft = || {
        disk::create_directories(disk, &draft)?;
        // The draft replaces a directory that the user may have made private.
        disk.copy_permissions(path, &draft).context("create", &draft)?;
        fill(&Storage::open(&draft, &setup, limits, Arc::default())?, contents, rows)?;
        disk.rename_directory(&draft, path).context("move the backup to", path)
    };
    write_draft().inspect_err(|_| _ = disk.remove_directory_with_contents(&draft))?;
    disk::sync_entry(disk, path)
}

fn fill(
    copy: &Storage,
    contents: &Contents,
    mut rows: impl FnMut(usize, RowSink) -> Result<()>,
) -> Result<()> {
    let (output, mut tables) = (&copy.store.output, Vec::new());
    for (position, &(id, name, types)) in contents.tables.iter().enumerate() {
        let mut tree = TreeBuilder::new(output);
        rows(position, &mut |key, value| tree.push(key, contents.ts, value))?;
        tables.push((id, name, types, tree.finish()?));
    }
    let is_copied = |id| contents.tables.binary_search_by_key(&id, |table| table.0).is_ok();
    let history = contents.history.map(|history| history.copy(output, contents.ts, is_copied)).transpose()?;
    let (tree, entry): (_, Option<HistoryEntry>) = history.unzip();
    let describe = |manifest: &mut super::catalog::Manifest| {
        (manifest.clock_lease, manifest.history) = (contents.ts, entry)
    };
    copy.store.create_tables(tables, tree, describe).map(drop)
}
