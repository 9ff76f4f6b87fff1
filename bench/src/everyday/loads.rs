//! Shapes that fill an empty store. They always run to the end.

use super::fixture::{Contents, Fixture, LOAD_BATCH};
use super::timing::{Outcome, timed};
use crate::data::random_id;
use crate::store::Direction;
use crate::system::Footprint;
use anyhow::Result;
use std::time::Instant;

pub fn random(db: &mut Fixture) -> Result<Outcome> {
    let outcome = load(db, LOAD_BATCH, random_id)?;
    db.contents = Some(Contents::Loaded);
    Ok(outcome)
}

pub fn in_one_transaction(db: &mut Fixture) -> Result<Outcome> {
    load(db, db.rows, random_id)
}

pub fn ascending(db: &mut Fixture) -> Result<Outcome> {
    load(db, LOAD_BATCH, |row| row)
}

fn load(db: &mut Fixture, batch: u64, id: fn(u64) -> u64) -> Result<Outcome> {
    let store = db.open_empty()?;
    let mut outcome = timed(db.shape, db.rows, || db.load(&*store, batch, id).map(|()| db.rows))?;
    let start = Instant::now();
    drop(store);
    let close = start.elapsed().as_secs_f64();
    outcome.extra = format!(" close_s={close:.3} disk_bytes={}", Footprint::of(&db.dir)?.bytes);
    db.check(&*db.reopen()?, Direction::Forward)?;
    Ok(outcome)
}
