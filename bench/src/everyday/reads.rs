//! Shapes that only read.

use super::fixture::{Contents, Fixture};
use super::timing::{Outcome, repeat, timed};
use crate::data::{Data, Tally, random_id};
use crate::store::{Direction, Txn, Walk};
use anyhow::{Result, ensure};
use fastrand::Rng;

const GETS_PER_SNAPSHOT: u64 = 100;

pub fn gets(db: &mut Fixture, contents: Contents) -> Result<Outcome> {
    let store = db.open_to_read(contents)?;
    let (planned, mut rng, mut value) = (db.gets(), Rng::with_seed(1), Vec::new());
    timed(db.shape, planned, || {
        let mut done = 0;
        repeat(planned.div_ceil(GETS_PER_SNAPSHOT), |_| {
            store.read(&mut |txn| {
                for _ in 0..GETS_PER_SNAPSHOT.min(planned - done) {
                    db.data.get(txn, random_id(rng.u64(..db.live)), &mut value)?;
                    done += 1;
                }
                Ok(())
            })
        })?;
        Ok(done)
    })
}

pub fn short_scans(db: &mut Fixture, contents: Contents, direction: Direction) -> Result<Outcome> {
    let store = db.open_to_read(contents)?;
    let (planned, scan, mut rng) = (db.transactions(), ShortScan::new(db, direction, 10), Rng::with_seed(2));
    timed(db.shape, planned, || {
        repeat(planned, |_| {
            let start = random_id(rng.u64(..db.live));
            store.read(&mut |txn| scan.run(txn, &mut db.data, start))
        })
    })
}

/// Counts rows, and always runs to the end.
pub fn full_scan(db: &mut Fixture, contents: Contents, direction: Direction) -> Result<Outcome> {
    let store = db.open_to_read(contents)?;
    timed(db.shape, db.live, || db.check(&*store, direction).map(|()| db.live))
}

/// A scan of a few rows from a given row on, which checks what it gets.
pub struct ShortScan {
    direction: Direction,
    limit: usize,
    /// The rows so near the table's far end that a scan from them falls short, the very last row first.
    near_end: Vec<u64>,
}

impl ShortScan {
    pub fn new(db: &Fixture, direction: Direction, limit: usize) -> Self {
        let opposite = if direction == Direction::Forward { Direction::Reverse } else { Direction::Forward };
        Self { direction, limit, near_end: db.first_ids(opposite, limit - 1) }
    }

    pub fn run(&self, txn: &mut dyn Txn, data: &mut Data, start: u64) -> Result<()> {
        let walk = Walk { start: Some(data.key(start)), direction: self.direction, limit: self.limit };
        let tally = Tally::of_walk(txn, walk)?;
        let rows = tally.rows as usize;
        let whole = rows == self.limit || (rows > 0 && self.near_end.get(rows - 1) == Some(&start));
        ensure!(
            whole && tally.first == start,
            "a scan from {start:016x} gave {rows} rows from {:016x}",
            tally.first
        );
        Ok(())
    }
}
