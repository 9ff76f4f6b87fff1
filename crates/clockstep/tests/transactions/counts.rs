//! A snapshot's `len` comes from stored counts, and must equal what a scan finds.

use crate::support::*;
use clockstep::{Database, Result, Snapshot, Table};
use fastrand::Rng;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

const KEYS: u16 = 600;

#[track_caller]
fn assert_len(snapshot: &Snapshot, table: &Table, expected: usize) -> Result<()> {
    assert_eq!([snapshot.len(table)?, snapshot.iter(table).count()], [expected; 2]);
    Ok(())
}

/// On a cramped disk the larger ones are bulk commits.
fn write_randomly(db: &Database, table: &Table, keys: &mut BTreeSet<u16>, rng: &mut Rng) -> Result<()> {
    let (tx, removes) = (db.begin()?, rng.f32());
    for _ in 0..rng.choice([1, 1, 3, 30, 200]).unwrap() {
        let key = rng.u16(..KEYS);
        if rng.f32() < removes {
            keys.remove(&key);
            tx.remove(table, key.to_be_bytes())?;
        } else {
            keys.insert(key);
            tx.insert(table, key.to_be_bytes(), vec![0; rng.usize(..150)])?;
        }
    }
    tx.commit().map(drop)
}

fn count_between_writes(mut db: Store, rng: &mut Rng) -> Result<()> {
    let mut keys = BTreeSet::new();
    for _ in 0..3 {
        let (table, mut open) = (db.table("rows")?, Vec::new());
        for _ in 0..30 {
            open.push((db.snapshot()?, keys.len()));
            open.iter().try_for_each(|(snapshot, len)| assert_len(snapshot, &table, *len))?;
            open.retain(|_| rng.u8(..5) > 0);
            if rng.u8(..6) == 0 { db.checkpoint()? } else { write_randomly(&db, &table, &mut keys, rng)? }
        }
        drop(open);
        db = db.reopen()?;
    }
    Ok(())
}

#[test]
fn old_and_new_snapshots_count_what_they_scan() -> Result<()> {
    for_each_protocol(|protocol| {
        for_each_seed(1, |rng| {
            let homes = [Home::Memory, Home::Disk, Home::CrampedDisk];
            homes.into_iter().try_for_each(|home| count_between_writes(Store::under(protocol, home)?, rng))
        })
    })
}

#[test]
fn a_commit_before_a_snapshot_counts_even_if_it_is_saved_after_a_later_one() -> Result<()> {
    let db = Store::under("mvto".parse()?, Home::Disk)?;
    let table = db.table("rows")?;
    let late = db.begin()?;
    write(&late, &table, "a=1 b=1")?;
    let snapshot = db.snapshot()?;
    commit(&db, &table, "c=1 -a")?;
    db.checkpoint()?;
    // The snapshot has read nothing, but the protocol may still have promised it that nothing comes before.
    let expected = if late.commit().is_ok() { 2 } else { 0 };
    db.checkpoint()?;
    assert_len(&snapshot, &table, expected)?;
    assert_len(&db.snapshot()?, &table, 1 + expected / 2)
}

#[test]
fn rows_that_move_beside_checkpoints_are_counted_once() -> Result<()> {
    const ROWS: usize = 200;
    let (db, done) = (Store::new(Home::CrampedDisk)?, AtomicBool::new(false));
    let table = db.table("rows")?;
    let key = |row: usize, side: usize| format!("{side}{row:04}");
    db.transact(|tx| (0..ROWS).try_for_each(|row| tx.insert(&table, key(row, 0), "")))?;
    on_threads(3, |thread| {
        if thread > 0 {
            // Bounded, in case the writer panics.
            for _ in (0..200_000).take_while(|_| !done.load(SeqCst)) {
                assert_eq!(db.snapshot()?.len(&table)?, ROWS);
            }
            return Ok(());
        }
        let outcome =
            [1, 50, 2, 20].into_iter().cycle().take(24).enumerate().try_for_each(|(round, size)| {
                (0..ROWS).step_by(size).try_for_each(|start| {
                    let change = |row| format!("-{} {}= ", key(row, round % 2), key(row, 1 - round % 2));
                    commit(&db, &table, &String::from_iter((start..start + size).map(change)))
                })
            });
        done.store(true, SeqCst);
        outcome
    })
    .map(drop)
}
