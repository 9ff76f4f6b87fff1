//! The only way to the file system. Tests put a simulated disk behind the three traits.
//!
//! Once a database's directory is open, every file is reached through that handle and not by path.

mod os;

pub use os::OsDisk;

use crate::model::{Error, Result};
use std::ffi::OsString;
use std::fmt::Debug;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// What is done by path: reaching a database's directory, and moving a backup into place.
pub trait Disk: Send + Sync + Debug {
    fn open_directory(&self, path: &Path) -> io::Result<Box<dyn DirectoryHandle>>;
    fn create_directory(&self, path: &Path) -> io::Result<()>;
    /// `to` is missing or an empty directory.
    fn rename_directory(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove_directory_with_contents(&self, path: &Path) -> io::Result<()>;
    /// Does nothing if `from` is missing.
    fn copy_permissions(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Resolves the links in as much of an absolute path as exists.
    fn resolve(&self, path: &Path) -> PathBuf;
}

pub trait DirectoryHandle: Send + Sync {
    fn open_file(&self, name: &str, access: Access) -> io::Result<Box<dyn FileHandle>>;
    fn open_directory(&self, name: &str) -> io::Result<Box<dyn DirectoryHandle>>;
    fn create_directory(&self, name: &str) -> io::Result<()>;
    fn list(&self) -> io::Result<Vec<OsString>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove_file(&self, name: &str) -> io::Result<()>;
    fn remove_empty_directory(&self, name: &str) -> io::Result<()>;
    /// Makes the entries durable.
    fn sync(&self) -> io::Result<()>;
    /// The space left on its file system, if the system tells.
    #[cfg_attr(not(feature = "format1"), expect(dead_code, reason = "only the migration needs it"))]
    fn available_bytes(&self) -> Option<u64>;
}

pub trait FileHandle: Send + Sync {
    /// May read less than was asked for, and reads nothing at the end of the file.
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    fn size(&self) -> io::Result<u64>;
    fn truncate(&self, size: u64) -> io::Result<()>;
    /// Makes the contents and the size durable.
    fn sync(&self) -> io::Result<()>;
    /// Returns false if another handle has the lock.
    fn try_lock(&self) -> io::Result<bool>;
    fn unlock(&self) -> io::Result<()>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    /// Reads and writes a file that exists.
    Write,
    /// The same, but creates the file if it is missing.
    Create,
}

pub trait Context<T> {
    /// `action` completes "cannot ...".
    fn context(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|error| Error::io(action, path, error))
    }
}

pub fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn unless_present(outcome: io::Result<()>) -> io::Result<()> {
    outcome.or_else(|error| if error.kind() == ErrorKind::AlreadyExists { Ok(()) } else { Err(error) })
}

/// Makes a directory's entry in its parent durable. The parent is not ours, and may not allow that.
pub fn sync_entry(disk: &dyn Disk, directory: &Path) -> Result<()> {
    use ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem};
    let Some(parent) = directory.parent() else { return Ok(()) };
    match disk.open_directory(parent).and_then(|parent| parent.sync()) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | ReadOnlyFilesystem) => Ok(()),
        outcome => outcome.context("sync", parent),
    }
}

/// Whether the path names a file itself. The system reports one that lies below a file in the same way.
pub fn is_file(disk: &dyn Disk, path: &Path) -> bool {
    let meets_a_file =
        |path| disk.open_directory(path).is_err_and(|error| error.kind() == ErrorKind::NotADirectory);
    meets_a_file(path) && !path.parent().is_some_and(meets_a_file)
}

/// Creates the directory at an absolute path, and durably those above it. The caller syncs its own entry.
pub fn create_directories(disk: &dyn Disk, path: &Path) -> Result<()> {
    if !disk.open_directory(path).is_err_and(|error| error.kind() == ErrorKind::NotFound) {
        return Ok(());
    }
    if let Some(parent) = path.parent() {
        create_directories(disk, parent)?;
        // Even if it was there: a process that was killed at this point may have made it.
        sync_entry(disk, parent)?;
    }
    unless_present(disk.create_directory(path)).context("create the directory", path)
}

/// An open directory whose errors name the file. The path serves only for those messages.
pub struct Directory {
    handle: Box<dyn DirectoryHandle>,
    path: PathBuf,
}

impl Directory {
    pub fn open(disk: &dyn Disk, path: &Path) -> io::Result<Self> {
        Ok(Self { handle: disk.open_directory(path)?, path: path.into() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn file_if_present(&self, name: &str, access: Access) -> Result<Option<File>> {
        let path = self.path.join(name);
        let handle = unless_missing(self.handle.open_file(name, access)).context("open", &path)?;
        Ok(handle.map(|handle| File { handle, path }))
    }

    /// For a file without which the database is damaged.
    pub fn file(&self, name: &str, access: Access) -> Result<File> {
        self.file_if_present(name, access)?.ok_or_else(|| Error::missing(&self.path.join(name)))
    }

    /// Opens the file as it is, if it exists.
    pub fn create_file(&self, name: &str) -> Result<File> {
        let path = self.path.join(name);
        Ok(File { handle: self.handle.open_file(name, Access::Create).context("create", &path)?, path })
    }

    pub fn directory_if_present(&self, name: &str) -> Result<Option<Self>> {
        let path = self.path.join(name);
        let handle = unless_missing(self.handle.open_directory(name)).context("open", &path)?;
        Ok(handle.map(|handle| Self { handle, path }))
    }

    /// For a directory without which the database is damaged.
    pub fn directory(&self, name: &str) -> Result<Self> {
        self.directory_if_present(name)?.ok_or_else(|| Error::missing(&self.path.join(name)))
    }

    pub fn create_directory(&self, name: &str) -> Result<()> {
        unless_present(self.handle.create_directory(name))
            .context("create the directory", &self.path.join(name))
    }

    /// Sorted.
    pub fn list(&self) -> Result<Vec<OsString>> {
        let mut names = self.handle.list().context("list", &self.path)?;
        names.sort();
        Ok(names)
    }

    pub fn read_if_present(&self, name: &str) -> Result<Option<Vec<u8>>> {
        let Some(file) = self.file_if_present(name, Access::Read)? else { return Ok(None) };
        let mut contents = Vec::new();
        file.reader().read_to_end(&mut contents).context("read", &file.path)?;
        Ok(Some(contents))
    }

    /// After a crash the file has its old contents or the new. They are first written to `draft`.
    pub fn replace(&self, name: &str, draft: &str, contents: &[u8]) -> Result<()> {
        let file = self.create_file(draft)?;
        if file.size()? > 0 {
            file.truncate(0)?;
        }
        file.write_all_at(contents, 0)?;
        file.sync()?;
        drop(file);
        self.handle.rename(draft, name).context("replace", &self.path.join(name))?;
        self.sync()
    }

    pub fn remove_file(&self, name: &str) -> Result<()> {
        unless_missing(self.handle.remove_file(name)).map(drop).context("remove", &self.path.join(name))
    }

    /// Leaves a directory that holds anything.
    #[cfg_attr(not(feature = "format1"), expect(dead_code, reason = "only the migration needs it"))]
    pub fn remove_directory_if_empty(&self, name: &str) -> Result<()> {
        match unless_missing(self.handle.remove_empty_directory(name)) {
            Err(error) if error.kind() == ErrorKind::DirectoryNotEmpty => Ok(()),
            outcome => outcome.map(drop).context("remove", &self.path.join(name)),
        }
    }

    pub fn sync(&self) -> Result<()> {
        self.handle.sync().context("sync", &self.path)
    }

    #[cfg(feature = "format1")]
    pub fn available_bytes(&self) -> Option<u64> {
        self.handle.available_bytes()
    }
}

/// An open file whose errors name it.
pub struct File {
    handle: Box<dyn FileHandle>,
    path: PathBuf,
}

impl File {
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A file that ends too soon is damaged.
    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        match (FileReader { file: self, offset }).read_exact(buffer) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                Err(Error::damaged(&self.path, offset, "it is cut short"))
            }
            outcome => outcome.context("read", &self.path),
        }
    }

    pub fn reader(&self) -> FileReader<'_> {
        FileReader { file: self, offset: 0 }
    }

    pub fn write_all_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.handle.write_all_at(bytes, offset).context("write", &self.path)
    }

    pub fn size(&self) -> Result<u64> {
        self.handle.size().context("inspect", &self.path)
    }

    pub fn truncate(&self, size: u64) -> Result<()> {
        self.handle.truncate(size).context("truncate", &self.path)
    }

    pub fn sync(&self) -> Result<()> {
        self.handle.sync().context("sync", &self.path)
    }

    pub fn try_lock(&self) -> Result<bool> {
        self.handle.try_lock().context("lock", &self.path)
    }

    pub fn unlock(&self) -> Result<()> {
        self.handle.unlock().context("unlock", &self.path)
    }
}

/// A position in a file.
pub struct FileReader<'a> {
    file: &'a File,
    offset: u64,
}

impl Read for FileReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.handle.read_at(buffer, self.offset).inspect(|&read| self.offset += read as u64)
    }
}

impl Seek for FileReader<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let offset = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(by) => self.offset.checked_add_signed(by),
            SeekFrom::End(by) => self.file.handle.size()?.checked_add_signed(by),
        };
        self.offset = offset.ok_or(ErrorKind::InvalidInput)?;
        Ok(self.offset)
    }
}
