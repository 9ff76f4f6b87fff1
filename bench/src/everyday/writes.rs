//! Shapes that read and write. Each starts on a database of its own, and checks it after a reopen.

use super::fixture::Fixture;
use super::reads::ShortScan;
use super::timing::{Outcome, repeat, timed};
use crate::data::{Data, Tally, random_id};
use crate::store::{Direction::Forward, Store, Txn};
use anyhow::{Result, ensure};
use fastrand::Rng;

const REMOVALS: usize = 5000;
/// Items that wait in the queue throughout, so that a pop can take the wrong one.
const BACKLOG: u64 = 10;

pub fn scan_and_write(db: &mut Fixture) -> Result<Outcome> {
    let store = db.open_to_write()?;
    let (planned, scan, mut rng) = (db.transactions(), ShortScan::new(db, Forward, 100), Rng::with_seed(3));
    let mut written = vec![false; db.live as usize];
    let outcome = timed(db.shape, planned, || {
        repeat(planned, |_| {
            let row = rng.u64(..db.live);
            written[row as usize] = true;
            let id = random_id(row);
            store.write(&mut |txn| scan.run(txn, &mut db.data, id).and_then(|()| db.data.put(txn, id, 1)))?;
            Ok(())
        })
    })?;
    db.versions = written.into_iter().map(u64::from).sum();
    reopen_and_check(db, store).map(|()| outcome)
}

pub fn update(db: &mut Fixture) -> Result<Outcome> {
    let store = db.open_to_write()?;
    let (planned, mut rng, mut value) = (db.transactions(), Rng::with_seed(4), Vec::new());
    let outcome = timed(db.shape, planned, || {
        repeat(planned, |_| {
            let id = random_id(rng.u64(..db.live));
            store.write(&mut |txn| {
                let version = db.data.get(txn, id, &mut value)?;
                db.data.put(txn, id, version + 1)
            })?;
            Ok(())
        })
    })?;
    db.versions = outcome.done;
    reopen_and_check(db, store).map(|()| outcome)
}

/// The time includes the commit.
pub fn first_and_remove(db: &mut Fixture) -> Result<Outcome> {
    let store = db.open_to_write()?;
    let ids = db.first_ids(Forward, REMOVALS);
    let planned = ids.len() as u64;
    let outcome = timed(db.shape, planned, || {
        let mut done = 0;
        store.write(&mut |txn| {
            done = repeat(planned, |step| pop(txn, &mut db.data, ids[step as usize]))?;
            Ok(())
        })?;
        Ok(done)
    })?;
    db.live -= outcome.done;
    reopen_and_check(db, store).map(|()| outcome)
}

/// In an empty store. One operation is two transactions: a push and a pop.
pub fn queue(db: &mut Fixture) -> Result<Outcome> {
    let (store, planned) = (db.open_empty()?, db.transactions());
    store.write(&mut |txn| (0..BACKLOG).try_for_each(|id| db.data.put(txn, id, 0)))?;
    let outcome = timed(db.shape, planned, || {
        repeat(planned, |oldest| {
            store.write(&mut |txn| db.data.put(txn, oldest + BACKLOG, 0))?;
            store.write(&mut |txn| pop(txn, &mut db.data, oldest))?;
            Ok(())
        })
    })?;
    db.live = BACKLOG;
    reopen_and_check(db, store).map(|()| outcome)
}

fn pop(txn: &mut dyn Txn, data: &mut Data, expected: u64) -> Result<()> {
    let found = Tally::of_first(txn)?;
    ensure!(found.rows == 1, "the table is empty, but should start at {expected:016x}");
    ensure!(found.first == expected, "the first key is {:016x}, not {expected:016x}", found.first);
    txn.remove(data.key(expected))
}

fn reopen_and_check(db: &Fixture, store: Box<dyn Store>) -> Result<()> {
    drop(store);
    db.check(&*db.reopen()?, Forward)
}
