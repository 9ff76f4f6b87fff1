//! File system steps that must be durable, with errors that name the file.

use crate::model::{Error, Result};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub trait Context<T> {
    /// `action` completes "cannot ...".
    fn context(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|error| Error::io(action, path, error))
    }
}

/// Makes the directory's entries durable.
pub fn sync_directory(path: &Path) -> Result<()> {
    try_sync_directory(path).context("sync", path)
}

/// Only Unix offers this, and needs it.
fn try_sync_directory(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

/// Makes a directory's entry in its parent durable. That is not ours, and may not allow it.
pub fn sync_entry(directory: &Path) -> Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem};
    let Some(parent) = directory.parent() else { return Ok(()) };
    match try_sync_directory(parent) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | ReadOnlyFilesystem) => Ok(()),
        outcome => outcome.context("sync", parent),
    }
}

/// Creates the directory at an absolute path, and durably those above it. The caller syncs its own entry.
pub fn create_directory(path: &Path) -> Result<()> {
    if let Some(parent) = path.parent().filter(|_| !path.exists()) {
        create_directory(parent)?;
        // Even if it was there: a process that was killed at this point may have made it.
        sync_entry(parent)?;
    }
    fs::create_dir_all(path).context("create the directory", path)
}

/// After a crash the file has its old contents or the new.
pub fn replace(path: &Path, contents: &[u8]) -> Result<()> {
    let draft = path.with_extension("tmp");
    let mut file = File::create(&draft).context("create", &draft)?;
    file.write_all(contents).context("write", &draft)?;
    file.sync_all().context("sync", &draft)?;
    drop(file);
    fs::rename(&draft, path).context("replace", path)?;
    path.parent().map_or(Ok(()), sync_directory)
}

pub fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some).context("read", path),
    }
}

pub fn remove_directory_if_present(path: &Path) -> Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome.context("remove", path),
    }
}

/// Sorted. A directory that does not exist has no entries.
pub fn list(directory: &Path) -> Result<Vec<PathBuf>> {
    let entries = match fs::read_dir(directory) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        outcome => outcome.context("list", directory)?,
    };
    let paths: io::Result<Vec<_>> = entries.map(|entry| Ok(entry?.path())).collect();
    let mut paths = paths.context("list", directory)?;
    paths.sort();
    Ok(paths)
}

pub fn size(path: &Path) -> Result<u64> {
    Ok(fs::metadata(path).context("inspect", path)?.len())
}
