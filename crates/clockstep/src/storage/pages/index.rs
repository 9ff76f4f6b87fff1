//! A run's index: where its blocks lie, which page holds which keys, and a slot in the cache for each block.

use super::Fences;
use super::cache::{Charge, Slots};
use crate::storage::codec::{Decoder, put_bytes, put_varint, shared_prefix};
use std::ops::Range;
use std::sync::Arc;

pub(super) struct Index {
    pub fences: Fences,
    /// The pages in order of key, and then the large values.
    pub blocks: Box<[Block]>,
    pub slots: Slots,
    pub pages: usize,
    /// Empty in a partition's oldest run, where most keys that are asked for are found.
    pub filter: Box<[u8]>,
    /// Set once it is in the cache.
    pub charge: Option<Charge>,
}

pub(super) struct Block {
    offset: u32,
    len: u32,
}

impl Block {
    /// In the run's stream.
    #[inline]
    pub fn range(&self) -> Range<u64> {
        self.offset.into()..u64::from(self.offset) + u64::from(self.len)
    }
}

impl Index {
    /// The blocks must fill exactly the first `blocks_len` bytes of the stream.
    pub fn decode(encoded: &[u8], blocks_len: u64) -> Option<Self> {
        let (mut input, mut offset) = (Decoder(encoded), 0u32);
        let (mut pages, mut values, mut fences) = (Vec::new(), Vec::new(), Vec::new());
        while !input.0.is_empty() {
            let tag: u32 = input.varint()?;
            let block = Block { offset, len: tag >> 1 };
            offset = offset.checked_add(block.len)?;
            if tag & 1 == 1 {
                values.push(block);
            } else {
                pages.push(block);
                fences.push(input.bytes()?);
            }
        }
        // The first page begins at the empty key. Unless the fences rise from there, a search skips pages.
        *fences.first_mut()? = &[];
        if !fences.is_sorted_by(|a, b| a < b) {
            return None;
        }
        let (fences, page_count) = (Fences::new(fences[1..].iter().copied()), pages.len());
        pages.append(&mut values);
        let (slots, blocks) = (Slots::new(pages.len()), pages.into());
        let index = Self { fences, blocks, slots, pages: page_count, filter: [].into(), charge: None };
        (u64::from(offset) == blocks_len).then_some(index)
    }

    pub fn values(&self) -> usize {
        self.blocks.len() - self.pages
    }

    pub fn heap_size(&self) -> usize {
        let parts = self.fences.heap_size() + size_of_val(&*self.blocks) + self.slots.heap_size();
        size_of::<Self>() + parts + self.filter.len()
    }

    /// Caches a block if the index itself is in the cache.
    pub fn admit(&self, block: usize, bytes: &Arc<[u8]>) {
        if let Some(charge) = &self.charge {
            self.slots.fill(block, bytes, charge);
        }
    }
}

#[derive(Default)]
pub(super) struct IndexBuilder {
    pub encoded: Vec<u8>,
    last_key: Vec<u8>,
    values: u32,
}

impl IndexBuilder {
    /// The shortest key that parts the last page from one with these bounds.
    pub fn next_fence(&mut self, first: &[u8], last: &[u8]) -> Vec<u8> {
        let fence = first[..first.len().min(shared_prefix(&self.last_key, first) + 1)].to_vec();
        last.clone_into(&mut self.last_key);
        fence
    }

    pub fn add_page(&mut self, len: u64, fence: &[u8]) {
        put_varint(&mut self.encoded, len << 1);
        put_bytes(&mut self.encoded, fence);
    }

    /// Returns the value's number.
    pub fn add_value(&mut self, len: u64) -> u32 {
        put_varint(&mut self.encoded, len << 1 | 1);
        self.values += 1;
        self.values - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_accepted(fences: &[&str]) -> bool {
        let mut index = IndexBuilder::default();
        fences.iter().for_each(|fence| index.add_page(100, fence.as_bytes()));
        Index::decode(&index.encoded, 100 * fences.len() as u64).is_some()
    }

    #[test]
    fn an_index_with_a_page_that_no_key_leads_to_is_refused() {
        assert!(is_accepted(&[""]) && is_accepted(&["a", "a", "ab"]));
        for fences in [&[][..], &["", ""], &["a", ""], &["", "b", "b"], &["", "c", "b"]] {
            assert!(!is_accepted(fences), "{fences:?}");
        }
    }
}
