//! A key that is deleted, written and deleted again, with its first tombstone still on disk.

use crate::support::*;
use clockstep::{ErrorKind, Result, Table};

/// Enough that a checkpoint of one key adds a run, instead of rewriting the table.
const ROWS: usize = 1000;

fn written_over_a_tombstone() -> Result<(Store, Table)> {
    let db = Store::new(Home::Disk)?;
    let table = db.table("rows")?;
    db.transact(|tx| (0..ROWS).try_for_each(|row| tx.insert(&table, row.to_string(), [0; 100])))?;
    db.checkpoint()?;
    commit(&db, &table, "-7")?;
    db.checkpoint()?;
    commit(&db, &table, "7=again")?;
    Ok((db, table))
}

#[test]
fn a_snapshot_keeps_a_row_that_lived_between_two_deletes() -> Result<()> {
    let (db, table) = written_over_a_tombstone()?;
    let snapshot = db.snapshot()?;
    commit(&db, &table, "-7")?;
    db.checkpoint()?;
    assert_eq!(snapshot.get(&table, "7")?.unwrap(), "again");
    assert_eq!([snapshot.iter(&table).count(), snapshot.len(&table)?], [ROWS; 2]);
    Ok(())
}

#[test]
fn only_one_of_two_transactions_takes_the_row() -> Result<()> {
    let (db, table) = written_over_a_tombstone()?;
    let (first, second) = (db.begin()?, db.begin()?);
    for tx in [&first, &second] {
        assert!(tx.contains_key(&table, "7")?);
        tx.remove(&table, "7")?;
    }
    second.commit()?;
    // The first checkpoint leaves the record in memory, since it was read.
    (0..2).try_for_each(|_| db.checkpoint())?;
    assert_fails(first.commit(), ErrorKind::Conflict, &["\"7\""]);
    Ok(())
}
