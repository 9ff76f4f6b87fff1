//! Decides whether a directory is ours, and keeps everyone else out of it.

use super::catalog::Manifest;
use super::disk::{self, Context, Directory, Disk, File};
use crate::model::{Error, ErrorKind, Result};
use std::ffi::OsString;
use std::io;
use std::ops::Deref;
use std::path::Path;

const LOCK_FILE: &str = "clockstep.lock";
/// Left in otherwise empty directories by file systems and file managers.
const HARMLESS: [&str; 2] = ["lost+found", ".DS_Store"];

pub struct LockedDirectory {
    directory: Directory,
    lock: File,
}

impl LockedDirectory {
    /// Creates it if it is missing and may be. One that is refused is not changed in any way.
    pub fn claim(disk: &dyn Disk, path: &Path, must_exist: bool) -> Result<Self> {
        // Absolute, so that messages stay right if the process changes its working directory.
        let path = std::path::absolute(path).context("open", path)?;
        let refuse = |kind, why: &str| Err(Error::new(kind, format!("cannot open {path:?}: {why}")));
        if !must_exist {
            disk::create_directories(disk, &path)?;
        }
        let directory = match Directory::open(disk, &path) {
            Err(_) if disk::is_file(disk, &path) => {
                return refuse(
                    ErrorKind::NotADatabase,
                    "it is a file, and a Clockstep database is a directory",
                );
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound && must_exist => {
                return refuse(ErrorKind::NotFound, "there is no database there");
            }
            opened => opened.context("open", &path)?,
        };
        let entries = directory.list()?;
        if Manifest::load(&directory)?.is_none() && !entries.contains(&LOCK_FILE.into()) {
            let is_harmless = |entry: &&OsString| HARMLESS.iter().any(|name| entry == name);
            if let Some(stranger) =
                entries.iter().find(|entry| !is_harmless(entry)).map(|name| path.join(name))
            {
                let why = format!("it is not a Clockstep database, and not empty: it holds {stranger:?}");
                return refuse(ErrorKind::NotADatabase, &why);
            }
            if must_exist {
                return refuse(ErrorKind::NotFound, "there is no database there");
            }
        }
        let lock = directory.create_file(LOCK_FILE)?;
        if !lock.try_lock()? {
            return refuse(ErrorKind::InUse, "the database is in use, locked by this process or another");
        }
        Ok(Self { directory, lock })
    }

    /// The lock file marks the directory as ours, so it must be durable before anything else is.
    pub fn make_durable(&self) -> Result<()> {
        self.lock.sync()?;
        self.directory.sync()
    }
}

impl Deref for LockedDirectory {
    type Target = Directory;

    fn deref(&self) -> &Directory {
        &self.directory
    }
}

impl Drop for LockedDirectory {
    fn drop(&mut self) {
        // Closing is not enough while a child process, just forked, shares the descriptor.
        let _ = self.lock.unlock();
    }
}
