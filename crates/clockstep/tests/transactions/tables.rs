//! Tables: their independence, commits across them, listing and dropping.

use crate::support::*;
use clockstep::{Database, ErrorKind, Result, Table};

#[test]
fn tables_with_similar_names_keep_their_own_rows() -> Result<()> {
    let names = ["a", "a\0", "a/b", "ab", "A", "é"];
    let db = Store::new(Home::Disk)?;
    for (index, name) in names.iter().enumerate() {
        commit(&db, &db.table(name)?, &format!("={index} b={index}"))?;
    }
    let db = db.reopen()?;
    assert_eq!(db.tables()?, ["A", "a", "a\0", "a/b", "ab", "é"]);
    for (index, name) in names.iter().enumerate() {
        assert_eq!(stored(&db, name)?, format!("={index} b={index}"));
    }
    Ok(())
}

#[test]
fn threads_that_create_one_table_at_once_share_it() -> Result<()> {
    let db = Store::new(Home::Disk)?;
    on_threads(4, |thread| commit(&db, &db.table("rows")?, &format!("{thread}=")))?;
    assert_eq!(db.tables()?, ["rows"]);
    assert_eq!(stored(&db, "rows")?, "0= 1= 2= 3=");
    Ok(())
}

#[test]
fn a_commit_shows_in_all_its_tables_or_in_none() -> Result<()> {
    under_every_protocol(&[Home::Memory], |db| {
        let (left, right) = (db.table("left")?, db.table("right")?);
        on_threads(3, |_| {
            (0..200).try_for_each(|_| {
                db.transact(|tx| add(tx, &left, "count", 1).and_then(|()| add(tx, &right, "count", 1)))?;
                let snapshot = db.snapshot()?;
                assert_eq!(snapshot.get(&right, "count")?, snapshot.get(&left, "count")?);
                Ok(())
            })
        })?;
        assert_eq!([stored(&db, "left")?, stored(&db, "right")?], ["count=600"; 2]);
        Ok(())
    })
}

#[test]
fn a_dropped_table_is_unlisted_and_its_name_starts_empty() -> Result<()> {
    for home in [Home::Memory, Home::Disk] {
        let db = Store::new(home)?;
        for name in ["gone", "kept", "reborn"] {
            commit(&db, &db.table(name)?, "saved=1")?;
            db.checkpoint()?;
            commit(&db, &db.table(name)?, "unsaved=2")?;
        }
        assert!(db.drop_table("gone")? && db.drop_table("reborn")?);
        assert!(!db.drop_table("gone")? && !db.drop_table("never")?);
        assert_eq!(db.tables()?, ["kept"]);
        assert_eq!(stored(&db, "reborn")?, "");
        commit(&db, &db.table("reborn")?, "new=3")?;

        let db = db.reopen()?;
        assert_eq!(db.tables()?, ["kept", "reborn"]);
        assert_eq!(stored(&db, "kept")?, "saved=1 unsaved=2");
        assert_eq!(stored(&db, "reborn")?, "new=3");
        assert_eq!(stored(&db, "gone")?, "");
    }
    Ok(())
}

#[test]
fn older_readers_still_read_a_dropped_table() -> Result<()> {
    for home in [Home::Memory, Home::CrampedDisk] {
        let db = Store::new(home)?;
        let table = db.table("rows")?;
        let rows = (0..1000).map(|n| format!("{n:03}=old")).collect::<Vec<_>>().join(" ");
        commit(&db, &table, &rows)?;
        let (snapshot, tx) = (db.snapshot()?, db.begin()?);
        commit(&db, &table, "000=new -001")?;
        db.drop_table("rows")?;
        for _ in 0..3 {
            commit(&db, &db.table("rows")?, &rows.replace("old", "reborn"))?;
            db.checkpoint()?;
        }
        assert_eq!(listing(snapshot.iter(&table))?, rows);
        assert_eq!(listing(tx.iter(&table))?, rows);
        assert_eq!(snapshot.get(&table, "001")?.unwrap(), "old");
        tx.commit()?;
    }
    Ok(())
}

#[test]
fn a_dropped_tables_handle_fails_even_if_the_name_is_reused() -> Result<()> {
    let (db, stale) = table_with("a=1")?;
    db.drop_table("rows")?;
    commit(&db, &db.table("rows")?, "a=2")?;
    assert_every_use_fails(&db, &stale, ErrorKind::TableDropped, "dropped")?;
    assert_eq!(stored(&db, "rows")?, "a=2");
    Ok(())
}

#[test]
fn another_databases_handle_fails() -> Result<()> {
    let ((db, _), (other, foreign)) = (table_with("a=1")?, table_with("a=2")?);
    assert_every_use_fails(&db, &foreign, ErrorKind::InvalidInput, "another database")?;
    assert_eq!([stored(&db, "rows")?, stored(&other, "rows")?], ["a=1", "a=2"]);
    Ok(())
}

#[test]
fn a_handle_from_before_a_reopen_fails() -> Result<()> {
    let db = Store::new(Home::Disk)?;
    let stale = db.table("rows")?;
    let db = db.reopen()?;
    assert_every_use_fails(&db, &stale, ErrorKind::InvalidInput, "reopened")
}

fn assert_every_use_fails(db: &Database, table: &Table, kind: ErrorKind, why: &str) -> Result<()> {
    let (tx, snapshot) = (db.begin()?, db.snapshot()?);
    let outcomes = [
        tx.get(table, "a").map(drop),
        tx.last(table).map(drop),
        tx.insert(table, "a", "3"),
        tx.remove(table, "a"),
        snapshot.get(table, "a").map(drop),
        snapshot.len(table).map(drop),
    ];
    for outcome in outcomes {
        assert!(!assert_fails(outcome, kind, &["\"rows\"", why]).is_retryable());
    }
    assert_eq!(snapshot.iter(table).take(2).count(), 1, "a scan ends after its error");
    tx.commit().map(drop)
}

#[test]
fn a_commit_into_a_table_dropped_meanwhile_fails_whole() -> Result<()> {
    let (db, kept) = table_with("a=1")?;
    let (doomed, tx) = (db.table("doomed")?, db.begin()?);
    write(&tx, &kept, "a=2")?;
    write(&tx, &doomed, "a=2")?;
    db.drop_table("doomed")?;
    assert_fails(tx.commit(), ErrorKind::TableDropped, &["doomed"]);
    db.transact(|tx| add(tx, &kept, "a", 10))?;
    assert_eq!(stored(&db, "rows")?, "a=11");
    Ok(())
}
