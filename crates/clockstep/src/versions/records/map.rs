//! Finds a key's record by hash, or else its read timestamp.
//!
//! One lock covers both. So a reader that marks a key and a writer that gives it a record always meet: the
//! reader finds the record, or the record starts with the mark.

use super::read_marks::{MARK_BYTES, ReadMarks};
use super::slots::{Slots, Tag};
use super::{Record, prefetch};
use crate::model::{Bytes, TableId, Ts};
use crate::sync::{KeyHasher, MODEL_CHECKED, Mutex};
use crate::versions::ActiveReaders;
use crossbeam_utils::CachePadded;
use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const SHARDS: usize = if MODEL_CHECKED { 1 } else { 512 };

pub struct RecordMap {
    hasher: KeyHasher,
    /// Their locks are taken under a record's latch, and never the other way round.
    shards: Box<[CachePadded<Mutex<Shard>>]>,
    /// Each shard's [`Slots::layout`], apart from its lock. Only speed depends on it.
    layouts: Box<[[AtomicUsize; 2]]>,
    marks_per_shard: usize,
}

#[derive(Default)]
struct Shard {
    records: Slots,
    marks: ReadMarks,
}

/// A key, and where it belongs.
#[derive(Clone, Copy)]
pub struct Locator<'a> {
    table: TableId,
    key: &'a [u8],
    hash: u64,
}

impl Locator<'_> {
    #[inline]
    fn shard(self) -> usize {
        (self.hash >> 40) as usize % SHARDS
    }

    #[inline]
    fn find(self, shard: &Shard) -> Option<&Arc<Record>> {
        shard.records.find(Tag::of(self.hash), |record| record.is(self.table, self.key))
    }
}

impl RecordMap {
    /// Read marks take up to about `mark_bytes`.
    pub fn new(mark_bytes: usize) -> Self {
        Self {
            hasher: Default::default(),
            shards: (0..SHARDS).map(|_| CachePadded::default()).collect(),
            layouts: (0..SHARDS).map(|_| Default::default()).collect(),
            marks_per_shard: mark_bytes / SHARDS / MARK_BYTES,
        }
    }

    /// It also prefetches the key's shard and slot.
    #[inline]
    pub fn locate<'a>(&self, table: TableId, key: &'a [u8]) -> Locator<'a> {
        let mut hasher = self.hasher.build_hasher();
        hasher.write_u32(table);
        hasher.write(key);
        let locator = Locator { table, key, hash: hasher.finish() };
        let layout = self.layouts[locator.shard()].each_ref().map(|part| part.load(Relaxed));
        let first_slot = Tag::of(locator.hash).address(layout);
        prefetch::line(first_slot);
        prefetch::line(first_slot.wrapping_add(prefetch::LINE));
        crate::model::prefetch::slice(&self.shards[locator.shard()..], 2);
        locator
    }

    fn change<T>(&self, locator: Locator, change: impl FnOnce(&mut Shard) -> T) -> T {
        let mut shard = self.shards[locator.shard()].lock();
        let (before, outcome) = (shard.records.layout(), change(&mut shard));
        if shard.records.layout() != before {
            let parts = self.layouts[locator.shard()].iter().zip(shard.records.layout());
            parts.for_each(|(part, new)| part.store(new, Relaxed));
        }
        outcome
    }

    #[inline]
    pub fn find(&self, locator: Locator) -> Option<Arc<Record>> {
        locator.find(&self.shards[locator.shard()].lock()).cloned()
    }

    /// Also returns whether the record is new.
    #[inline]
    pub fn find_or_insert(&self, locator: Locator) -> (Arc<Record>, bool) {
        self.change(locator, |shard| {
            if let Some(record) = locator.find(shard) {
                return (record.clone(), false);
            }
            let record = Record::new(locator.table, locator.key, shard.marks.get(locator.hash));
            shard.records.insert(Tag::of(locator.hash), record.clone());
            (record, true)
        })
    }

    /// The key's record, or else the largest timestamp that may have read the key.
    pub fn find_or_mark(&self, locator: Locator) -> Result<Arc<Record>, Ts> {
        let shard = self.shards[locator.shard()].lock();
        locator.find(&shard).cloned().ok_or_else(|| shard.marks.get(locator.hash))
    }

    /// Notes a read at `rts`, if the key has no record and the read `is_current`. Returns whether it did.
    #[inline]
    pub fn confirm_read(
        &self,
        locator: Locator,
        rts: Ts,
        readers: &ActiveReaders,
        is_current: impl FnOnce() -> bool,
    ) -> bool {
        let mut shard = self.shards[locator.shard()].lock();
        let is_confirmed = locator.find(&shard).is_none() && is_current();
        if is_confirmed {
            self.mark(&mut shard, locator, rts, readers);
        }
        is_confirmed
    }

    #[inline]
    fn mark(&self, shard: &mut Shard, locator: Locator, rts: Ts, readers: &ActiveReaders) {
        if readers.may_have_writer_before(rts) {
            shard.marks.raise(locator.hash, rts, readers, self.marks_per_shard);
        }
    }

    /// Lets later reads fetch the value together with its record.
    pub fn note_value(&self, record: &Record, value: &Bytes) {
        if value.heap_address() != 0 {
            record.value_address.store(value.heap_address(), Relaxed);
            let locator = self.locate(record.table, &record.key);
            self.shards[locator.shard()].lock().records.note_value(
                Tag::of(locator.hash),
                record,
                value.heap_address(),
            );
        }
    }

    /// The record's read timestamp stays behind as a mark.
    pub fn remove(&self, record: &Record, rts: Ts, readers: &ActiveReaders) {
        let locator = self.locate(record.table, &record.key);
        self.change(locator, |shard| {
            shard.records.remove(Tag::of(locator.hash), record);
            self.mark(shard, locator, rts, readers);
        });
    }
}
