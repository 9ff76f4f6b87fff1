//! No read and no unsynced commit waits for a sync. Each sync is held until they have all returned.

use crate::storage::child::isolated;
use crate::storage::rows::key;
use crate::support::intercept::during_each_sync;
use crate::support::{VALUES, note, write_rows};
use clockstep::{Database, Durability, History, Options, Table};

fn read(db: &Database, rows: &Table) {
    VALUES.assert_scanned(&db.snapshot().unwrap(), rows, 0..200);
    assert!(db.transact(|tx| tx.get(rows, key(7))).unwrap().is_some());
    db.stats();
}

fn maintain(db: &Database) {
    for _ in 0..3 {
        VALUES.write(db, &db.table("other").unwrap(), 0..200);
        db.checkpoint().unwrap();
    }
    db.sync().unwrap();
    db.drop_table("other").unwrap();
}

#[test]
fn reads_and_buffered_commits_go_on_during_each_sync() {
    isolated(|home| {
        for history in [History::Off, History::Forever] {
            let db = Options::new().durability(Durability::Buffered).history(history).open(home).unwrap();
            write_rows(&db, VALUES, 0..200);
            let (rows, notes) = (db.table("rows").unwrap(), db.table("notes").unwrap());
            let probe = || {
                read(&db, &rows);
                db.transact(|tx| tx.insert(&notes, "note", "meanwhile")).unwrap();
            };
            assert!(during_each_sync(|| maintain(&db), probe) > 10);
        }
    });
}

#[test]
fn reads_go_on_while_commits_to_other_rows_are_synced() {
    isolated(|home| {
        let db = Database::open(home).unwrap();
        write_rows(&db, VALUES, 0..200);
        note(&db, "first").unwrap();
        let rows = db.table("rows").unwrap();
        assert!(during_each_sync(|| maintain(&db), || read(&db, &rows)) > 10);
    });
}

/// Programs often look a table up for each use.
#[test]
fn an_existing_table_is_opened_while_another_is_created() {
    isolated(|home| {
        let db = Database::open(home).unwrap();
        note(&db, "first").unwrap();
        let probe = || {
            db.table("notes").unwrap();
            db.tables().unwrap();
        };
        assert!(during_each_sync(|| maintain(&db), probe) > 10);
    });
}
