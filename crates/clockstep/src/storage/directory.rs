//! Decides whether a directory is ours, and keeps everyone else out of it.

use super::files::{self, Context};
use super::manifest::Manifest;
use crate::model::{Error, ErrorKind, Result};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

const LOCK_FILE: &str = "clockstep.lock";
/// Left in otherwise empty directories by file systems and file managers.
const HARMLESS: [&str; 2] = ["lost+found", ".DS_Store"];

pub struct Directory {
    path: PathBuf,
    lock: File,
}

impl Directory {
    /// Creates it if it is missing and may be. One that is refused is not changed in any way.
    pub fn claim(path: &Path, must_exist: bool) -> Result<Self> {
        // Absolute, so that the process may change its working directory.
        let path = std::path::absolute(path).context("open", path)?;
        let refuse = |kind, why: &str| Err(Error::new(kind, format!("cannot open {path:?}: {why}")));
        if path.exists() && !path.is_dir() {
            return refuse(ErrorKind::NotADatabase, "it is a file, and a Clockstep database is a directory");
        }
        let lock_path = path.join(LOCK_FILE);
        let entries = files::list(&path)?;
        let is_new = Manifest::load(&path)?.is_none() && !lock_path.exists();
        if is_new
            && let Some(stranger) =
                entries.iter().find(|entry| !HARMLESS.iter().any(|name| entry.ends_with(name)))
        {
            let why = format!("it is not a Clockstep database, and not empty: it holds {stranger:?}");
            return refuse(ErrorKind::NotADatabase, &why);
        }

        if is_new && must_exist {
            return refuse(ErrorKind::NotFound, "there is no database there");
        }
        files::create_directory(&path)?;
        let lock = File::options().write(true).create(true).truncate(false).open(&lock_path);
        let lock = lock.context("open", &lock_path)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path, lock }),
            Err(TryLockError::WouldBlock) => {
                refuse(ErrorKind::InUse, "the database is in use, locked by this process or another")
            }
            Err(TryLockError::Error(error)) => Err(Error::io("lock", &lock_path, error)),
        }
    }

    /// The lock file marks the directory as ours, so it must be durable before anything else is.
    pub fn make_durable(&self) -> Result<()> {
        self.lock.sync_all().context("sync", &self.path.join(LOCK_FILE))?;
        files::sync_directory(&self.path)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Directory {
    fn drop(&mut self) {
        // Closing is not enough while a child process, just forked, shares the descriptor.
        let _ = self.lock.unlock();
    }
}
