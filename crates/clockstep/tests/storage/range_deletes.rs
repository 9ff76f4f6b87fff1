//! A range delete takes no memory for its rows, and gives their space back.

use crate::support::child::Job;
use crate::support::files::page_bytes;
use crate::support::rows::{Values, key};
use crate::support::usage::{assert_peak_memory_below, resident_bytes};
use crate::support::{MIB, eventually, open_buffered};
use clockstep::{Database, FeedStart, History, Options, Table};
use std::{path::Path, time::Duration};

const BUDGET: usize = 32 * MIB;
/// Small rows are the worst case, since a partition holds the most of them.
const VALUES: Values = Values { generation: 0, len: 8 };

fn load(path: &Path, rows: usize, history: History) {
    drop(Options::new().history(history).open(path).unwrap());
    let db = open_buffered(path, 8 * BUDGET);
    let table = db.table("rows").unwrap();
    for start in (0..rows).step_by(50_000) {
        let mut numbers = start..rows.min(start + 50_000);
        db.update(|tx| numbers.try_for_each(|number| tx.insert(&table, key(number), VALUES.get(number))))
            .unwrap();
    }
}

/// The whole process counts, but for what it had before the open.
fn measured(path: &Path, work: impl FnOnce(&Database, &Table)) -> Database {
    let (base, db) = (resident_bytes(), open_buffered(path, BUDGET));
    work(&db, &db.table("rows").unwrap());
    assert_peak_memory_below(base, BUDGET / 2 * 3);
    db
}

fn delete_all_but_one(db: &Database, table: &Table) {
    db.update(|tx| tx.remove_range(table, key(1)..)).unwrap();
}

fn save_and_check(db: &Database, table: &Table) {
    VALUES.assert_scanned(&db.snapshot().unwrap(), table, 0..1);
    db.checkpoint().unwrap();
    assert_eq!(db.snapshot().unwrap().len(table).unwrap(), 1);
}

/// The first process is killed right after its commit, so the checkpoint falls to the recovery.
fn delete_and_recover(rows: usize, history: History) {
    let delete = Job::new(|path| measured(path, delete_all_but_one));
    let recover = Job::new(|path| measured(path, save_and_check));
    let home = tempfile::tempdir().unwrap();
    load(home.path(), rows, history);
    delete.run(home.path());
    recover.run(home.path());
}

/// The checkpoint has to keep every row for the snapshot, and every delete for the older writer.
fn delete_under_a_snapshot(rows: usize) {
    let delete = Job::new(|path| {
        measured(path, |db, table| {
            let (before, snapshot) = (page_bytes(path), db.snapshot().unwrap());
            let older_writer = db.begin().unwrap();
            // This fills the cache.
            VALUES.assert_found(&snapshot, table, (0..rows).step_by(100));
            delete_all_but_one(db, table);
            save_and_check(db, table);
            VALUES.assert_found(&snapshot, table, (0..rows).step_by(997));
            assert_eq!(snapshot.len(table).unwrap(), rows);
            drop((snapshot, older_writer));
            await_space(path, before);
        })
    });
    let home = tempfile::tempdir().unwrap();
    load(home.path(), rows, History::Off);
    delete.run(home.path());
}

fn await_space(path: &Path, before: usize) {
    eventually(|| match page_bytes(path) {
        left if left < before / 10 => Ok(()),
        left => Err(format!("{left} of {before} bytes are left")),
    });
}

#[test]
fn a_million_rows_are_deleted_and_recovered_within_the_budget() {
    delete_and_recover(1_000_000, History::Off);
}

#[test]
fn a_million_rows_are_deleted_under_a_snapshot_within_the_budget() {
    delete_under_a_snapshot(1_000_000);
}

#[test]
fn a_followed_delete_takes_at_most_300_bytes_a_row() {
    const ROWS: usize = 300_000;
    let delete = Job::new(|path| {
        let (base, db) = (resident_bytes(), open_buffered(path, BUDGET));
        let table = db.table("rows").unwrap();
        let mut feed = db.follow(&table, FeedStart::Now).unwrap();
        delete_all_but_one(&db, &table);
        let commit = feed.next_within(Duration::from_secs(60)).unwrap().unwrap();
        assert_eq!(commit.into_writes().len(), ROWS - 1);
        assert_peak_memory_below(base, ROWS * 300);
    });
    let home = tempfile::tempdir().unwrap();
    load(home.path(), ROWS, History::Off);
    delete.run(home.path());
}

#[test]
fn the_space_comes_back_without_a_call() {
    let home = tempfile::tempdir().unwrap();
    load(home.path(), 200_000, History::Off);
    let (before, db) = (page_bytes(home.path()), open_buffered(home.path(), BUDGET));
    delete_all_but_one(&db, &db.table("rows").unwrap());
    await_space(home.path(), before);
}

#[test]
#[ignore = "slow"]
fn ten_million_rows_are_deleted_and_recovered_within_the_budget() {
    delete_and_recover(10_000_000, History::Off);
}

#[test]
#[ignore = "slow"]
fn ten_million_rows_are_deleted_under_a_snapshot_within_the_budget() {
    delete_under_a_snapshot(10_000_000);
}

#[test]
#[ignore = "slow"]
fn a_million_rows_are_deleted_into_history_within_the_budget() {
    delete_and_recover(1_000_000, History::Forever);
}

#[test]
#[ignore = "slow"]
fn a_reader_follows_the_delete_of_a_million_rows_within_the_budget() {
    let delete = Job::new(|path| measured(path, delete_all_but_one));
    let read = Job::new(|path| {
        let base = resident_bytes();
        let db = Options::new().read_only(true).memory_budget(BUDGET).open(path).unwrap();
        VALUES.assert_scanned(&db.snapshot().unwrap(), &db.table("rows").unwrap(), 0..1);
        assert_peak_memory_below(base, BUDGET / 2 * 3);
    });
    let home = tempfile::tempdir().unwrap();
    load(home.path(), 1_000_000, History::Off);
    delete.run(home.path());
    read.run(home.path());
}

#[test]
#[ignore = "slow"]
fn each_protocol_deletes_a_million_rows_within_the_budget() {
    let delete = Job::new(|path| {
        let base = resident_bytes();
        for protocol in clockstep::Protocol::all() {
            let copy = path.join(protocol.to_string());
            let db = Options::new().protocol(protocol).memory_budget(BUDGET).open(copy).unwrap();
            let table = db.table("rows").unwrap();
            delete_all_but_one(&db, &table);
            save_and_check(&db, &table);
        }
        assert_peak_memory_below(base, BUDGET / 2 * 3);
    });
    let (home, copies) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    load(home.path(), 1_000_000, History::Off);
    let db = Database::open(&home).unwrap();
    clockstep::Protocol::all()
        .for_each(|protocol| _ = db.backup(copies.path().join(protocol.to_string())).unwrap());
    delete.run(copies.path());
}
