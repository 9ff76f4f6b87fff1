//! Holds a writer back while memory or the disk has no room for its commit.
//!
//! Only the end of a checkpoint frees memory. If writers ran freely until none was left, one commit would wait
//! for most of a checkpoint. So the last part of the room is handed out gradually, and many commits wait a little.

use super::checkpoint::{Checkpoints, unsaved_bytes};
use crate::engine::Engine;
use crate::model::{Error, ErrorKind, Result, event, limits::DISK_WAIT};
use crate::protocol::TxnState;
use crate::storage::{Claim, Room, Storage};
use crate::sync::{Instant, MODEL_CHECKED, thread};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

/// About what the log adds to a commit, and to each of its writes.
const COMMIT_OVERHEAD: usize = 64;
const WRITE_OVERHEAD: usize = 8;
/// Other writers may take the room that a checkpoint has made on the disk.
const ATTEMPTS_FOR_SPACE: usize = 4;
const PACE_INTERVAL: Duration = Duration::from_millis(1);

/// How far the running checkpoint has come. Only speed depends on it.
pub(super) struct Pace {
    started: Instant,
    /// How long the last one took.
    expected: Duration,
    /// The unsaved bytes at its start.
    unsaved: usize,
    pub keys: AtomicUsize,
    pub keys_saved: AtomicUsize,
}

impl Pace {
    pub fn start(unsaved: usize, last_took: Duration) -> Self {
        let (keys, keys_saved) = (usize::MAX.into(), 0.into());
        Self {
            started: Instant::now(),
            expected: last_took.max(20 * PACE_INTERVAL),
            unsaved,
            keys,
            keys_saved,
        }
    }

    /// How many bytes may be unsaved by now. Most of the room comes with the keys that are saved. The rest comes
    /// with time, for the other phases, and never runs out.
    fn allowance(&self, elapsed: Duration, Range { start, end }: Range<usize>) -> usize {
        let by_keys = (self.keys_saved.load(Relaxed) as f64 / self.keys.load(Relaxed).max(1) as f64).min(1.0);
        let by_time = elapsed.div_duration_f64(elapsed + self.expected);
        let start = start.max(self.unsaved).min(end);
        start + ((end - start) as f64 * (0.6 * by_keys + 0.4 * by_time)) as usize
    }
}

/// Called before a commit takes any intent. `txn` is `None` if it has not begun.
#[inline]
pub fn check_memory(engine: &Engine, txn: Option<&TxnState>, deadline: Option<Instant>) -> Result<()> {
    let checkpoints = &engine.checkpoints;
    if unsaved_bytes(engine) > engine.budget.slow_at || checkpoints.has_failed() {
        wait_for_memory(engine, checkpoints, txn, deadline)?;
    }
    Ok(())
}

fn only_deletes(txn: &TxnState) -> bool {
    txn.all_writes().all(|(_, write)| write.value.is_none())
}

#[cold]
fn wait_for_memory(
    engine: &Engine,
    checkpoints: &Checkpoints,
    txn: Option<&TxnState>,
    deadline: Option<Instant>,
) -> Result<()> {
    let (stall, started) = (engine.budget.stall_at, Instant::now());
    let limit = deadline.map_or(DISK_WAIT, |deadline| deadline.saturating_duration_since(started));
    let is_ahead = || {
        let (slow, unsaved) = (engine.budget.slow_at, unsaved_bytes(engine));
        unsaved < stall
            && unsaved
                > checkpoints.pace().map_or(slow, |pace| pace.allowance(pace.started.elapsed(), slow..stall))
    };
    while !MODEL_CHECKED && is_ahead() && !checkpoints.has_failed() && started.elapsed() < limit {
        checkpoints.wanted.notify();
        thread::sleep(PACE_INTERVAL);
    }
    if unsaved_bytes(engine) >= stall && !checkpoints.has_failed() {
        event!(warn, unsaved_bytes = unsaved_bytes(engine), "a writer waits for a checkpoint");
        let is_over = || {
            let is_over = unsaved_bytes(engine) < stall || checkpoints.has_failed();
            if !is_over {
                // Nobody else may have asked: a write that is never committed also leaves a record.
                checkpoints.wanted.notify();
            }
            is_over
        };
        if !checkpoints.progress.wait_until(limit.saturating_sub(started.elapsed()), is_over) {
            return Err(Error::timeout(limit, "a checkpoint to make room for more writes"));
        }
    }
    let Some(failure) = checkpoints.failure() else { return Ok(()) };
    engine.check_writable()?;
    // Deletes may be what frees the disk.
    let room = if txn.is_some_and(only_deletes) { stall + stall / 2 } else { stall };
    if unsaved_bytes(engine) < room && failure.kind() != ErrorKind::Damaged {
        return Ok(());
    }
    checkpoints.make_room(engine).map_err(|cause| match cause.kind() {
        ErrorKind::Damaged => {
            let message = format!("the database refuses writes, because it cannot save them: {cause}");
            Error::new(ErrorKind::WritesRefused, message)
        }
        _ => cause,
    })
}

/// The caller keeps the claim until its commit is written.
#[inline]
pub fn claim_space<'a>(engine: &'a Engine, txn: &TxnState) -> Result<Option<Claim<'a>>> {
    let Some(storage) = &engine.storage else { return Ok(None) };
    let bytes = (COMMIT_OVERHEAD + WRITE_OVERHEAD * txn.write_count() + txn.write_bytes) as u64;
    let (mut attempts, mut looked_at) = (0, None);
    loop {
        let (room, claim) = storage.room_for(bytes, || only_deletes(txn))?;
        match room {
            Room::Enough => return Ok(claim),
            Room::Scarce => {
                engine.checkpoints.hurry();
                return Ok(claim);
            }
            Room::Lacking(error) => {
                drop(claim);
                if attempts == ATTEMPTS_FOR_SPACE || looked_at == Some(storage.log.appended()) {
                    return Err(error);
                }
                let _ = engine.checkpoints.make_room(engine);
                (attempts, looked_at) = (attempts + 1, Some(storage.log.appended()));
            }
        }
    }
}

/// For bytes that a commit can do without. It waits for no checkpoint, and does not count on the reserve.
/// Returns whether they fit.
pub fn claim_spare_space<'a>(
    engine: &Engine,
    storage: &'a Storage,
    bytes: usize,
    claims: &mut Vec<Claim<'a>>,
) -> Result<bool> {
    let (room, claim) = storage.room_for(bytes as u64, || false)?;
    match room {
        Room::Enough => {}
        Room::Scarce => engine.checkpoints.hurry(),
        Room::Lacking(_) => return Ok(false),
    }
    claims.extend(claim);
    Ok(true)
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
            let writer = scope.spawn(|| check_memory(&engine, None, None));
            assert!(checkpoints.wanted.wait(DISK_WAIT), "it did not ask");
            checkpoints.progress.announce();
            assert!(checkpoints.wanted.wait(DISK_WAIT), "it did not ask again");
            engine.versions.dirty.add(-too_much);
            checkpoints.progress.announce();
            writer.join().unwrap().unwrap();
        });
    }

    #[test]
    fn the_room_is_handed_out_as_keys_are_saved_and_time_passes() {
        let pace = Pace::start(1000, Duration::from_secs(1));
        pace.keys.store(10, Relaxed);
        let allowances = [(0, 0), (5, 0), (10, 1), (10, 3)].map(|(saved, seconds)| {
            pace.keys_saved.store(saved, Relaxed);
            pace.allowance(Duration::from_secs(seconds), 500..2001)
        });
        assert_eq!(allowances, [1000, 1300, 1800, 1900]);
    }
}
