//! One file of the log.

use crate::model::Result;
use crate::storage::files::{self, Context};
use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub fn path(directory: &Path, number: u64) -> PathBuf {
    directory.join(format!("{number:012}.log"))
}

/// The numbers of the segments in the directory, ascending.
pub fn list(directory: &Path) -> Result<Vec<u64>> {
    let number = |file: &PathBuf| {
        let number = file.file_stem()?.to_str()?.parse().ok()?;
        (*file == path(directory, number)).then_some(number)
    };
    let mut numbers: Vec<u64> = files::list(directory)?.iter().filter_map(number).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

pub fn remove_below(directory: &Path, first_kept: u64) -> Result<()> {
    list(directory)?.into_iter().take_while(|&number| number < first_kept).try_for_each(|number| {
        let path = path(directory, number);
        std::fs::remove_file(&path).context("remove", &path)
    })
}

/// An open segment. One thread can sync it while another appends.
pub struct SegmentFile {
    path: PathBuf,
    file: File,
}

impl SegmentFile {
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().context("sync", &self.path)
    }
}

/// The writing end of a segment.
pub struct Segment {
    pub file: Arc<SegmentFile>,
    written: u64,
    /// Zeros have been written up to here.
    prepared: u64,
}

impl Segment {
    /// Durably creates the segment, or takes it over if it is still empty.
    pub fn create(directory: &Path, number: u64) -> Result<Self> {
        let path = path(directory, number);
        let file = File::options().write(true).create(true).truncate(false).open(&path);
        let file = file.context("create", &path)?;
        file.sync_all().context("sync", &path)?;
        files::sync_directory(directory)?;
        Ok(Self { file: Arc::new(SegmentFile { path, file }), written: 0, prepared: 0 })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        (&self.file.file).write_all(bytes).context("write", &self.file.path)?;
        self.written += bytes.len() as u64;
        Ok(())
    }

    /// Writes zeros ahead of the log, because a sync that does not grow the file is faster.
    pub fn prepare_ahead(&mut self) -> Result<()> {
        const PAGE: [u8; 4096] = [0; 4096];
        if self.written < self.prepared {
            return Ok(());
        }
        let mut file = &self.file.file;
        let pages = (self.written / PAGE.len() as u64).clamp(4, 64);
        self.prepared = self.written + pages * PAGE.len() as u64;
        // Failing here costs only speed; a full disk will fail a real write soon enough.
        let _ = (0..pages).try_for_each(|_| file.write_all(&PAGE));
        file.seek(SeekFrom::Start(self.written)).map(drop).context("seek in", &self.file.path)
    }
}

#[cfg(all(test, target_os = "linux"))]
impl Segment {
    pub fn redirect(&mut self, path: &Path) {
        let file = File::options().write(true).open(path).unwrap();
        self.file = Arc::new(SegmentFile { path: path.to_owned(), file });
    }
}
