//! Write skew through every kind of read: each of two transactions changes what the other read.

use crate::support::*;
use clockstep::{Result, Table, Transaction};

const HOMES: &[Home] = &[Home::Memory, Home::Disk];

/// Each side sums its own prefix, and stores the sum plus one under the other's.
fn assert_sums_are_serial(db: &Store, serial: [usize; 2]) -> Result<()> {
    let table = db.table("rows")?;
    let sums = collide(
        db,
        |tx, side| sum(tx.prefix(&table, ["a", "b"][side])),
        |tx, side, sum| {
            let sum = sum?;
            tx.insert(&table, ["b-sum", "a-sum"][side], (sum + 1).to_string()).map(|()| sum)
        },
    )?;
    assert_eq!(sums, serial);
    assert_eq!(sum(db.snapshot()?.iter(&table))?, 3 * serial[0] + serial[1] + 2);
    Ok(())
}

#[test]
fn sums_of_ranges_are_serial() -> Result<()> {
    under_every_protocol(HOMES, |db| {
        commit(&db, &db.table("rows")?, "a1=10 a2=20 b1=5 b2=25")?;
        assert_sums_are_serial(&db.reopen()?, [30, 61])
    })
}

#[test]
fn sums_of_empty_ranges_are_serial() -> Result<()> {
    under_every_protocol(HOMES, |db| assert_sums_are_serial(&db, [0, 1]))
}

#[test]
fn sums_of_ranges_of_deleted_keys_are_serial() -> Result<()> {
    under_every_protocol(HOMES, |db| {
        let table = db.table("rows")?;
        commit(&db, &table, "a-sum=1 a1=2 b1=3")?;
        commit(&db, &table, "-a-sum -a1")?;
        // Some deletes are collected, and one is still fresh.
        db.checkpoint()?;
        commit(&db, &table, "-b1")?;
        assert_sums_are_serial(&db, [0, 1])
    })
}

type Read = fn(&Transaction, &Table) -> Result<String>;

const ROWS: &str = "b=0 d=0 f=0 h=0";

/// A read of `ROWS`, and a change that alters its result.
const READS: &[(&str, Read, &str)] = &[
    ("get", |tx, table| Ok(format!("{:?}", tx.get(table, "d")?)), "d=1"),
    ("contains_key, absent", |tx, table| Ok(tx.contains_key(table, "c")?.to_string()), "c=1"),
    ("contains_key, present", |tx, table| Ok(tx.contains_key(table, "d")?.to_string()), "-d"),
    ("first, preceded", |tx, table| listing(tx.first(table).transpose()), "a=1"),
    ("first, removed", |tx, table| listing(tx.first(table).transpose()), "-b"),
    ("last, followed", |tx, table| listing(tx.last(table).transpose()), "i=1"),
    ("last, rewritten", |tx, table| listing(tx.last(table).transpose()), "h=1"),
    ("len, grown", |tx, table| Ok(tx.len(table)?.to_string()), "z=1"),
    ("len, shrunk", |tx, table| Ok(tx.len(table)?.to_string()), "-f"),
    ("half a scan", |tx, table| listing(tx.iter(table).take(2)), "c=1"),
    ("half a reverse scan", |tx, table| listing(tx.iter(table).rev().take(2)), "g=1"),
];

#[test]
fn every_read_counts() -> Result<()> {
    under_every_protocol(HOMES, |mut db| {
        for (name, read, change) in READS {
            for table in [db.table("left")?, db.table("right")?] {
                reset(&db, &table, ROWS)?;
            }
            db = db.reopen()?;
            let tables = [db.table("left")?, db.table("right")?];
            let before = read(&db.begin()?, &db.table("left")?)?;
            let blind = collide(
                &db,
                |tx, side| read(tx, &tables[side]),
                |tx, side, seen| write(tx, &tables[1 - side], change).and(seen).map(|seen| seen == before),
            )?;
            assert_eq!(blind, [false, true], "{name}: exactly one comes first");
        }
        Ok(())
    })
}

#[test]
fn threads_that_number_their_rows_by_counting_never_repeat_a_number() -> Result<()> {
    under_every_protocol(&[Home::Memory, Home::CrampedDisk], |db| {
        let table = db.table("rows")?;
        let numbers = on_threads(4, |thread| {
            let append = |round| {
                transact_counted(&db, |tx| {
                    let count = tx.len(&table)?;
                    // Invites the others in between the read and the commit.
                    std::thread::yield_now();
                    tx.insert(&table, [round, thread as u8], [0; 500]).map(|()| count)
                })
            };
            (0..40).map(|round| Ok(append(round)?.0)).collect::<Result<Vec<_>>>()
        })?;
        let mut numbers = numbers.concat();
        numbers.sort();
        assert_eq!(numbers, Vec::from_iter(0..160));
        Ok(())
    })
}
