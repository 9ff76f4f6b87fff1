//! Directories as descriptors, so that renaming one changes nothing for those who have it open.

use crate::storage::disk::{Access, DirectoryHandle, FileHandle};
use rustix::fd::AsFd;
use rustix::fs::{self, AtFlags, Mode, OFlags};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::unix::{ffi::OsStrExt, fs::FileExt};
use std::path::Path;

struct Descriptor(File);

pub fn open_directory(path: &Path) -> io::Result<Box<dyn DirectoryHandle>> {
    open_directory_in(fs::CWD, path)
}

fn open_directory_in(parent: impl AsFd, path: &Path) -> io::Result<Box<dyn DirectoryHandle>> {
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
    Ok(Box::new(Descriptor(fs::openat(parent, path, flags, Mode::empty())?.into())))
}

impl DirectoryHandle for Descriptor {
    fn open_file(&self, name: &str, access: Access) -> io::Result<Box<dyn FileHandle>> {
        let flags = match access {
            Access::Read => OFlags::RDONLY,
            Access::Write => OFlags::RDWR,
            Access::Create => OFlags::RDWR | OFlags::CREATE,
        };
        // The umask takes from this mode.
        let file = fs::openat(&self.0, name, flags | OFlags::CLOEXEC, Mode::from_raw_mode(0o666))?;
        Ok(Box::new(File::from(file)))
    }

    fn open_directory(&self, name: &str) -> io::Result<Box<dyn DirectoryHandle>> {
        open_directory_in(&self.0, name.as_ref())
    }

    fn create_directory(&self, name: &str) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, name, Mode::from_raw_mode(0o777))?)
    }

    fn list(&self) -> io::Result<Vec<OsString>> {
        let mut names = Vec::new();
        for entry in fs::Dir::read_from(&self.0)? {
            names.push(OsStr::from_bytes(entry?.file_name().to_bytes()).to_owned());
        }
        names.retain(|name| name != "." && name != "..");
        Ok(names)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        Ok(fs::renameat(&self.0, from, &self.0, to)?)
    }

    fn remove_file(&self, name: &str) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    fn remove_empty_directory(&self, name: &str) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::REMOVEDIR)?)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.sync_all()
    }

    fn available_bytes(&self) -> Option<u64> {
        let found = fs::fstatvfs(&self.0).ok().filter(|found| found.f_blocks > 0)?;
        Some(found.f_bavail.saturating_mul(found.f_frsize))
    }
}

pub fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    FileExt::read_at(file, buffer, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    FileExt::write_all_at(file, bytes, offset)
}
