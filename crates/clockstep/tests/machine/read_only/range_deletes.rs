//! Without history, a writer lists the rows of a large range delete in its log, for the feeds of other processes.

use crate::storage::MIB;
use crate::storage::child::isolated;
use crate::storage::rows::{self, Values, key};
use crate::support::intercept::during_each_sync;
use crate::support::tmpfs::with_tmpfs;
use crate::support::{VALUES, assert_fails, assert_rows, note, open_read_only, write_rows};
use clockstep::{Database, Durability, ErrorKind, Feed, FeedStart, Options, Result};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

/// So many rows are deleted with a tombstone.
const MANY: usize = 4200;

fn follow(path: &Path) -> Feed {
    let reader = open_read_only(path);
    reader.follow(&reader.table("rows").unwrap(), FeedStart::Now).unwrap()
}

fn count_next_writes(feed: &mut Feed) -> Result<usize> {
    Ok(feed.next_within(Duration::from_secs(60))?.expect("a commit is missing").writes().len())
}

/// The list lacks a key that was deleted already, though the range delete gives that key a new version. The
/// checkpoint may then skip the earlier delete.
#[test]
fn a_range_delete_during_a_checkpoint_brings_back_no_row() {
    const RANGES: usize = 16;
    isolated(|home| {
        let (db, values) =
            (Options::new().durability(Durability::Buffered).open(home).unwrap(), Values::of_len(1));
        write_rows(&db, values, 0..RANGES * MANY);
        note(&db, "first").unwrap();
        db.checkpoint().unwrap();
        let (table, _feed, removed) = (db.table("rows").unwrap(), follow(home), AtomicUsize::new(0));
        rows::remove(&db, &table, (0..RANGES).map(|range| range * MANY + 1));
        let remove_a_range = || {
            let start = removed.fetch_add(1, SeqCst) * MANY;
            db.transact(|tx| tx.remove_range(&table, key(start)..key(start + MANY))).unwrap();
            // A thread's later commits collect the versions that it has superseded.
            (0..200).for_each(|_| note(&db, "later").unwrap());
        };
        let syncs = during_each_sync(|| db.checkpoint().unwrap(), remove_a_range);
        assert!(syncs > 3);
        (syncs..RANGES).for_each(|_| remove_a_range());
        db.sync().unwrap();
        assert_rows(&open_read_only(home), values, 0..0);
    });
}

#[test]
fn a_list_that_does_not_fit_on_the_disk_is_left_out() {
    const DISK: usize = 16 * MIB;
    const KEYS: Values = Values { generation: 0, len: 100 };
    with_tmpfs(DISK, |disk| {
        let db = Database::open(disk.path()).unwrap();
        let table = db.table("rows").unwrap();
        let mut keys = Vec::from_iter((0..DISK / 10 * 6 / KEYS.len).map(|number| KEYS.get(number)));
        keys.sort();
        for batch in keys.chunks(1000) {
            db.transact(|tx| batch.iter().try_for_each(|key| tx.insert(&table, key, ""))).unwrap();
        }
        db.checkpoint().unwrap();
        let mut feed = follow(disk.path());

        db.transact(|tx| tx.remove_range(&table, ..&keys[MANY])).unwrap();
        assert_eq!(count_next_writes(&mut feed).unwrap(), MANY);

        db.transact(|tx| tx.clear(&table)).unwrap();
        assert_fails(count_next_writes(&mut feed), ErrorKind::NotKept, "deleted a range");
        write_rows(&db, KEYS, 0..MANY);
        drop(db);
        assert_rows(&Database::open(disk.path()).unwrap(), KEYS, 0..MANY);
    });
}

/// Each list alone is so short that the writer would not look at the disk for it.
#[test]
fn the_lists_of_many_tables_are_left_out_if_together_they_do_not_fit() {
    with_tmpfs(32 * MIB, |disk| {
        let db = Database::open(disk.path()).unwrap();
        write_rows(&db, VALUES, 0..1);
        let tables = Vec::from_iter((0..100).map(|number| db.table(&format!("table {number}")).unwrap()));
        for table in &tables {
            db.transact(|tx| (0..MANY).try_for_each(|row| tx.insert(table, &key(row)[2..], ""))).unwrap();
        }
        db.checkpoint().unwrap();
        let _feed = follow(disk.path());
        disk.fill_but_for(MIB);
        db.transact(|tx| tables.iter().try_for_each(|table| tx.clear(table))).unwrap();
        rows::remove(&db, &db.table("rows").unwrap(), [0]);
        assert_rows(&db, VALUES, 0..0);
    });
}
