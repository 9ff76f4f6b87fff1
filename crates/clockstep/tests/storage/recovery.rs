//! How long the log's tail can grow, and how recovery gets through one that outgrows its memory.

use crate::support::files::{Image, disk_bytes, walk};
use crate::support::rows::{Values, key};
use crate::support::{KIB, MIB, open_buffered};
use clockstep::{Database, Table};
use tempfile::TempDir;

/// Half of it is for a batch of recovery.
const SMALLEST_BUDGET: usize = 64 * KIB;

/// What a kill leaves after `write`, with all its rows in the log.
fn killed_after(write: impl FnOnce(&Database, &Table)) -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    let db = open_buffered(directory.path(), 256 * MIB);
    write(&db, &db.table("rows").unwrap());
    Image::of(directory.path()).restore()
}

/// `lsm-tree` numbers a reopened tree's files from 1. Each batch takes one, as may a compaction.
fn files_written(directory: &TempDir) -> usize {
    let files = walk(&directory.path().join("data/tables"));
    let numbers = files.iter().map(|file| file.file_name().unwrap().to_str().unwrap().parse::<usize>());
    numbers.map(Result::unwrap).max().unwrap()
}

#[test]
fn a_long_tail_is_saved_in_batches_that_fit_the_budget() {
    // With its place in the batch a row takes 1 KiB, so 32 fit.
    let rows = Vec::from_iter((0..320).map(|row| format!("{row:0432}")));
    let directory = killed_after(|db, table| {
        db.transact(|tx| rows.iter().try_for_each(|row| tx.insert(table, row, row))).unwrap();
    });
    let db = open_buffered(directory.path(), SMALLEST_BUDGET);
    assert!((10..15).contains(&files_written(&directory)), "{} files", files_written(&directory));
    let found = db.snapshot().unwrap().iter(&db.table("rows").unwrap());
    assert!(found.map(|row| row.unwrap().1).eq(rows), "the rows differ");
}

#[test]
fn a_row_that_is_overwritten_takes_room_in_a_batch_only_once() {
    let values = Values::of_len(KIB);
    let directory = killed_after(|db, table| (0..100).for_each(|_| values.write(db, table, 0..3)));
    let db = open_buffered(directory.path(), SMALLEST_BUDGET);
    assert_eq!(files_written(&directory), 1);
    values.assert_scanned(&db.snapshot().unwrap(), &db.table("rows").unwrap(), 0..3);
}

/// `lsm-tree` stores the number of overlapping batches in one byte, and does not check that it fits.
#[test]
fn recovery_compacts_before_it_has_256_batches() {
    const BATCHES: usize = 260;
    let values = Values::of_len(SMALLEST_BUDGET / 2);
    let directory = killed_after(|db, table| {
        for row in 1..=BATCHES {
            // Every batch has row 0, so all overlap.
            db.transact(|tx| tx.insert(table, key(0), "").and(tx.insert(table, key(row), values.get(row))))
                .unwrap();
        }
    });
    let db = open_buffered(directory.path(), SMALLEST_BUDGET);
    let files = walk(&directory.path().join("data/tables")).len();
    assert!(files < 64, "{files} files");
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
