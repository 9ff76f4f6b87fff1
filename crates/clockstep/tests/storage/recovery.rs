//! How long the log's tail can grow, and how recovery gets through one that outgrows its memory.

use crate::support::child::Job;
use crate::support::files::{Image, disk_bytes};
use crate::support::rows::{Values, key};
use crate::support::usage::{assert_peak_memory_below, resident_bytes, traffic_of};
use crate::support::{KIB, MIB, open_buffered};
use clockstep::{Database, Table};
use tempfile::TempDir;

/// Half of it is for a batch of recovery.
const SMALLEST_BUDGET: usize = 64 * KIB;

/// What a kill leaves after `write`, with all its rows in the log.
fn killed_after(write: impl FnOnce(&Database, &Table)) -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    // So large that no checkpoint changes the files while they are copied.
    let db = open_buffered(directory.path(), 1024 * MIB);
    write(&db, &db.table("rows").unwrap());
    Image::of(directory.path()).restore()
}

#[test]
fn a_long_tail_is_saved_in_batches_that_fit_the_budget() {
    const BUDGET: usize = 8 * MIB;
    const ROWS: usize = 6 * BUDGET / KIB;
    let values = Values::of_len(KIB);
    let recover = Job::new(|path| {
        let base = resident_bytes();
        let db = open_buffered(path, BUDGET);
        assert_peak_memory_below(base, BUDGET / 2 * 3);
        values.assert_scanned(&db.snapshot().unwrap(), &db.table("rows").unwrap(), 0..ROWS);
    });
    let directory = killed_after(|db, table| values.write(db, table, 0..ROWS));
    assert!(disk_bytes(&directory.path().join("log")) > ROWS * KIB);
    recover.run(directory.path());
}

#[test]
fn a_commit_that_outgrows_a_batch_is_recovered_whole() {
    let rows = Vec::from_iter((0..320).map(|row| format!("{row:0432}")));
    let directory = killed_after(|db, table| {
        db.transact(|tx| rows.iter().try_for_each(|row| tx.insert(table, row, row))).unwrap();
    });
    let db = open_buffered(directory.path(), SMALLEST_BUDGET);
    let found = db.snapshot().unwrap().iter(&db.table("rows").unwrap());
    assert!(found.map(|row| row.unwrap().1).eq(rows), "the rows differ");
}

#[test]
fn a_row_that_is_overwritten_takes_room_in_a_batch_only_once() {
    let values = Values::of_len(KIB);
    let directory = killed_after(|db, table| (0..100).for_each(|_| values.write(db, table, 0..3)));
    let log_bytes = disk_bytes(&directory.path().join("log"));
    let (db, traffic) = traffic_of(|| open_buffered(directory.path(), SMALLEST_BUDGET));
    // Recovery writes the log again to make it durable. A second batch would write the three rows twice.
    assert!(traffic.written < log_bytes + 6 * KIB, "{} bytes were written", traffic.written);
    values.assert_scanned(&db.snapshot().unwrap(), &db.table("rows").unwrap(), 0..3);
}

/// The catalog stores the number of a partition's runs in one byte.
#[test]
fn more_than_255_overlapping_batches_are_recovered() {
    const BATCHES: usize = 260;
    let values = Values::of_len(SMALLEST_BUDGET / 2);
    let directory = killed_after(|db, table| {
        for row in 1..=BATCHES {
            // Every batch has row 0, so all overlap.
            db.transact(|tx| tx.insert(table, key(0), "").and(tx.insert(table, key(row), values.get(row))))
                .unwrap();
        }
    });
    drop(open_buffered(directory.path(), SMALLEST_BUDGET));
    let db = open_buffered(directory.path(), SMALLEST_BUDGET);
    values.assert_found(&db.snapshot().unwrap(), &db.table("rows").unwrap(), 1..=BATCHES);
}

#[test]
fn a_writer_waits_until_a_tail_that_is_too_long_has_been_cut() {
    let directory = tempfile::tempdir().unwrap();
    let db = open_buffered(directory.path(), SMALLEST_BUDGET);
    let table = db.table("rows").unwrap();
    let writer = db.begin().unwrap();
    writer.insert(&table, "small", "").unwrap();
    Values::of_len(4 * MIB).write(&db, &table, [0]);
    writer.commit().unwrap();
    assert!(disk_bytes(&directory.path().join("log")) < 4 * MIB);
}
