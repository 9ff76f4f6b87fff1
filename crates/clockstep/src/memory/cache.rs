//! Finds a key's record by hash, and evicts records when memory is short.

use super::allocator::Trimmer;
use super::chain::Value;
use super::record::State;
use super::slots::{Slots, Tag};
use super::{Counter, Memory, Record, prefetch};
use crate::model::{Bytes, TableId, Ts};
use crate::sync::{AtomicU64, KeyHasher, MODEL_CHECKED, RwLock};
use crossbeam_utils::CachePadded;
use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

const SHARDS: usize = if MODEL_CHECKED { 1 } else { 512 };

/// Once the cache is full, a snapshot caches one in so many of the rows that it misses. Rows that are read
/// often get in all the same, and the others push nothing out.
const ADMIT_ONE_IN: u64 = 8;

pub struct Cache {
    hasher: KeyHasher,
    shards: Box<[CachePadded<Shard>]>,
    /// Each shard's [`Slots::layout`], apart from its lock. Only speed depends on it.
    layouts: Box<[[AtomicUsize; 2]]>,
    /// The shard that eviction visits next.
    hand: CachePadded<AtomicUsize>,
    /// What blocks and pages leave of the budget, or more while too little can be evicted to get under that.
    evict_above: AtomicUsize,
    budget: usize,
    /// What they left when they were last made way for.
    last_room: AtomicUsize,
    /// Whether records have lately had to make room.
    is_full: AtomicBool,
    /// Whether they ever had to.
    has_overflowed: AtomicBool,
    misses: Counter,
    trimmer: Trimmer,
}

/// Its lock may be taken under a record's latch, so under it a latch is only ever tried.
#[derive(Default)]
struct Shard {
    records: RwLock<Slots>,
    /// No record evicted from here had been read later.
    evicted_rts: AtomicU64,
}

impl Cache {
    pub fn new(budget: usize) -> Self {
        Self {
            hasher: Default::default(),
            shards: (0..SHARDS).map(|_| CachePadded::default()).collect(),
            layouts: (0..SHARDS).map(|_| Default::default()).collect(),
            hand: Default::default(),
            evict_above: AtomicUsize::new(budget),
            budget,
            last_room: AtomicUsize::new(budget),
            is_full: AtomicBool::new(false),
            has_overflowed: AtomicBool::new(false),
            misses: Counter::default(),
            trimmer: Trimmer::new(budget),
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
    pub fn record_if_admitted(&self, table: TableId, key: &[u8]) -> Option<Arc<Record>> {
        let place = self.locate(table, key);
        self.find(place, table, key).or_else(|| {
            let admitted = !self.is_full.load(Relaxed) || is_admitted(self.misses.increment());
            admitted.then(|| self.insert(place, table, key))
        })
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
}

impl Memory {
    /// Evicts until the records fit their budget. Whoever loads a record pays for this, so memory
    /// cannot run ahead of a background thread. No latch may be held.
    pub fn make_room(&self) {
        let cache = &self.cache;
        if self.used.read() <= cache.evict_above.load(Relaxed) {
            return;
        }
        cache.is_full.store(self.base.is_some(), Relaxed);
        cache.has_overflowed.store(self.base.is_some(), Relaxed);
        let (oldest, room) = (self.readers.horizon().oldest(), self.room());
        // The first round may do no more than clear the marks of recent use.
        for _ in 0..2 * SHARDS {
            self.sweep(cache.hand.fetch_add(1, Relaxed) % SHARDS, oldest, |_, state| {
                !std::mem::take(&mut state.referenced) && self.can_evict(state, oldest)
            });
            if self.used.read() <= room {
                cache.evict_above.store(room, Relaxed);
                return;
            }
        }
        cache.evict_above.store(self.used.read() / 8 * 9, Relaxed);
    }

    /// Tries again to get under the budget, after a checkpoint has made records evictable.
    pub(super) fn retry_eviction(&self) {
        let target = if self.base.is_some() { 0 } else { self.used.read() / 8 * 9 };
        self.cache.evict_above.fetch_min(target.max(self.room()), Relaxed);
        self.make_room();
    }

    /// Makes way for blocks and pages, whose growth no record's loader notices.
    pub fn follow_other_caches(&self) {
        let (cache, room) = (&self.cache, self.room());
        if room + cache.budget / 64 < cache.last_room.load(Relaxed) {
            cache.last_room.store(room, Relaxed);
            self.retry_eviction();
        } else if self.has_free_room() {
            cache.is_full.store(false, Relaxed);
        }
    }

    pub(super) fn has_free_room(&self) -> bool {
        self.used.read() < self.room() / 8 * 7
    }

    fn room(&self) -> usize {
        let blocks = self.base.as_ref().map_or(0, |base| base.cached_bytes() as usize);
        self.cache.budget.saturating_sub(blocks + self.page_bytes.load(Relaxed))
    }

    fn can_evict(&self, state: &mut State, oldest: Ts) -> bool {
        !state.dirty && !state.is_being_written() && (self.base.is_some() || is_void(state, oldest))
    }

    fn sweep(&self, shard: usize, oldest: Ts, mut doomed: impl FnMut(&Record, &mut State) -> bool) {
        let mut freed = 0;
        let keep = |record: &Record| {
            let Some(mut state) = record.state.try_lock() else { return true };
            if doomed(record, &mut state) {
                freed += state.charged;
                self.evict(shard, record, &mut state, oldest);
            }
            !state.evicted
        };
        self.cache.change(shard, |records| records.retain(keep));
        self.cache.trimmer.note_freed(freed);
    }

    /// All but the removal from `shard`, whose lock the caller holds.
    fn evict(&self, shard: usize, record: &Record, state: &mut State, oldest: Ts) {
        self.cache.shards[shard].evicted_rts.fetch_max(state.rts, SeqCst);
        if state.indexed
            && let Some(table) = self.table(record.table)
        {
            if !is_void(state, oldest) {
                table.note_evicted(state.chain.newest().wts);
            }
            table.unindex(&record.key);
        }
        state.account(self, &record.key, |state| {
            state.evicted = true;
            state.chain = Default::default();
        });
    }

    /// Whether rows that nobody has read should leave as soon as they are saved. They would be the next to go
    /// anyway, and in order of key that costs a fraction. The room is for the next checkpoint's rows.
    pub(super) fn is_crowded(&self) -> bool {
        self.cache.has_overflowed.load(Relaxed) && self.used.read() > self.room() / 2
    }

    pub(super) fn evict_if_unused(&self, record: &Record, state: &mut State, oldest: Ts) {
        if !state.referenced && !state.evicted && self.can_evict(state, oldest) {
            self.evict_one(record, state, oldest);
        }
    }

    /// Evicts a deleted key if that loses nothing, not even an exact read timestamp.
    pub(super) fn evict_if_void(&self, record: &Record, state: &mut State, oldest: Ts) {
        if self.can_evict(state, oldest) && is_void(state, oldest) && state.rts <= oldest {
            self.evict_one(record, state, oldest);
        }
    }

    fn evict_one(&self, record: &Record, state: &mut State, oldest: Ts) {
        let (shard, tag) = self.cache.locate(record.table, &record.key);
        self.cache.change(shard, |records| {
            self.evict(shard, record, state, oldest);
            records.remove(tag, record);
        });
    }

    /// Evicts the records of a table that nobody can read any more, saved or not.
    pub(super) fn evict_table(&self, table: TableId) {
        for shard in 0..SHARDS {
            self.sweep(shard, Ts::MAX, |record, _| record.table == table);
        }
    }
}

/// By the golden ratio, so that no loop of reads keeps a row's misses off the chosen ones.
fn is_admitted(miss: u64) -> bool {
    miss.wrapping_mul(0x9E37_79B9_7F4A_7C15) < u64::MAX / ADMIT_ONE_IN
}

/// Whether everyone sees the key as absent, which is how it would be loaded again.
fn is_void(state: &State, oldest: Ts) -> bool {
    state.chain.versions().last().is_none_or(|newest| newest.value == Value::Absent && newest.wts <= oldest)
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_place_in_a_loop_of_misses_is_admitted_now_and_then() {
        for (length, place) in (1..=32).flat_map(|length| (0..length).map(move |place| (length, place))) {
            let admitted = (0..800).filter(|round| super::is_admitted(round * length + place)).count();
            assert!((80..120).contains(&admitted), "{admitted} times at {place} of {length}");
        }
    }
}
