//! Directories as paths. Windows does not rename a directory while a file in it is open.

use crate::storage::disk::{Access, DirectoryHandle, FileHandle};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::windows::fs::FileExt;
use std::path::{Path, PathBuf};

struct DirectoryPath(PathBuf);

pub fn open_directory(path: &Path) -> io::Result<Box<dyn DirectoryHandle>> {
    if !fs::metadata(path)?.is_dir() {
        return Err(ErrorKind::NotADirectory.into());
    }
    Ok(Box::new(DirectoryPath(path.into())))
}

impl DirectoryHandle for DirectoryPath {
    fn open_file(&self, name: &str, access: Access) -> io::Result<Box<dyn FileHandle>> {
        let mut options = File::options();
        options.read(true).write(access != Access::Read).create(access == Access::Create).truncate(false);
        Ok(Box::new(options.open(self.0.join(name))?))
    }

    fn open_directory(&self, name: &str) -> io::Result<Box<dyn DirectoryHandle>> {
        open_directory(&self.0.join(name))
    }

    fn create_directory(&self, name: &str) -> io::Result<()> {
        fs::create_dir(self.0.join(name))
    }

    fn list(&self) -> io::Result<Vec<OsString>> {
        fs::read_dir(&self.0)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.0.join(from), self.0.join(to))
    }

    fn remove_file(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.0.join(name))
    }

    fn remove_empty_directory(&self, name: &str) -> io::Result<()> {
        fs::remove_dir(self.0.join(name))
    }

    /// Windows has no such call.
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn available_bytes(&self) -> Option<u64> {
        None
    }
}

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(buffer, offset)
}

pub fn write_all_at(file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        match file.seek_write(bytes, offset)? {
            0 => return Err(ErrorKind::WriteZero.into()),
            written => (bytes, offset) = (&bytes[written..], offset + written as u64),
        }
    }
    Ok(())
}
