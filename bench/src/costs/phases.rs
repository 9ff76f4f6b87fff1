//! What the load, the updates and the deletes write.

use super::database::{Database, Writer};
use super::ratio;
use crate::data::random_id;
use crate::system::Footprint;
use anyhow::Result;
use fastrand::Rng;
use std::time::{Duration, Instant};
use std::{ops::Range, thread};

/// Small, so that the open transaction adds little to the peak of memory.
const LOAD_BATCH: u64 = 1000;
const BATCH: u64 = 100;
/// The light load is one update after each such pause.
const PAUSE: Duration = Duration::from_millis(10);
/// The directory has settled when it has kept its size for this long.
const QUIET: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// The light load itself adds less than this to a log within [`QUIET`].
const SIZE_NOISE: u64 = 256 << 10;

pub fn load(db: &Database) -> Result<String> {
    db.watch(db.rows, db.rows, |writer| {
        batches(0..db.rows, LOAD_BATCH).try_for_each(|rows| {
            writer.write(|txn, data| rows.clone().try_for_each(|row| data.put(txn, random_id(row), 0)))
        })
    })
}

pub fn update(db: &Database) -> Result<String> {
    let mut rng = Rng::with_seed(1);
    db.watch(db.rows, db.rows, |writer| {
        batches(0..db.rows, BATCH).try_for_each(|steps| {
            writer.write(|txn, data| {
                steps.clone().try_for_each(|_| data.put(txn, random_id(rng.u64(..db.rows)), 1))
            })
        })
    })
}

/// Deletes nine rows in ten, all over the table, and waits for the space to come back.
pub fn delete(db: &Database, shrink: u64) -> Result<String> {
    let (live, mut settled) = (db.rows.div_ceil(10), String::new());
    let fields = db.watch(db.rows - live, live, |writer| {
        for rows in batches(live..db.rows, BATCH) {
            writer
                .write(|txn, data| rows.clone().try_for_each(|row| txn.remove(data.key(random_id(row)))))?;
        }
        settled = settle(db, writer, live, QUIET / shrink as u32)?;
        Ok(())
    })?;
    Ok(format!("{fields} {settled}"))
}

fn settle(db: &Database, writer: &mut Writer, live: u64, quiet: Duration) -> Result<String> {
    let (start, mut rng) = (Instant::now(), Rng::with_seed(2));
    let (mut changed_at, mut size_then) = (start, Footprint::of(db.dir)?.bytes);
    while changed_at.elapsed() < quiet && start.elapsed() < LONGEST_WAIT {
        writer.write(|txn, data| data.put(txn, random_id(rng.u64(..live)), 2))?;
        thread::sleep(PAUSE);
        let size = Footprint::of(db.dir)?.bytes;
        if size.abs_diff(size_then) > SIZE_NOISE {
            (changed_at, size_then) = (Instant::now(), size);
        }
    }
    let size = Footprint::of(db.dir)?.bytes;
    Ok(format!(
        "settled_bytes={size} settled_disk/live={} settle_s={:.1}",
        ratio(size, Database::bytes(live)),
        (changed_at - start).as_secs_f64(),
    ))
}

fn batches(rows: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    rows.clone().step_by(size as usize).map(move |first| first..rows.end.min(first + size))
}
