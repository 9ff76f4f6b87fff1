//! Finds a key's record by hash.

use super::slots::{Slots, Tag};
use super::{Record, prefetch};
use crate::model::{Bytes, TableId, Ts};
use crate::sync::{AtomicU64, KeyHasher, MODEL_CHECKED, RwLock};
use crossbeam_utils::CachePadded;
use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

pub const SHARDS: usize = if MODEL_CHECKED { 1 } else { 512 };

pub struct Cache {
    hasher: KeyHasher,
    shards: Box<[CachePadded<Shard>]>,
    /// Each shard's [`Slots::layout`], apart from its lock. Only speed depends on it.
    layouts: Box<[[AtomicUsize; 2]]>,
}

/// Its lock may be taken under a record's latch, so under it a latch is only ever tried.
#[derive(Default)]
struct Shard {
    records: RwLock<Slots>,
    /// No record evicted from here had been read later.
    evicted_rts: AtomicU64,
}

impl Cache {
    pub fn new() -> Self {
        Self {
            hasher: Default::default(),
            shards: (0..SHARDS).map(|_| CachePadded::default()).collect(),
            layouts: (0..SHARDS).map(|_| Default::default()).collect(),
        }
    }

    /// The number of the key's shard, and its tag there.
    #[inline]
    fn locate(&self, table: TableId, key: &[u8]) -> (usize, Tag) {
        let mut hasher = self.hasher.build_hasher();
        hasher.write_u32(table);
        hasher.write(key);
        let hash = hasher.finish();
        ((hash >> 40) as usize % SHARDS, Tag::of(hash))
    }

    fn change<T>(&self, shard: usize, change: impl FnOnce(&mut Slots) -> T) -> T {
        let mut records = self.shards[shard].records.write();
        let (before, outcome) = (records.layout(), change(&mut records));
        if records.layout() != before {
            self.layouts[shard].iter().zip(records.layout()).for_each(|(part, new)| part.store(new, Relaxed));
        }
        outcome
    }

    #[inline]
    fn prefetch_slot(&self, (shard, tag): (usize, Tag)) {
        let first_slot = tag.address(self.layouts[shard].each_ref().map(|part| part.load(Relaxed)));
        prefetch::line(first_slot);
        prefetch::line(first_slot.wrapping_add(prefetch::LINE));
    }

    /// For a key that is about to be looked up or evicted.
    #[inline]
    pub fn prefetch(&self, table: TableId, key: &[u8]) {
        self.prefetch_slot(self.locate(table, key));
    }

    #[inline]
    fn find(&self, (shard, tag): (usize, Tag), table: TableId, key: &[u8]) -> Option<Arc<Record>> {
        self.prefetch_slot((shard, tag));
        self.shards[shard].records.read().find(tag, |record| record.is(table, key)).cloned()
    }

    #[inline(never)]
    fn insert(&self, (shard, tag): (usize, Tag), table: TableId, key: &[u8]) -> Arc<Record> {
        self.change(shard, |records| {
            records.find(tag, |record| record.is(table, key)).cloned().unwrap_or_else(|| {
                let record = Record::new(table, key);
                records.insert(tag, record.clone());
                record
            })
        })
    }

    /// The key's record, which is new and unloaded if it had none.
    #[inline]
    pub fn record(&self, table: TableId, key: &[u8]) -> Arc<Record> {
        let place = self.locate(table, key);
        self.find(place, table, key).unwrap_or_else(|| self.insert(place, table, key))
    }

    /// The same, or `None` if the key has no record and is not worth one.
    #[inline]
    pub fn record_if_admitted(
        &self,
        table: TableId,
        key: &[u8],
        admit: impl FnOnce() -> bool,
    ) -> Option<Arc<Record>> {
        let place = self.locate(table, key);
        self.find(place, table, key).or_else(|| admit().then(|| self.insert(place, table, key)))
    }

    /// Lets later reads fetch the value together with its record.
    pub fn note_value(&self, record: &Record, value: &Bytes) {
        if value.heap_address() != 0 {
            record.value_address.store(value.heap_address(), Relaxed);
            let (shard, tag) = self.locate(record.table, &record.key);
            self.shards[shard].records.read().note_value(tag, record, value.heap_address());
        }
    }

    /// An upper bound of the read timestamp that the key had if it was evicted.
    pub fn evicted_rts(&self, record: &Record) -> Ts {
        self.shards[self.locate(record.table, &record.key).0].evicted_rts.load(SeqCst)
    }

    pub fn raise_evicted_rts(&self, shard: usize, rts: Ts) {
        self.shards[shard].evicted_rts.fetch_max(rts, SeqCst);
    }

    /// `keep` runs under the shard's lock.
    pub fn retain(&self, shard: usize, keep: impl FnMut(&Record) -> bool) {
        self.change(shard, |records| records.retain(keep));
    }

    /// `evict` runs under the lock of the record's shard, and is given its number.
    pub fn remove(&self, record: &Record, evict: impl FnOnce(usize)) {
        let (shard, tag) = self.locate(record.table, &record.key);
        self.change(shard, |records| {
            evict(shard);
            records.remove(tag, record);
        });
    }
}
