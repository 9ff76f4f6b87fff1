//! One file of the log.

use crate::model::Result;
use crate::storage::disk::{Directory, File};
use std::ffi::OsString;
use std::sync::Arc;

pub fn name(number: u64) -> String {
    format!("{number:012}.log")
}

/// The numbers of the segments in the directory, ascending.
pub fn list(directory: &Directory) -> Result<Vec<u64>> {
    let number = |file: &OsString| {
        let number = file.to_str()?.strip_suffix(".log")?.parse().ok()?;
        (*file == *name(number)).then_some(number)
    };
    let mut numbers: Vec<u64> = directory.list()?.iter().filter_map(number).collect();
    numbers.sort_unstable();
    Ok(numbers)
}

pub fn remove_below(directory: &Directory, first_kept: u64) -> Result<()> {
    let mut obsolete = list(directory)?.into_iter().take_while(|&number| number < first_kept);
    obsolete.try_for_each(|number| directory.remove_file(&name(number)))
}

/// The writing end of a segment.
pub struct Segment {
    pub number: u64,
    /// One thread can sync it while another appends.
    pub file: Arc<File>,
    written: u64,
    /// Zeros have been written up to here.
    prepared: u64,
}

impl Segment {
    /// Durably creates the segment, or takes it over if it is still empty.
    pub fn create(directory: &Directory, number: u64) -> Result<Self> {
        let file = directory.create_file(&name(number))?;
        file.sync()?;
        directory.sync()?;
        Ok(Self { number, file: Arc::new(file), written: 0, prepared: 0 })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        if !bytes.is_empty() {
            self.file.write_all_at(bytes, self.written)?;
            self.written += bytes.len() as u64;
        }
        Ok(())
    }

    /// Writes zeros ahead of the log, because a sync that does not grow the file is faster.
    pub fn prepare_ahead(&mut self) {
        const PAGE: [u8; 4096] = [0; 4096];
        if self.written >= self.prepared {
            let pages = (self.written / PAGE.len() as u64).clamp(4, 64);
            self.prepared = self.written + pages * PAGE.len() as u64;
            // Failing here costs only speed; a full disk will fail a real write soon enough.
            let mut offsets = (self.written..self.prepared).step_by(PAGE.len());
            let _ = offsets.try_for_each(|offset| self.file.write_all_at(&PAGE, offset));
        }
    }
}
