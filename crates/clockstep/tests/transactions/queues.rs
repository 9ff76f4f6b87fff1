//! Taking rows from the ends of a table. Scans jump over ranges that they know to be deleted, and must never
//! jump over a row.

use crate::support::*;
use clockstep::{Bytes, Error, Isolation, Protocol, Result, Table, Transaction, TransactionOptions};
use fastrand::Rng;
use std::collections::BTreeMap;

const HOMES: [Home; 3] = [Home::Memory, Home::Disk, Home::CrampedDisk];

type Rows = BTreeMap<Bytes, Bytes>;

fn key(number: u32) -> Bytes {
    number.to_be_bytes()[..].into()
}

fn end_of(rows: &Rows, from_back: bool) -> Option<(Bytes, Bytes)> {
    let row = if from_back { rows.last_key_value() } else { rows.first_key_value() };
    row.map(|(key, value)| (key.clone(), value.clone()))
}

struct Queue {
    table: Table,
    rows: Rows,
    pushed: u32,
    is_ascending: bool,
}

impl Queue {
    fn push(&mut self, tx: &Transaction, rng: &mut Rng) -> Result<()> {
        self.pushed += 1;
        // Otherwise it falls anywhere, and so mostly into a range that has been emptied.
        let is_next = self.is_ascending && rng.u8(..30) > 0;
        let key = key(if is_next { self.pushed } else { rng.u32(..self.pushed) });
        self.rows.insert(key.clone(), self::key(self.pushed));
        tx.insert(&self.table, key, self::key(self.pushed))
    }

    fn pop(&mut self, tx: &Transaction, from_back: bool) -> Result<()> {
        let found = if from_back { tx.last(&self.table)? } else { tx.first(&self.table)? };
        assert_eq!(found, end_of(&self.rows, from_back));
        found.map_or(Ok(()), |(key, _)| {
            self.rows.remove(&key);
            tx.remove(&self.table, key)
        })
    }

    fn work(&mut self, tx: &Transaction, rng: &mut Rng) -> Result<()> {
        let mut savepoints = Vec::new();
        for _ in 0..rng.choice([1, 1, 2, 8]).unwrap() {
            let count = rng.choice([1, 1, 3, 12, 40]).unwrap();
            match rng.u8(..10) {
                0..3 => (0..count).try_for_each(|_| self.push(tx, rng))?,
                kind @ 3..7 => (0..count).try_for_each(|_| self.pop(tx, kind == 6))?,
                7 => savepoints.push((tx.savepoint()?, self.rows.clone())),
                _ => {
                    if let Some((savepoint, rows)) = savepoints.pop() {
                        tx.rollback_to(&savepoint)?;
                        self.rows = rows;
                    }
                }
            }
        }
        Ok(())
    }
}

/// One transaction at a time, so that every protocol and level must give the same rows.
fn check_against_the_model(
    mut db: Store,
    is_ascending: bool,
    transactions: usize,
    rng: &mut Rng,
) -> Result<()> {
    let (mut rows, mut pushed) = (Rows::new(), 0);
    for _ in 0..2 {
        let (mut queue, mut open) =
            (Queue { table: db.table("queue")?, rows, pushed, is_ascending }, Vec::new());
        for isolation in Isolation::all().cycle().take(transactions) {
            let (tx, before) =
                (db.begin_with(&TransactionOptions::new().isolation(isolation))?, queue.rows.clone());
            queue.work(&tx, rng)?;
            if rng.u8(..8) == 0 {
                tx.rollback();
                queue.rows = before;
            } else {
                tx.commit()?;
            }
            if rng.u8(..50) == 0 {
                db.checkpoint()?;
            }
            open.push((db.snapshot()?, queue.rows.clone()));
            for (snapshot, rows) in &open {
                let ends = [snapshot.first(&queue.table)?, snapshot.last(&queue.table)?];
                assert_eq!(ends, [end_of(rows, false), end_of(rows, true)]);
            }
            let (snapshot, rows) = &open[rng.usize(..open.len())];
            assert_eq!(snapshot.iter(&queue.table).collect::<Result<Rows>>()?, *rows);
            open.retain(|_| rng.u8(..4) > 0);
        }
        (rows, pushed) = (queue.rows, queue.pushed);
        drop(open);
        db = db.reopen()?;
    }
    Ok(())
}

fn check_everywhere(is_ascending: bool) -> Result<()> {
    for_each_protocol(|protocol| {
        let (rounds, transactions) = if protocol == Protocol::default() { (4, 150) } else { (1, 50) };
        for_each_seed(rounds, |rng| {
            HOMES.iter().try_for_each(|&home| {
                check_against_the_model(Store::under(protocol, home)?, is_ascending, transactions, rng)
            })
        })
    })
}

#[test]
fn a_queue_with_ascending_keys_matches_the_model() -> Result<()> {
    check_everywhere(true)
}

#[test]
fn a_queue_with_random_keys_matches_the_model() -> Result<()> {
    check_everywhere(false)
}

/// Leaves 100 deleted keys that scans have learnt to jump over.
fn drain(db: &Store, table: &Table) -> Result<()> {
    (0..100).try_for_each(|number| db.transact(|tx| tx.insert(table, key(2 * number), "")))?;
    (0..100).try_for_each(|_| db.transact(|tx| tx.remove(table, tx.first(table)?.unwrap().0)))?;
    assert!(db.snapshot()?.is_empty(table)?);
    Ok(())
}

#[test]
fn of_two_that_jump_over_an_emptied_range_only_one_fills_it() -> Result<()> {
    under_every_protocol(&[Home::Memory, Home::Disk], |db| {
        // Keys that were deleted, and keys between those.
        for (name, keys) in [("deleted", [50, 120]), ("new", [51, 121])] {
            let table = db.table(name)?;
            drain(&db, &table)?;
            let has_filled = collide(
                &db,
                |tx, _| tx.is_empty(&table),
                |tx, side, is_empty| {
                    let is_empty = is_empty?;
                    if is_empty {
                        tx.insert(&table, key(keys[side]), "")?;
                    }
                    Ok::<_, Error>(is_empty)
                },
            )?;
            assert_eq!(has_filled, [false, true], "{name}");
        }
        Ok(())
    })
}

#[test]
fn a_transaction_from_before_the_draining_still_meets_every_row() -> Result<()> {
    for home in HOMES {
        let db = Store::new(home)?;
        let table = db.table("queue")?;
        db.transact(|tx| (0..100).try_for_each(|number| tx.insert(&table, key(number), "")))?;
        let mut old = Vec::new();
        for _ in 0..100 {
            old.push(db.begin()?);
            db.transact(|tx| tx.remove(&table, tx.first(&table)?.unwrap().0))?;
        }
        for (number, tx) in (0..).zip(old) {
            assert_eq!((tx.first(&table)?.unwrap().0, tx.len(&table)?), (key(number), 100 - number as usize));
        }
    }
    Ok(())
}

#[test]
fn racing_workers_take_the_smallest_job_and_each_job_once() -> Result<()> {
    const JOBS: u32 = 60;
    under_every_protocol(&[Home::Disk, Home::CrampedDisk], |db| {
        let table = db.table("queue")?;
        // Each pushes and pops in turn. Its keys wrap around, into what has been emptied.
        let logs = on_threads(3, |thread| {
            let mut log = Vec::new();
            for step in 0..2 * JOBS {
                let job = key(step / 2 * 7 % JOBS * 3 + thread as u32);
                let attempt = || {
                    let tx = db.begin()?;
                    let job =
                        if step % 2 == 0 { job.clone() } else { tx.first(&table)?.unwrap_or_default().0 };
                    if step % 2 == 0 {
                        tx.insert(&table, &job, "")?
                    } else {
                        tx.remove(&table, &job)?
                    }
                    Ok::<_, Error>((tx.commit()?, step % 2 == 0, job))
                };
                let mut attempts = std::iter::repeat_with(attempt).inspect(|_| std::thread::yield_now());
                log.push(
                    attempts.find(|outcome| !outcome.as_ref().is_err_and(Error::is_retryable)).unwrap()?,
                );
            }
            Ok(log)
        })?;
        let (mut log, mut waiting) = (logs.concat(), std::collections::BTreeSet::new());
        log.sort();
        for (timestamp, is_push, job) in log {
            if is_push {
                assert!(waiting.insert(job))
            } else {
                assert_eq!(waiting.pop_first(), Some(job), "at {timestamp}")
            }
        }
        assert_eq!(stored(&db, "queue")?, "");
        Ok(())
    })
}
