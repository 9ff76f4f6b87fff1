//! Writes a run.

use super::file::{PageFile, StreamWriter};
use super::index::IndexBuilder;
use super::page::{Kind, PageBuilder};
use super::{Run, RunSummary, block, filter};
use crate::model::{Result, Ts};
use std::sync::Arc;

/// A longer value gets a block of its own, so that looking for a key does not read it.
const LARGEST_INLINE_VALUE: usize = 2 << 10;

/// The measure of rows and tombstones by which partitions are sized and merged.
#[inline]
pub fn row_bytes(key: &[u8], value_len: Option<usize>) -> u64 {
    const OVERHEAD: usize = 8;
    (OVERHEAD + key.len() + value_len.unwrap_or(0)) as u64
}

pub struct RunWriter {
    out: StreamWriter,
    compress: bool,
    page: PageBuilder,
    index: IndexBuilder,
    hashes: Vec<u64>,
    bytes: u64,
    newest_wts: Ts,
}

impl RunWriter {
    pub fn new(file: &Arc<PageFile>) -> Self {
        let (page, index, hashes) = Default::default();
        Self { out: file.writer(), compress: file.compress, page, index, hashes, bytes: 0, newest_wts: 0 }
    }

    /// Keys must rise. No value is a tombstone.
    #[inline]
    pub fn push(&mut self, key: &[u8], wts: Ts, value: Option<&[u8]>) -> Result<()> {
        if self.page.is_full_for(key) {
            self.finish_page()?;
        }
        match value {
            None => self.page.push(key, wts, Kind::Tombstone, &[]),
            Some(value) if value.len() <= LARGEST_INLINE_VALUE => {
                self.page.push(key, wts, Kind::Value, value)
            }
            Some(value) => {
                crate::sync::reached("a value gets its own block");
                let start = self.out.len();
                block::append(&mut self.out, value, self.compress)?;
                let pointer = [self.index.add_value(self.out.len() - start), value.len() as u32];
                self.page.push(key, wts, Kind::Pointer, pointer.map(u32::to_le_bytes).as_flattened());
            }
        }
        self.hashes.push(filter::hash(key));
        self.bytes += row_bytes(key, value.map(<[u8]>::len));
        self.newest_wts = self.newest_wts.max(wts);
        Ok(())
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn rows(&self) -> u64 {
        self.hashes.len() as u64
    }

    fn finish_page(&mut self) -> Result<()> {
        let Some((first, last)) = self.page.bounds() else { return Ok(()) };
        let (fence, start) = (self.index.next_fence(first, last), self.out.len());
        block::append(&mut self.out, self.page.finish(), self.compress)?;
        self.index.add_page(self.out.len() - start, &fence);
        Ok(())
    }

    /// `None` if it has no rows.
    pub fn finish(mut self, is_base: bool) -> Result<Option<Arc<Run>>> {
        if self.hashes.is_empty() {
            return Ok(None);
        }
        self.finish_page()?;
        let index_at = self.out.len();
        block::append(&mut self.out, &self.index.encoded, self.compress)?;
        let filter_at = self.out.len();
        block::append(&mut self.out, &filter::build(&self.hashes), false)?;
        let (stream, bytes, newest_wts) = (self.out.finish()?, self.bytes, self.newest_wts);
        let location = stream.location().clone();
        Ok(Some(Run::new(stream, RunSummary { location, index_at, filter_at, bytes, newest_wts, is_base })))
    }
}
