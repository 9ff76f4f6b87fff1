//! Whatever the size of the data, the process stays within 1.5 times its budget, plus its open transactions.

use crate::support::child::isolated;
use crate::support::rows::{Values, key, scatter};
use crate::support::usage::{assert_peak_memory_below, resident_bytes};
use crate::support::{KIB, MIB, open_buffered};
use clockstep::{Database, Options, Table, Transaction};
use std::ops::Range;
use std::sync::Barrier;
use std::thread;

/// The test program itself is not small beside this, so only the growth of the process counts.
const SMALL_BUDGET: usize = 16 * MIB;
const ABSENT_KEYS: usize = 10_000_000;

#[test]
fn ten_times_the_budget_is_loaded_and_scanned() {
    isolated(|path| {
        let values = Values::of_len(500);
        let rows = 10 * SMALL_BUDGET / values.len;
        let base = resident_bytes();
        let db = open_buffered(path, SMALL_BUDGET);
        let table = db.table("rows").unwrap();
        values.write(&db, &table, 0..rows);
        values.assert_scanned(&db.snapshot().unwrap(), &table, 0..rows);
        // Unlike a snapshot, a transaction has to remember what it read.
        let tx = db.begin().unwrap();
        assert_eq!(tx.iter(&table).rev().map(Result::unwrap).count(), rows);
        tx.commit().unwrap();
        assert_peak_memory_below(base, SMALL_BUDGET / 2 * 3);
    });
}

fn read_absent_keys(tx: &Transaction, table: &Table, numbers: Range<usize>) {
    for number in numbers {
        assert_eq!(tx.get(table, key(number)).unwrap(), None);
    }
}

/// Runs `read` while an older transaction is open, for whose sake the reads must not be forgotten.
#[track_caller]
fn read_behind_an_old_transaction(read: impl FnOnce(&Database, &Table)) {
    isolated(|path| {
        let base = resident_bytes();
        let db = open_buffered(path, SMALL_BUDGET);
        let table = db.table("empty").unwrap();
        let old = db.begin().unwrap();
        let before = db.begin().unwrap().commit().unwrap();
        read(&db, &table);
        assert_peak_memory_below(base, SMALL_BUDGET / 2 * 3);

        old.insert(&table, key(0), "too late to precede the first read").unwrap();
        assert!(old.commit().unwrap() > before);
    });
}

#[test]
fn ten_million_absent_keys_are_read_in_many_transactions() {
    read_behind_an_old_transaction(|db, table| {
        for start in (0..ABSENT_KEYS).step_by(100) {
            let tx = db.begin().unwrap();
            read_absent_keys(&tx, table, start..start + 100);
            tx.commit().unwrap();
        }
    });
}

#[test]
fn ten_million_absent_keys_are_read_in_one_transaction() {
    read_behind_an_old_transaction(|db, table| {
        let tx = db.begin().unwrap();
        read_absent_keys(&tx, table, 0..ABSENT_KEYS);
        tx.commit().unwrap();
    });
}

struct Load {
    value_bytes: usize,
    scattered: bool,
    writers: usize,
}

const PLAIN: Load = Load { value_bytes: KIB, scattered: false, writers: 1 };

/// With a budget of 64 MiB, 640 MiB are loaded and then overwritten under an open snapshot.
/// Different threads load, overwrite and read, as they would in a server.
fn overwrite_under_a_snapshot(Load { value_bytes, scattered, writers }: Load) {
    isolated(|path| {
        let db = Options::new().memory_budget(64 * MIB).open(path).unwrap();
        let table = db.table("rows").unwrap();
        let rows = (640 * MIB).div_ceil(value_bytes);
        let write_share = |values: Values, writer| {
            let indexes = (writer..rows).step_by(writers);
            values.write(
                &db,
                &table,
                indexes.map(|index| if scattered { scatter(index, rows) } else { index }),
            );
        };
        let old = Values::of_len(value_bytes);
        // The loaders outlive the overwriting, so that the allocator cannot hand their heaps on.
        let (loaded, overwritten) = (Barrier::new(writers + 1), Barrier::new(writers + 1));
        let snapshot = thread::scope(|scope| {
            for writer in 0..writers {
                let (loaded, overwritten) = (&loaded, &overwritten);
                scope.spawn(move || {
                    write_share(old, writer);
                    loaded.wait();
                    overwritten.wait();
                });
            }
            loaded.wait();
            let snapshot = db.snapshot().unwrap();
            thread::scope(|scope| {
                for writer in 0..writers {
                    scope.spawn(move || write_share(old.next(), writer));
                }
            });
            overwritten.wait();
            snapshot
        });
        for (snapshot, values) in [(snapshot, old), (db.snapshot().unwrap(), old.next())] {
            values.assert_scanned(&snapshot, &table, 0..rows);
            values.assert_found(&snapshot, &table, (0..rows).step_by(97));
        }
        assert_peak_memory_below(0, 96 * MIB);
    });
}

#[test]
fn ten_times_the_budget_is_overwritten_under_a_snapshot() {
    overwrite_under_a_snapshot(PLAIN);
}

#[test]
#[ignore = "slow"]
fn small_rows_are_overwritten_under_a_snapshot() {
    overwrite_under_a_snapshot(Load { value_bytes: 100, ..PLAIN });
}

#[test]
#[ignore = "slow"]
fn large_rows_are_overwritten_under_a_snapshot() {
    overwrite_under_a_snapshot(Load { value_bytes: 100 * KIB, ..PLAIN });
}

#[test]
#[ignore = "slow"]
fn scattered_rows_are_overwritten_under_a_snapshot() {
    overwrite_under_a_snapshot(Load { scattered: true, ..PLAIN });
}

#[test]
#[ignore = "slow"]
fn four_writers_overwrite_under_a_snapshot() {
    overwrite_under_a_snapshot(Load { writers: 4, ..PLAIN });
}
