//! Saves the commits so far, so that the log can be cut and their records evicted. Commits go on meanwhile,
//! unless they get too far ahead.
//!
//! 1. Start a new log segment. The checkpoint saves the commits before that place.
//! 2. List the open readers. Later ones see all those commits, and need nothing that they replace.
//! 3. Save the versions, and commit the new trees together with the log's new start.
//! 4. Evict the records.

use crate::engine::Engine;
use crate::model::{Error, Horizon, Lsn, Notify, Progress, Result, TableId, Ts, event, limits::DISK_WAIT};
use crate::storage::{Retention, Storage};
use crate::sync::{MODEL_CHECKED, Mutex, thread};
use crate::versions::Retained;
use crossbeam_utils::CachePadded;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long a checkpoint waits for older transactions, which then need no old versions on disk.
const GRACE_SLEEPS: u32 = if MODEL_CHECKED { 1 } else { 20 };
const GRACE_SLEEP: Duration = Duration::from_millis(1);
/// Scans that meet records take about as long for this many of them as a small checkpoint does.
const SLOW_STEPS_WORTH_A_CHECKPOINT: usize = 100_000;
/// A larger checkpoint takes as long as one more such step for so many bytes of records.
const RECORD_BYTES_PER_SLOW_STEP: usize = 32;
const FREED_BYTES_WORTH_A_CHECKPOINT: usize = 256 << 10;
const LONGEST_INTERVAL: Duration = Duration::from_secs(60);
/// For so long after a checkpoint, the file keeps the free space that the next would need.
const BUSY_FOR: Duration = Duration::from_secs(2);
/// How long a commit is held up just before writers stop altogether.
const LONGEST_SLOWDOWN: Duration = Duration::from_millis(1);

#[derive(Default)]
pub struct Checkpoints {
    /// Its lock admits one at a time.
    last: Mutex<LastCheckpoint>,
    /// Wakes the background thread.
    pub(in crate::engine) wanted: Arc<Notify>,
    /// Announced after each checkpoint, and each round of that thread.
    pub(super) progress: Progress,
    /// The steps of scans since the last one that a checkpoint would have spared.
    slow_steps: CachePadded<AtomicUsize>,
}

struct LastCheckpoint {
    retained: Retained,
    /// The clock and the log's end when it cut the log.
    ts: Ts,
    lsn: Lsn,
    ended: Instant,
    took: Duration,
}

impl Default for LastCheckpoint {
    fn default() -> Self {
        Self { retained: Retained::default(), ts: 0, lsn: 0, ended: Instant::now(), took: Duration::ZERO }
    }
}

impl Checkpoints {
    pub fn run(&self, engine: &Engine) -> Result<()> {
        let busy = || Error::timeout(DISK_WAIT, "the running checkpoint");
        self.run_after(engine, &mut *self.last.try_lock_for(DISK_WAIT).ok_or_else(busy)?)?;
        self.wanted.notify();
        Ok(())
    }

    fn run_after(&self, engine: &Engine, last: &mut LastCheckpoint) -> Result<()> {
        let (started, versions) = (Instant::now(), &engine.versions);
        versions.reclaimable.reset();
        self.slow_steps.store(0, Relaxed);
        match &engine.storage {
            None => versions.release(versions.take_dirty(), 0, 0, &mut last.retained),
            Some(storage) => {
                // Before the log is cut, so that all those commits are before the cut.
                let resolved = engine.history().map_or(Ok(0), |_| engine.resolved.advance(engine))?;
                save(engine, storage, last)?;
                engine.resolved.note_in_history(resolved);
            }
        }
        (last.ended, last.took) = (Instant::now(), started.elapsed());
        self.progress.announce();
        Ok(())
    }

    /// For whoever has just committed.
    #[inline]
    pub(in crate::engine) fn note_growth(&self, engine: &Engine) {
        if let Some(storage) = &engine.storage {
            storage.reserve_memory(engine.versions.used.read());
        }
        if unsaved_bytes(engine) >= engine.budget.checkpoint_at {
            self.wanted.notify();
        }
    }

    /// For a reader that has gone to records or bulk commits so many times, which is slower than reading pages.
    #[inline]
    pub(in crate::engine) fn note_slow_steps(&self, engine: &Engine, steps: usize) {
        if steps > 0
            && self.slow_steps.fetch_add(steps, Relaxed) + steps >= slow_steps_worth_a_checkpoint(engine)
        {
            self.wanted.notify();
        }
    }

    /// Slows a writer down if checkpoints are behind, and stops it if they are far behind.
    #[inline]
    pub(in crate::engine) fn hold_back_writer(
        &self,
        engine: &Engine,
        deadline: Option<Instant>,
    ) -> Result<()> {
        let (unsaved, start, stall) =
            (unsaved_bytes(engine), engine.budget.checkpoint_at, engine.budget.stall_at);
        let slow = start.midpoint(stall).midpoint(stall);
        if unsaved >= stall {
            let limit =
                deadline.map_or(DISK_WAIT, |deadline| deadline.saturating_duration_since(Instant::now()));
            event!(warn, unsaved_bytes = unsaved, "a writer waits for a checkpoint");
            let has_room = || {
                let has_room = unsaved_bytes(engine) < stall || engine.check_poison().is_err();
                if !has_room {
                    // Nobody else may have asked: a write that is never committed also leaves a record.
                    self.wanted.notify();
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

    /// One round of the background thread. Returns whether there is more to do at once.
    pub(super) fn maintain(&self, engine: &Engine) -> Result<bool> {
        let mut last = self.last.lock();
        // Under the lock, since a checkpoint may be saving such a table.
        engine.catalog.purge_dropped(engine);
        if self.is_due(engine, &last) {
            self.run_after(engine, &mut last)?;
        }
        let (horizon, is_busy) =
            (engine.versions.readers.horizon(), !MODEL_CHECKED && last.ended.elapsed() < BUSY_FOR);
        engine.versions.collect_retained(&mut last.retained, &horizon);
        drop(last);
        engine.versions.tables().iter().for_each(|table| table.forget_scans_through(horizon.oldest_writer()));
        let is_untidy = engine.storage.as_ref().map_or(Ok(false), |storage| storage.tidy(engine, is_busy))?;
        Ok(is_untidy || unsaved_bytes(engine) >= engine.budget.checkpoint_at)
    }

    /// Those that only speed up reads or free space take at most a tenth of the time.
    fn is_due(&self, engine: &Engine, last: &LastCheckpoint) -> bool {
        let has_rested = |least: Duration| !MODEL_CHECKED && last.ended.elapsed() >= least.max(9 * last.took);
        let slows_reads = self.slow_steps.load(Relaxed) >= slow_steps_worth_a_checkpoint(engine);
        if slows_reads {
            // Or readers would wake this thread again and again until it has rested.
            self.slow_steps.store(0, Relaxed);
        }
        let frees_space = engine.versions.reclaimable.read_exactly() >= FREED_BYTES_WORTH_A_CHECKPOINT;
        unsaved_bytes(engine) >= engine.budget.checkpoint_at
            || (slows_reads && has_rested(Duration::from_millis(100)))
            || (frees_space && has_rested(Duration::from_secs(1)))
            || has_rested(LONGEST_INTERVAL)
    }
}

/// What only a checkpoint can free, in memory or in the log, whichever is more.
#[inline]
fn unsaved_bytes(engine: &Engine) -> usize {
    let log = engine.storage.as_ref().map_or(0, Storage::log_tail_bytes);
    engine.versions.dirty.read().max(log.try_into().unwrap_or(usize::MAX))
}

fn slow_steps_worth_a_checkpoint(engine: &Engine) -> usize {
    SLOW_STEPS_WORTH_A_CHECKPOINT.max(engine.versions.dirty.read() / RECORD_BYTES_PER_SLOW_STEP)
}

fn save(engine: &Engine, storage: &Storage, last: &mut LastCheckpoint) -> Result<()> {
    let versions = &engine.versions;
    let dirty = storage.poison.guard(|| {
        if storage.log_tail_bytes() == 0 {
            return Ok(versions.take_dirty());
        }
        let cut = storage.cut_log()?;
        let horizon =
            await_older_readers(engine, std::mem::replace(&mut last.ts, versions.readers.clock.last()));
        let (dirty, mut batch, lsn) = (versions.take_dirty(), storage.batch(horizon), cut.lsn);
        versions.save(&dirty, last.lsn..lsn, &mut batch)?;
        storage.finish_checkpoint(batch, cut)?;
        last.lsn = lsn;
        event!(debug, disk_bytes = storage.disk_bytes(), "a checkpoint is on disk");
        Ok(dirty)
    })?;
    let before = versions.used.read();
    versions.release(dirty, last.lsn, engine.budget.retained, &mut last.retained);
    storage.note_freed(before.saturating_sub(versions.used.read()));
    storage.reserve_memory(versions.used.read());
    Ok(())
}

/// Readers from before the last checkpoint have already shown themselves to be long ones.
fn await_older_readers(engine: &Engine, last_cut: Ts) -> Horizon {
    let readers = &engine.versions.readers;
    let recent = last_cut + 1..=readers.clock.last();
    for _ in 0..GRACE_SLEEPS {
        if !readers.horizon().open().iter().any(|ts| recent.contains(ts)) {
            break;
        }
        thread::sleep(GRACE_SLEEP);
    }
    readers.horizon()
}

impl Retention for Engine {
    fn horizon(&self) -> Horizon {
        self.versions.readers.horizon()
    }

    fn tables(&self) -> (BTreeSet<TableId>, TableId) {
        self.catalog.readable_ids()
    }

    fn history_complete(&self) -> Ts {
        self.resolved.history_complete()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::Settings;

    #[test]
    fn a_stalled_writer_asks_for_checkpoints_until_it_has_room() {
        // No background thread runs: the test plays its part.
        let engine = Engine::open(None, &Settings::default()).unwrap();
        let (checkpoints, too_much) = (&engine.checkpoints, engine.budget.stall_at.cast_signed());
        engine.versions.dirty.add(too_much);
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| checkpoints.hold_back_writer(&engine, None));
            assert!(checkpoints.wanted.wait(DISK_WAIT), "it did not ask");
            checkpoints.progress.announce();
            assert!(checkpoints.wanted.wait(DISK_WAIT), "it did not ask again");
            engine.versions.dirty.add(-too_much);
            checkpoints.progress.announce();
            writer.join().unwrap().unwrap();
        });
    }
}
