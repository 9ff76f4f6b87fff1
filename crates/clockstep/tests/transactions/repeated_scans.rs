//! Snapshots that scan what earlier ones have scanned, and so read from the cache of pages.

use crate::support::*;
use clockstep::{Database, Result, Snapshot, Table};
use fastrand::Rng;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

const HOMES: &[Home] = &[Home::Memory, Home::Disk, Home::CrampedDisk];
const KEYS: u16 = 1500;

type Rows = BTreeMap<[u8; 2], Vec<u8>>;

fn write_randomly(db: &Database, table: &Table, rows: &mut Rows, rng: &mut Rng, count: usize) -> Result<()> {
    let tx = db.begin()?;
    for _ in 0..count {
        let key = rng.u16(..KEYS).to_be_bytes();
        // Some are too large to lie in a page.
        let value = vec![rng.u8(..); if rng.u16(..300) == 0 { 5000 } else { rng.usize(..200) }];
        if rng.u8(..3) == 0 {
            rows.remove(&key);
            tx.remove(table, key)?;
        } else {
            tx.insert(table, key, &value)?;
            rows.insert(key, value);
        }
    }
    tx.commit().map(drop)
}

/// From one end or both, and perhaps not to the end.
fn scan_randomly(snapshot: &Snapshot, table: &Table, rows: &Rows, rng: &mut Rng) -> Result<()> {
    let start = rng.u16(..KEYS);
    let range = start.to_be_bytes()..=(start + rng.u16(..KEYS) / rng.u16(1..20)).to_be_bytes();
    let (mut scan, mut expected) = (snapshot.range(table, range.clone()), rows.range(range));
    let backward_share = rng.choice([0.0, 0.0, 0.01, 0.5, 1.0]).unwrap();
    for _ in 0..if rng.bool() { KEYS } else { rng.u16(..100) } {
        let (row, wanted) = match rng.f32() < backward_share {
            true => (scan.next_back(), expected.next_back()),
            false => (scan.next(), expected.next()),
        };
        let row = row.transpose()?;
        assert_eq!(
            row.as_ref().map(|(key, value)| (&**key, &**value)),
            wanted.map(|(key, value)| (&key[..], &**value))
        );
        if row.is_none() {
            break;
        }
    }
    Ok(())
}

fn scan_between_writes(home: Home, rng: &mut Rng) -> Result<()> {
    let (mut rows, mut db) = (Rows::new(), Store::new(home)?);
    write_randomly(&db, &db.table("rows")?, &mut rows, rng, KEYS.into())?;
    for _ in 0..3 {
        let (table, mut open) = (db.table("rows")?, vec![(db.snapshot()?, rows.clone())]);
        for _ in 0..3000 {
            match rng.u16(..400) {
                0 => db.checkpoint()?,
                1..8 => {
                    write_randomly(&db, &table, &mut rows, rng, 2)?;
                    open.insert(0, (db.snapshot()?, rows.clone()));
                    open.truncate(4);
                }
                _ => {
                    let (snapshot, rows) = &open[rng.usize(..open.len())];
                    scan_randomly(snapshot, &table, rows, rng)?;
                }
            }
        }
        drop(open);
        db = db.reopen()?;
    }
    Ok(())
}

#[test]
fn old_and_new_snapshots_scan_their_own_state_between_writes() -> Result<()> {
    for_each_seed(1, |rng| HOMES.iter().try_for_each(|&home| scan_between_writes(home, rng)))
}

#[test]
fn every_kind_of_write_shows_in_a_range_that_was_scanned_before() -> Result<()> {
    under_every_protocol(&[Home::Memory, Home::Disk], |mut db| {
        let rows = Vec::from_iter((100..200).map(|key| format!("{key}=1"))).join(" ");
        for (name, change, total) in [
            ("update", "150=5", 104),
            ("insert", "150a=5", 105),
            ("append", "z=5", 105),
            ("delete", "-100", 99),
        ] {
            commit(&db, &db.table(name)?, &rows)?;
            db = db.reopen()?;
            let (table, before) = (db.table(name)?, db.snapshot()?);
            assert_eq!(sum(before.iter(&table))?, 100);
            commit(&db, &table, change)?;
            for _ in 0..40 {
                assert_eq!(
                    (sum(db.snapshot()?.iter(&table))?, sum(before.iter(&table))?),
                    (total, 100),
                    "{name}"
                );
            }
        }
        Ok(())
    })
}

#[test]
fn scans_beside_writers_see_whole_commits_and_every_earlier_one() -> Result<()> {
    const ROWS: usize = 400;
    for &home in HOMES {
        let (db, done) = (Store::new(home)?, AtomicBool::new(false));
        let table = db.table("rows")?;
        let key = |place: usize| format!("{place:04}");
        db.transact(|tx| (0..ROWS).try_for_each(|row| tx.insert(&table, key(2 * row), "1")))?;
        on_threads(4, |thread| {
            // Each writer moves its own rows to the place next door and back.
            let mut moves = (0..2).flat_map(|side| (thread..ROWS).step_by(2).map(move |row| 2 * row + side));
            if thread < 2 {
                let outcome = moves.try_for_each(|place| {
                    commit(&db, &table, &format!("-{} {}=1", key(place), key(place ^ 1)))?;
                    let rows = stored(&db, "rows")?;
                    assert!(rows.contains(&key(place ^ 1)) && !rows.contains(&key(place)), "{rows}");
                    Ok(())
                });
                done.store(true, SeqCst);
                return outcome;
            }
            // Bounded, in case both writers panic.
            for _ in (0..20_000).take_while(|_| !done.load(SeqCst)) {
                assert_eq!(sum(db.snapshot()?.iter(&table))?, ROWS);
            }
            Ok(())
        })?;
    }
    Ok(())
}
