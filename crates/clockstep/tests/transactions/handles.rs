//! Handles own what they need, and one thread can hold several without deadlocking itself.

use crate::support::*;
use clockstep::{Database, Error, ErrorKind, Protocol, Result};
use std::thread;

#[test]
fn handles_work_after_the_database_is_dropped_and_the_last_closes_it() -> Result<()> {
    let dir = tempfile::tempdir().unwrap();
    let db = Database::open(&dir)?;
    let table = db.table("rows")?;
    commit(&db, &table, "a=1 b=2")?;
    let (snapshot, mut scan, tx) = (db.snapshot()?, db.snapshot()?.iter(&table), db.begin()?);
    drop(db);

    write(&tx, &table, "-a c=3")?;
    assert_eq!(listing(tx.iter(&table))?, "b=2 c=3");
    tx.commit()?;
    assert_eq!(snapshot.get(&table, "a")?.unwrap(), "1");
    drop(snapshot);
    assert_eq!(listing(scan.next())?, "a=1");
    assert_fails(Database::open(&dir), ErrorKind::InUse, &[]);
    assert_eq!(listing(scan)?, "b=2");

    assert_eq!(stored(&Database::open(&dir)?, "rows")?, "b=2 c=3");
    Ok(())
}

#[test]
fn a_transaction_and_its_scan_move_between_threads() -> Result<()> {
    under_every_protocol(&[Home::Memory], |db| {
        let (table, tx) = (db.table("rows")?, db.begin()?);
        write(&tx, &table, "a=1 b=2")?;
        let scan = tx.iter(&table);
        let finish = move || {
            tx.insert(&table, "sum", sum(scan)?.to_string())?;
            tx.commit()
        };
        thread::spawn(finish).join().unwrap()?;
        assert_eq!(stored(&db, "rows")?, "a=1 b=2 sum=3");
        Ok(())
    })
}

#[test]
fn a_scan_that_outlives_its_transaction_fails_once() -> Result<()> {
    let (db, table) = table_with("a=1 b=2")?;
    let tx = db.begin()?;
    let mut started = tx.iter(&table);
    let value = started.next().unwrap()?.1;
    tx.rollback();
    for mut scan in [started, db.transact(|tx| Ok::<_, Error>(tx.iter(&table)))?] {
        assert_fails(scan.next().unwrap(), ErrorKind::InvalidInput, &["ended"]);
        assert!(scan.next().is_none() && scan.next_back().is_none());
    }
    drop((db, table));
    assert_eq!(value, "1");
    Ok(())
}

/// Runs `inner` inside a transaction that adds 10 to `count`, on the same thread. `inner` returns
/// what it added. Either may be refused, with a reason, but no update may be lost.
fn assert_no_self_deadlock(inner: impl Fn(&Database) -> Result<usize> + Sync) -> Result<()> {
    let added = |outcome: Result<usize>| {
        outcome.unwrap_or_else(|error| {
            assert!(error.is_retryable(), "{error:?}");
            0
        })
    };
    // All at once, since some can only wait for their time limit.
    let protocols: Vec<_> = Protocol::all().collect();
    on_threads(protocols.len(), |index| {
        let db = Store::under(protocols[index], Home::Disk)?;
        let table = db.table("rows")?;
        commit(&db, &table, "count=100")?;
        let outer = db.begin()?;
        add(&outer, &table, "count", 10)?;
        let total = 100 + added(inner(&db)) + added(outer.commit().map(|_| 10));
        assert!(total > 100, "{}: neither committed", protocols[index]);
        assert_eq!(stored(&db, "rows")?, format!("count={total}"), "{}", protocols[index]);
        Ok(())
    })
    .map(drop)
}

#[test]
fn a_checkpoint_inside_a_transaction_returns() -> Result<()> {
    assert_no_self_deadlock(|db| {
        db.sync().and_then(|()| db.checkpoint()).unwrap();
        Ok(0)
    })
}

#[test]
fn a_snapshot_inside_a_transaction_returns() -> Result<()> {
    assert_no_self_deadlock(|db| {
        assert_eq!(stored(db, "rows")?, "count=100");
        Ok(0)
    })
}

#[test]
fn a_conflicting_transaction_inside_another_returns() -> Result<()> {
    assert_no_self_deadlock(|db| {
        let table = db.table("rows")?;
        db.transact(|tx| add(tx, &table, "count", 1).map(|()| 1))
    })
}
