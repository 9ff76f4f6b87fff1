//! The operating system's file system.

use super::{DirectoryHandle, Disk, FileHandle, unless_missing};
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug)]
pub struct OsDisk;

impl Disk for OsDisk {
    fn open_directory(&self, path: &Path) -> io::Result<Box<dyn DirectoryHandle>> {
        system::open_directory(path)
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    fn rename_directory(&self, from: &Path, to: &Path) -> io::Result<()> {
        // Only Unix renames onto an empty directory. If this fails, so does the rename.
        let _ = fs::remove_dir(to);
        fs::rename(from, to)
    }

    fn remove_directory_with_contents(&self, path: &Path) -> io::Result<()> {
        fs::remove_dir_all(path)
    }

    fn copy_permissions(&self, from: &Path, to: &Path) -> io::Result<()> {
        unless_missing(fs::metadata(from))?
            .map_or(Ok(()), |found| fs::set_permissions(to, found.permissions()))
    }

    fn resolve(&self, path: &Path) -> PathBuf {
        fs::canonicalize(path).unwrap_or_else(|_| match (path.parent(), path.file_name()) {
            (Some(parent), Some(name)) => self.resolve(parent).join(name),
            _ => path.into(),
        })
    }
}

impl FileHandle for File {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        system::read_at(self, buffer, offset)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        system::write_all_at(self, bytes, offset)
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn try_lock(&self) -> io::Result<bool> {
        match File::try_lock(self) {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    fn unlock(&self) -> io::Result<()> {
        File::unlock(self)
    }
}

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;
