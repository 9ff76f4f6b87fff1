//! Disk space comes back by itself, while the database stays in use.

use crate::support::child::Job;
use crate::support::files::{disk_bytes, page_bytes};
use crate::support::rows::{self, Values};
use crate::support::{KIB, MIB, eventually, open_buffered, seeded_rng};
use clockstep::{Database, Table};
use std::path::Path;

const ROWS: usize = 20_000;
const VALUES: Values = Values { generation: 0, len: KIB };
const LOADED_BYTES: usize = ROWS * VALUES.len;

/// The default budget is far above the data, so no lack of memory prompts the cleaning.
fn load(path: &Path) -> (Database, Table) {
    let db = Database::open(path).unwrap();
    let table = db.table("rows").unwrap();
    VALUES.write(&db, &table, 0..ROWS);
    db.checkpoint().unwrap();
    assert!(disk_bytes(path) > LOADED_BYTES);
    (db, table)
}

/// Keeps up a light load until the files below `path` hold little more than `live_bytes`.
#[track_caller]
fn await_shrinking(db: &Database, path: &Path, live_bytes: usize) {
    let (table, mut values) = (db.table("light load").unwrap(), Values::of_len(10));
    eventually(|| {
        values = values.next();
        values.write(db, &table, [0]);
        values.assert_scanned(&db.snapshot().unwrap(), &table, [0]);
        match disk_bytes(path) {
            bytes if bytes < live_bytes / 2 * 3 + MIB => Ok(()),
            bytes => Err(format!("{bytes} bytes of files still hold {live_bytes} of rows")),
        }
    });
}

#[test]
fn deleting_nine_rows_in_ten_frees_their_space() {
    let directory = tempfile::tempdir().unwrap();
    let (db, table) = load(directory.path());
    rows::remove(&db, &table, (0..ROWS).filter(|number| number % 10 != 0));
    await_shrinking(&db, directory.path(), LOADED_BYTES / 10);
    VALUES.assert_scanned(&db.snapshot().unwrap(), &table, (0..ROWS).step_by(10));
}

#[test]
fn large_values_that_are_overwritten_by_small_ones_free_their_space() {
    let (directory, small) = (tempfile::tempdir().unwrap(), Values::of_len(10));
    let db = Database::open(&directory).unwrap();
    let table = db.table("rows").unwrap();
    Values::of_len(200 * KIB).write(&db, &table, 0..100);
    db.checkpoint().unwrap();
    assert!(disk_bytes(directory.path()) > 100 * 200 * KIB);
    small.write(&db, &table, 0..100);
    await_shrinking(&db, directory.path(), 0);
    small.assert_scanned(&db.snapshot().unwrap(), &table, 0..100);
}

/// Its rows are only in the log and in memory.
#[test]
fn a_table_dropped_before_its_checkpoint_is_freed() {
    let directory = tempfile::tempdir().unwrap();
    let db = Database::open(&directory).unwrap();
    VALUES.write(&db, &db.table("rows").unwrap(), 0..ROWS);
    assert!(disk_bytes(directory.path()) > LOADED_BYTES && page_bytes(directory.path()) < MIB);
    assert!(db.drop_table("rows").unwrap());
    await_shrinking(&db, directory.path(), 0);
    assert!(db.stats().memory_bytes() < MIB as u64, "{:?}", db.stats());
}

/// The rows are ten times the budget, and each is overwritten twice on average.
#[track_caller]
fn assert_compact_under_random_updates(rows: usize, values: Values) {
    let (directory, mut rng, live_bytes) =
        (tempfile::tempdir().unwrap(), seeded_rng(), rows * (8 + values.len));
    let db = open_buffered(directory.path(), live_bytes / 10);
    let table = db.table("rows").unwrap();
    values.write(&db, &table, 0..rows);
    let sizes = (0..200).map(|_| {
        values.write(&db, &table, (0..rows / 100).map(|_| rng.usize(..rows)));
        page_bytes(directory.path())
    });
    let largest = sizes.max().unwrap();
    println!("at most {largest} bytes of pages held {live_bytes} of rows");
    assert!(largest < live_bytes / 2 * 3 + MIB);
    values.assert_scanned(&db.snapshot().unwrap(), &table, 0..rows);
}

#[test]
fn random_updates_keep_the_pages_within_one_and_a_half_times_the_rows() {
    assert_compact_under_random_updates(ROWS, VALUES);
    assert_compact_under_random_updates(300, Values::of_len(64 * KIB));
}

#[test]
#[ignore = "slow"]
fn random_updates_of_small_rows_keep_the_pages_within_one_and_a_half_times_the_rows() {
    assert_compact_under_random_updates(200_000, Values::of_len(100));
    assert_compact_under_random_updates(1_000_000, Values::of_len(8));
}

/// After `change` only a snapshot needs the loaded rows, and the others have `live_bytes`.
#[track_caller]
fn assert_freed_with_the_snapshot(live_bytes: usize, change: impl FnOnce(&Database, &Table)) {
    let directory = tempfile::tempdir().unwrap();
    let ((db, table), path) = (load(directory.path()), directory.path());
    let snapshot = db.snapshot().unwrap();
    change(&db, &table);
    db.checkpoint().unwrap();
    VALUES.assert_scanned(&snapshot, &table, 0..ROWS);
    assert!(disk_bytes(path) > live_bytes + LOADED_BYTES);
    drop(snapshot);
    await_shrinking(&db, path, live_bytes);
}

#[test]
fn deleted_rows_are_freed_when_their_last_reader_ends() {
    assert_freed_with_the_snapshot(0, |db, table| rows::remove(db, table, 0..ROWS));
}

#[test]
fn a_dropped_table_is_freed_when_its_last_reader_ends() {
    assert_freed_with_the_snapshot(0, |db, table| assert!(db.drop_table(table.name()).unwrap()));
}

#[test]
fn old_versions_are_freed_when_their_last_reader_ends() {
    assert_freed_with_the_snapshot(LOADED_BYTES, |db, table| VALUES.next().write(db, table, 0..ROWS));
}

/// `end` gets the loaded database, and what it returns is still open when the process is killed.
#[track_caller]
fn assert_freed_after_a_restart<T>(end: impl FnOnce(Database, &Table) -> T) {
    let first_run = Job::new(|path| {
        let (db, table) = load(path);
        end(db, &table)
    });
    let directory = tempfile::tempdir().unwrap();
    first_run.run(directory.path());
    await_shrinking(&Database::open(directory.path()).unwrap(), directory.path(), 0);
}

#[test]
fn a_table_dropped_just_before_closing_is_freed_later() {
    assert_freed_after_a_restart(|db, table| assert!(db.drop_table(table.name()).unwrap()));
}

#[test]
fn a_table_dropped_just_before_a_kill_is_freed_later() {
    assert_freed_after_a_restart(|db, table| {
        // It keeps the table from being freed before the kill.
        let snapshot = db.snapshot().unwrap();
        assert!(db.drop_table(table.name()).unwrap());
        snapshot
    });
}

#[test]
fn rows_deleted_just_before_a_kill_are_freed_later() {
    assert_freed_after_a_restart(|db, table| {
        rows::remove(&db, table, 0..ROWS);
        db
    });
}
