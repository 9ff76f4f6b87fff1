//! `Database::stats`. Each database starts with the one commit that filled it.

use crate::fixtures::{THOMAS, in_memory, named, run_until_blocked};
use crate::support::{commit, write};
use clockstep::{Database, Protocol, Result, Rule};
use std::thread;

/// Commits, aborts, waits and skipped writes.
fn counts(db: &Database) -> (u64, Vec<(Rule, u64)>, u64, u64) {
    let stats = db.stats();
    (stats.commits(), stats.aborts().collect(), stats.waits(), stats.skipped_writes())
}

#[test]
fn readers_count_as_commits_and_rollbacks_and_snapshots_as_nothing() -> Result<()> {
    in_memory(Protocol::all(), |db, table| {
        db.transact(|tx| tx.len(table))?;
        write(&db.begin()?, table, "X=1")?;
        db.snapshot()?.len(table)?;
        assert_eq!(counts(db), (2, vec![], 0, 0));
        Ok(())
    })
}

#[test]
fn an_abort_counts_once_under_its_rule() -> Result<()> {
    in_memory(named("basic-to"), |db, table| {
        let (readers, writer) = ([db.begin()?, db.begin()?], db.begin()?);
        commit(db, table, "X=1")?;
        for reader in readers {
            assert!(reader.get(table, "X").is_err() && reader.commit().is_err());
        }
        assert!(write(&writer, table, "X=2").is_err());
        assert_eq!(counts(db), (2, vec![(Rule::LateRead, 2), (Rule::ObsoleteWrite, 1)], 0, 0));
        Ok(())
    })
}

#[test]
fn a_request_that_waits_for_two_transactions_counts_once() -> Result<()> {
    in_memory(named("2pl mv2pl+wound-wait"), |db, table| {
        let holders = [db.begin()?, db.begin()?];
        holders.iter().try_for_each(|holder| holder.get(table, "X").map(drop))?;
        thread::scope(|scope| {
            let writer = run_until_blocked(scope, db, || commit(db, table, "X=1"));
            drop(holders);
            writer.join().unwrap()
        })?;
        assert_eq!(counts(db), (2, vec![], 1, 0));
        Ok(())
    })
}

#[test]
fn only_obsolete_writes_count_as_skipped() -> Result<()> {
    in_memory(named(THOMAS), |db, table| {
        let older = db.begin()?;
        commit(db, table, "X=2 Y=2")?;
        write(&older, table, "N=1 X=1 -Y")?;
        older.commit()?;
        assert_eq!(counts(db), (3, vec![], 0, 2));
        Ok(())
    })
}
