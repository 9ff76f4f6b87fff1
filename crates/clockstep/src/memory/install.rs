//! Adds a commit's versions, and collects those that recent commits superseded.

use super::chain::{Value, Version};
use super::stripe;
use super::{Memory, Owner, Record};
use crate::model::{Bytes, Lsn, Ts};
use crate::sync::{MODEL_CHECKED, MutexGuard};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// Old versions are collected soon, so that the allocator can reuse them while the processor caches them.
/// Only the cost of the horizon spaces collections out: so many writes for each lock and reader in it.
const WRITES_PER_HORIZON_STEP: usize = if MODEL_CHECKED { 0 } else { 2 };
const LIST_CAPACITY: usize = if MODEL_CHECKED { 0 } else { 256 };

/// The records that one stripe's threads have written.
#[derive(Default)]
pub(super) struct Written {
    pub dirty: Vec<Arc<Record>>,
    recent: Vec<Arc<Record>>,
    /// They skip one collection, by which time the transactions that ran beside them have mostly ended.
    due: Vec<Arc<Record>>,
    /// How many writes to let pass before the next.
    interval: usize,
}

/// Held from before a commit enters the log until its versions are in place. A checkpoint passes
/// through the same locks, and so finds every commit that was logged before it.
pub struct Installer<'a> {
    memory: &'a Memory,
    written: MutexGuard<'a, Written>,
}

impl Memory {
    pub fn installer(&self) -> Installer<'_> {
        Installer { memory: self, written: self.written.get(stripe::current()).lock() }
    }
}

impl Installer<'_> {
    /// Takes back the owner's intent, and its draft if it has been aborted.
    pub fn withdraw(&mut self, record: Arc<Record>, owner: &Owner) {
        let mut state = record.state.lock();
        state.intent.take_if(|holder| holder.ts == owner.ts);
        state.drafts.drop_aborted();
        // An insert that came to nothing is in the way of scans until a checkpoint clears it out.
        if !state.evicted && !state.dirty && state.chain.newest().value == Value::Absent {
            state.account(self.memory, &record.key, |state| state.dirty = true);
            drop(state);
            self.written.dirty.push(record);
        }
    }

    /// Turns the caller's intent into a version.
    pub fn install(&mut self, record: Arc<Record>, wts: Ts, value: Option<Bytes>, lsn: Lsn) {
        let mut state = record.state.lock();
        if value.is_none() {
            self.memory.deleted_bytes.fetch_add(record.key.len() + state.chain.newest().value.len(), Relaxed);
        }
        let was_dirty = state.account(self.memory, &record.key, |state| {
            let rts = state
                .intent
                .take()
                .and_then(|owner| state.drafts.remove(&owner))
                .map_or(0, |draft| draft.rts);
            let mut version = Version::committed(wts, value.into(), lsn);
            version.rts = rts;
            state.chain.insert(version);
            std::mem::replace(&mut state.dirty, true)
        });
        drop(state);
        if !was_dirty {
            self.written.dirty.push(record.clone());
        }
        if !self.memory.keeps_versions {
            self.written.recent.push(record);
        }
    }

    /// Best called once the committer no longer counts as a reader.
    pub fn finish(mut self) {
        let Written { recent, due, interval, .. } = &mut *self.written;
        if recent.len() < *interval {
            return;
        }
        let horizon = self.memory.readers.horizon();
        *interval = WRITES_PER_HORIZON_STEP * (self.memory.readers.stripes_used() + horizon.open().len());
        std::mem::swap(recent, due);
        // What a large commit superseded is too much to keep waiting.
        if due.len() > LIST_CAPACITY + *interval {
            recent.append(due);
            due.shrink_to(LIST_CAPACITY);
        }
        for record in recent.drain(..) {
            record.state.lock().account(self.memory, &record.key, |state| state.chain.prune(&horizon));
        }
        recent.shrink_to(LIST_CAPACITY);
    }
}
