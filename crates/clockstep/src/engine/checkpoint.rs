//! Saves the dirty records to the base store, so that the log can be cut and they can be evicted.
//! Commits go on meanwhile, unless they get too far ahead.

use super::Engine;
use crate::memory::Lingering;
use crate::model::{Error, Horizon, Result, Ts, event, limits::DISK_WAIT};
use crate::storage::Storage;
use crate::sync::{MODEL_CHECKED, thread};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

/// How long a checkpoint waits for older transactions, which then need no old versions on disk.
const GRACE_SLEEPS: u32 = if MODEL_CHECKED { 1 } else { 20 };
const GRACE_SLEEP: Duration = Duration::from_millis(1);
/// Stepping over this many tombstones costs about as much as a small checkpoint.
const TOMBSTONES_WORTH_A_CHECKPOINT: usize = 20_000;
const DELETED_BYTES_WORTH_A_CHECKPOINT: usize = 256 << 10;
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);
/// A page that no scan has met for this long is dropped, within as long again.
const IDLE_PAGE_LIFE: Duration = Duration::from_secs(10);
/// How long a commit is held up just before writers stop altogether.
const LONGEST_SLOWDOWN: Duration = Duration::from_millis(1);

/// What one checkpoint passes to the next. Its lock admits one at a time.
pub struct Checkpointer {
    lingering: Lingering,
    last_cut: Ts,
    last_ended: Instant,
    last_took: Duration,
    pages_aged: Instant,
}

impl Default for Checkpointer {
    fn default() -> Self {
        Self {
            lingering: Lingering::default(),
            last_cut: 0,
            last_ended: Instant::now(),
            last_took: Duration::ZERO,
            pages_aged: Instant::now(),
        }
    }
}

impl Engine {
    pub fn checkpoint(&self) -> Result<()> {
        let busy = || Error::timeout(DISK_WAIT, "the running checkpoint");
        self.checkpoint_with(&mut *self.checkpointer.try_lock_for(DISK_WAIT).ok_or_else(busy)?)
    }

    fn checkpoint_with(&self, state: &mut Checkpointer) -> Result<()> {
        let started = Instant::now();
        self.memory.deleted_bytes.store(0, Relaxed);
        self.memory.tombstones_scanned.store(0, Relaxed);
        match &self.storage {
            None => self.memory.release(self.memory.take_dirty(), &mut state.lingering),
            Some(storage) => {
                // Before the log is cut, so that all those commits are before the cut.
                let settled = storage.history.as_ref().map_or(Ok(0), |_| self.settle())?;
                self.save(storage, state)?;
                self.history_complete.fetch_max(settled, SeqCst);
            }
        }
        (state.last_ended, state.last_took) = (Instant::now(), started.elapsed());
        self.progress.announce();
        Ok(())
    }

    fn save(&self, storage: &Storage, state: &mut Checkpointer) -> Result<()> {
        storage.health.check()?;
        if storage.log_tail_bytes() == 0 && !self.memory.has_dirty_records() {
            return Ok(());
        }
        let caught_up =
            || !storage.is_behind() || self.closing.load(Relaxed) || storage.health.check().is_err();
        // A full compaction allows a longer backlog as soon as it begins, but is announced only when it ends.
        if !self.progress.poll_until(DISK_WAIT, caught_up) {
            return Err(Error::timeout(DISK_WAIT, "compaction to catch up with checkpoints"));
        }
        // From here on a failure leaves records half handed over, so it is final.
        let dirty = storage.health.guard(|| {
            let log_cut = storage.cut_log()?;
            // Every commit before the log's cut is older than this reader.
            let ticket = self.memory.readers.enter()?;
            let horizon =
                self.await_older_readers(std::mem::replace(&mut state.last_cut, ticket.ts), ticket.ts);
            let (mut dirty, mut batch) = (self.memory.take_dirty(), storage.base.batch());
            let saved = self.memory.save(&mut dirty, ticket.ts, &horizon, &mut batch);
            self.memory.readers.leave(&ticket);
            saved?;
            storage.finish_checkpoint(batch, log_cut)?;
            Ok(dirty)
        })?;
        event!(debug, disk_bytes = storage.disk_bytes(), "a checkpoint is on disk");
        self.compaction_wanted.ring();
        self.memory.release(dirty, &mut state.lingering);
        Ok(())
    }

    /// Readers from before `last_cut` have already shown themselves to be long ones.
    fn await_older_readers(&self, last_cut: Ts, cut: Ts) -> Horizon {
        for _ in 0..GRACE_SLEEPS {
            if !self.memory.readers.horizon().open().iter().any(|ts| (last_cut..cut).contains(ts)) {
                break;
            }
            thread::sleep(GRACE_SLEEP);
        }
        self.memory.readers.horizon()
    }

    /// What only a checkpoint can free, in memory or in the log, whichever is more.
    fn unsaved_bytes(&self) -> usize {
        let log = self.storage.as_ref().map_or(0, Storage::log_tail_bytes);
        self.memory.dirty.read().max(log.try_into().unwrap_or(usize::MAX))
    }

    fn checkpoint_is_urgent(&self) -> bool {
        self.unsaved_bytes() >= self.budget.checkpoint_at
            || self.memory.tombstones_scanned.load(Relaxed) >= TOMBSTONES_WORTH_A_CHECKPOINT
    }

    /// For whoever has just added to a checkpoint's work.
    pub(super) fn request_checkpoint_if_due(&self) {
        if self.checkpoint_is_urgent() {
            self.checkpoint_wanted.ring();
        }
    }

    /// Slows a writer down if checkpoints are behind, and stops it if they are far behind.
    #[inline]
    pub(super) fn hold_back_writer(&self, deadline: Option<Instant>) -> Result<()> {
        let (unsaved, start, stall) = (self.unsaved_bytes(), self.budget.checkpoint_at, self.budget.stall_at);
        let slow = start.midpoint(stall).midpoint(stall);
        if unsaved >= stall {
            let limit =
                deadline.map_or(DISK_WAIT, |deadline| deadline.saturating_duration_since(Instant::now()));
            event!(warn, unsaved_bytes = unsaved, "a writer waits for a checkpoint");
            let has_room = || {
                let has_room = self.unsaved_bytes() < stall || self.check_health().is_err();
                if !has_room {
                    // Nobody else may have asked: a read that loads a value also makes a dirty record grow.
                    self.checkpoint_wanted.ring();
                }
                has_room
            };
            if !self.progress.wait_until(limit, has_room) {
                return Err(Error::timeout(limit, "a checkpoint to make room for more writes"));
            }
        } else if unsaved > slow {
            thread::sleep(LONGEST_SLOWDOWN.mul_f64((unsaved - slow) as f64 / (stall - slow) as f64));
        }
        Ok(())
    }

    /// One round of the checkpoint thread. Returns whether there is more to do at once.
    pub(super) fn maintain(&self) -> Result<bool> {
        self.memory.follow_other_caches();
        let mut state = self.checkpointer.lock();
        let rested = state.last_ended.elapsed();
        let frees_space = self.memory.deleted_bytes.load(Relaxed) >= DELETED_BYTES_WORTH_A_CHECKPOINT
            && rested >= Duration::from_secs(1).max(10 * state.last_took);
        if self.checkpoint_is_urgent() || frees_space || rested >= LONGEST_INTERVAL {
            self.checkpoint_with(&mut state)?;
        }
        self.purge_dropped();
        let horizon = self.memory.readers.horizon();
        self.memory.collect_lingering(&mut state.lingering, &horizon);
        let tables = self.memory.tables();
        tables.iter().for_each(|table| table.forget_scans_through(horizon.oldest()));
        if state.pages_aged.elapsed() >= IDLE_PAGE_LIFE {
            state.pages_aged = Instant::now();
            tables.iter().for_each(|table| table.pages.drop_idle());
        }
        Ok(self.unsaved_bytes() >= self.budget.checkpoint_at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Settings;

    #[test]
    fn a_stalled_writer_asks_for_checkpoints_until_it_has_room() {
        // No checkpoint thread runs: the test plays its part.
        let engine = Engine::open(None, &Settings::default()).unwrap();
        let too_much = engine.budget.stall_at.cast_signed();
        engine.memory.dirty.add(too_much);
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| engine.hold_back_writer(None));
            assert!(engine.checkpoint_wanted.wait(DISK_WAIT), "it did not ask");
            engine.progress.announce();
            assert!(engine.checkpoint_wanted.wait(DISK_WAIT), "it did not ask again");
            engine.memory.dirty.add(-too_much);
            engine.progress.announce();
            writer.join().unwrap().unwrap();
        });
    }
}
