//! The one cache of what is on disk.
//!
//! It has no table to look things up in: a run points to its index, and the index has a slot for each
//! block. Eviction is by the clock algorithm, whose hand goes from run to run. An index leaves once none of
//! its blocks is cached or has been asked for.
//!
//! Only speed and size depend on any of this, so it does without the model checker's locks.

use super::Run;
use super::index::Index;
use crate::model::Trimmer;
use crossbeam_utils::CachePadded;
use parking_lot::{Mutex, RwLock};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

/// What the allocator and the reference counts add to a block.
const BLOCK_OVERHEAD: usize = 32;
/// Others may leave the cache no less than this share of its capacity.
const SMALLEST_SHARE: usize = 8;

pub struct Cache {
    capacity: usize,
    /// The part of the capacity that rows in memory take.
    reserved: AtomicUsize,
    used: Arc<CachePadded<AtomicUsize>>,
    /// The runs whose indexes are cached. The hand is at the front.
    clock: Mutex<VecDeque<Weak<Run>>>,
    pub trimmer: Trimmer,
}

/// What one index and its blocks take. It is given back when the index is dropped.
pub(super) struct Charge {
    bytes: AtomicUsize,
    used: Arc<CachePadded<AtomicUsize>>,
}

impl Charge {
    fn add(&self, bytes: isize) {
        for count in [&self.bytes, &**self.used] {
            count.fetch_add(bytes.cast_unsigned(), Relaxed);
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.used.fetch_sub(*self.bytes.get_mut(), Relaxed);
    }
}

#[derive(Default)]
pub(super) struct Slot {
    bytes: RwLock<Option<Arc<[u8]>>>,
    /// Whether the block was asked for since the hand last passed.
    referenced: AtomicBool,
}

impl Slot {
    /// Shows `visit` the block if it is cached.
    #[inline]
    pub fn peek<T>(&self, visit: impl FnOnce(&Arc<[u8]>) -> T) -> Option<T> {
        self.bytes.read().as_ref().map(visit)
    }

    /// Notes that the block is wanted, and returns whether it had been before.
    #[inline]
    pub fn touch(&self) -> bool {
        self.referenced.load(Relaxed) || self.referenced.swap(true, Relaxed)
    }

    pub fn fill(&self, bytes: &Arc<[u8]>, charge: &Charge) {
        let mut slot = self.bytes.write();
        if slot.is_none() {
            charge.add((bytes.len() + BLOCK_OVERHEAD).cast_signed());
            *slot = Some(bytes.clone());
        }
    }
}

impl Cache {
    pub(super) fn new(capacity: usize) -> Self {
        let (reserved, used, clock) = Default::default();
        Self { capacity, reserved, used, clock, trimmer: Trimmer::new(capacity) }
    }

    pub fn bytes(&self) -> usize {
        self.used.load(Relaxed)
    }

    /// Shrinks by as much as rows in memory take.
    #[inline]
    pub fn reserve(&self, bytes: usize) {
        if self.reserved.load(Relaxed).abs_diff(bytes) > self.capacity / 64 {
            self.reserved.store(bytes, Relaxed);
            self.make_room();
        }
    }

    fn limit(&self) -> usize {
        self.capacity.saturating_sub(self.reserved.load(Relaxed)).max(self.capacity / SMALLEST_SHARE)
    }

    /// Whether nothing would have to leave for a while if more came in.
    pub fn has_room(&self) -> bool {
        self.bytes() < self.limit() / 16 * 15
    }

    /// Whether a block is small enough not to push out much else.
    pub(super) fn can_hold(&self, bytes: usize) -> bool {
        bytes <= self.capacity / SMALLEST_SHARE
    }

    /// Makes `index` the run's, unless another thread has just given it one.
    pub(super) fn add_index(&self, run: &Arc<Run>, mut index: Index) -> Arc<Index> {
        let charge = Charge { bytes: AtomicUsize::new(0), used: self.used.clone() };
        charge.add(index.heap_size().cast_signed());
        index.charge = Some(charge);
        let (index, mut clock) = (Arc::new(index), self.clock.lock());
        if let Some(other) = run.index.load_full() {
            return other;
        }
        run.index.store(Some(index.clone()));
        if clock.len() == clock.capacity() {
            clock.retain(|run| run.strong_count() > 0);
            let len = clock.len();
            clock.reserve(len);
        }
        clock.push_back(Arc::downgrade(run));
        drop(clock);
        self.make_room();
        index
    }

    /// Whoever adds to the cache pays for this, so the cache cannot run ahead of a background thread.
    #[inline]
    pub(super) fn make_room(&self) {
        if self.bytes() > self.limit() {
            self.evict();
        }
    }

    #[inline(never)]
    fn evict(&self) {
        // The first round may only clear marks, and the second leaves the indexes.
        let most_steps = 3 * self.clock.lock().len();
        for _ in (0..most_steps).take_while(|_| self.bytes() > self.limit()) {
            let Some(next) = self.clock.lock().pop_front() else { return };
            let Some(run) = next.upgrade() else { continue };
            let is_wanted = run.index.load_full().is_some_and(|index| self.sweep(&index));
            let mut clock = self.clock.lock();
            if is_wanted { clock.push_back(next) } else { run.index.store(None) }
        }
    }

    /// Evicts the blocks that nobody has asked for. Returns whether any was cached or asked for.
    fn sweep(&self, index: &Index) -> bool {
        let (mut is_wanted, mut freed) = (false, 0);
        for slot in index.blocks.iter().map(|block| &block.slot) {
            if slot.referenced.load(Relaxed) {
                slot.referenced.store(false, Relaxed);
                is_wanted = true;
            } else if let Some(bytes) = slot.bytes.write().take() {
                freed += bytes.len() + BLOCK_OVERHEAD;
                is_wanted = true;
            }
        }
        if let Some(charge) = &index.charge {
            charge.add(-freed.cast_signed());
        }
        self.trimmer.note_freed(freed);
        is_wanted
    }
}
