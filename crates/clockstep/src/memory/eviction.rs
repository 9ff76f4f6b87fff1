//! Keeps records, pages and the block cache together within their budget.

use super::allocator::Trimmer;
use super::cache::SHARDS;
use super::chain::Value;
use super::record::State;
use super::{Counter, Memory, Record};
use crate::model::{TableId, Ts};
use crossbeam_utils::CachePadded;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Once memory is full, snapshots cache one in so many of the rows and ranges that they miss. Those that
/// are read often get in all the same, and the others push nothing out.
const ADMIT_ONE_IN: u64 = 8;

/// Only speed and size depend on any of this.
pub struct Eviction {
    budget: usize,
    /// The shard that is swept next.
    hand: CachePadded<AtomicUsize>,
    /// What blocks and pages leave of the budget, or more while too little can be evicted to get under that.
    evict_above: AtomicUsize,
    /// The most that they have left since they were last made way for.
    last_room: AtomicUsize,
    /// Whether records have lately had to make room.
    is_full: AtomicBool,
    /// Whether they have had to since the database was opened, or a table removed.
    has_overflowed: AtomicBool,
    misses: Counter,
    pub trimmer: Trimmer,
}

impl Eviction {
    pub fn new(budget: usize) -> Self {
        Self {
            budget,
            hand: Default::default(),
            evict_above: AtomicUsize::new(budget),
            last_room: AtomicUsize::new(budget),
            is_full: AtomicBool::new(false),
            has_overflowed: AtomicBool::new(false),
            misses: Counter::default(),
            trimmer: Trimmer::new(budget),
        }
    }

    fn set_threshold(&self, threshold: usize, room: usize) {
        self.evict_above.store(threshold, Relaxed);
        self.last_room.fetch_max(room, Relaxed);
    }

    /// Whether a row that a snapshot has missed is worth a record.
    #[inline]
    pub fn admits_row(&self) -> bool {
        !self.is_full.load(Relaxed) || is_admitted(self.misses.increment())
    }
}

impl Memory {
    /// Evicts until the records fit their budget. Whoever loads a record pays for this, so memory
    /// cannot run ahead of a background thread. No latch may be held.
    pub fn make_room(&self) {
        let eviction = &self.eviction;
        if self.used.read() <= eviction.evict_above.load(Relaxed) {
            return;
        }
        // Pages give way to records that would otherwise all fit, and to those that cannot be evicted.
        let all_might_fit = !eviction.has_overflowed.load(Relaxed);
        self.drop_pages_for(|| {
            self.used.read().min(if all_might_fit { usize::MAX } else { 2 * self.dirty.read() })
        });
        let room = self.room();
        if self.used.read() <= room {
            return eviction.set_threshold(room, room);
        }
        eviction.is_full.store(self.base.is_some(), Relaxed);
        eviction.has_overflowed.store(self.base.is_some(), Relaxed);
        let oldest = self.readers.horizon().oldest();
        // The first round may do no more than clear the marks of recent use.
        for _ in 0..2 * SHARDS {
            self.sweep(eviction.hand.fetch_add(1, Relaxed) % SHARDS, oldest, |_, state| {
                !std::mem::take(&mut state.referenced) && self.can_evict(state, oldest)
            });
            if self.used.read() <= room {
                return eviction.set_threshold(room, room);
            }
        }
        self.drop_pages_for(|| self.used.read());
        let room = self.room();
        eviction.set_threshold(room.max(self.used.read() / 8 * 9), room);
    }

    /// Until there is room for records of the `wanted` size, or no page is left.
    fn drop_pages_for(&self, wanted: impl Fn() -> usize) {
        // With some to spare for what other threads add meanwhile.
        let missing = || (wanted() + self.eviction.budget / 256).saturating_sub(self.room());
        if self.page_bytes.load(Relaxed) == 0 || missing() == 0 {
            return;
        }
        for table in self.tables() {
            // A page that a scan holds frees nothing yet.
            while table.pages.drop_first(missing()) > 0 {}
        }
    }

    /// Whether a scan may add a page.
    pub(super) fn has_room_for_page(&self, may_evict: bool) -> bool {
        self.page_bytes.load(Relaxed) < self.eviction.budget / 3
            && if may_evict { 2 * self.dirty.read() < self.room() } else { self.has_free_room() }
    }

    /// Whether the pages of a scan that has met a gap may push records out.
    pub(super) fn admits_pages(&self) -> bool {
        self.eviction.is_full.load(Relaxed) && self.eviction.admits_row()
    }

    /// Tries again to get under the budget, after a checkpoint has made records evictable.
    pub(super) fn retry_eviction(&self) {
        let target = if self.base.is_some() { 0 } else { self.used.read() / 8 * 9 };
        self.eviction.evict_above.fetch_min(target.max(self.room()), Relaxed);
        self.make_room();
    }

    /// Makes way for blocks and pages, whose growth no record's loader notices.
    pub fn follow_other_caches(&self) {
        let (eviction, room) = (&self.eviction, self.room());
        if room + eviction.budget / 64 < eviction.last_room.fetch_max(room, Relaxed) {
            eviction.last_room.store(room, Relaxed);
            self.retry_eviction();
        } else if self.has_free_room() {
            eviction.is_full.store(false, Relaxed);
        }
    }

    fn has_free_room(&self) -> bool {
        self.used.read() < self.room() / 8 * 7
    }

    fn room(&self) -> usize {
        let blocks = self.base.as_ref().map_or(0, |base| base.cached_bytes() as usize);
        self.eviction.budget.saturating_sub(blocks + self.page_bytes.load(Relaxed))
    }

    fn can_evict(&self, state: &mut State, oldest: Ts) -> bool {
        !state.dirty && !state.is_being_written() && (self.base.is_some() || is_void(state, oldest))
    }

    fn sweep(&self, shard: usize, oldest: Ts, mut doomed: impl FnMut(&Record, &mut State) -> bool) {
        let mut freed = 0;
        self.cache.retain(shard, |record| {
            let Some(mut state) = record.state.try_lock() else { return true };
            if doomed(record, &mut state) {
                freed += state.charged;
                self.evict(shard, record, &mut state, oldest);
            }
            !state.evicted
        });
        self.eviction.trimmer.note_freed(freed);
    }

    /// All but the removal from `shard`, whose lock the caller holds.
    fn evict(&self, shard: usize, record: &Record, state: &mut State, oldest: Ts) {
        self.cache.raise_evicted_rts(shard, state.rts);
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

    /// Whether rows that nobody has read should leave as soon as they are saved. They would be the next
    /// to go anyway, and it costs less in order of key.
    pub(super) fn is_crowded(&self) -> bool {
        self.eviction.has_overflowed.load(Relaxed) && self.used.read() > self.room() / 2
    }

    /// Returns the bytes freed.
    pub(super) fn evict_if_unread(&self, record: &Record, state: &mut State, oldest: Ts) -> usize {
        if state.referenced || state.evicted || !self.can_evict(state, oldest) {
            return 0;
        }
        let freed = state.charged;
        self.cache.remove(record, |shard| self.evict(shard, record, state, oldest));
        freed
    }

    /// Evicts a deleted key if that loses nothing, not even an exact read timestamp.
    pub(super) fn evict_if_void(&self, record: &Record, state: &mut State, oldest: Ts) {
        if self.can_evict(state, oldest) && is_void(state, oldest) && state.rts <= oldest {
            self.cache.remove(record, |shard| self.evict(shard, record, state, oldest));
        }
    }

    /// Evicts the records of a table that nobody can read any more, saved or not.
    pub(super) fn evict_table(&self, table: TableId) {
        for shard in 0..SHARDS {
            self.sweep(shard, Ts::MAX, |record, _| record.table == table);
        }
        self.eviction.has_overflowed.store(false, Relaxed);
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
