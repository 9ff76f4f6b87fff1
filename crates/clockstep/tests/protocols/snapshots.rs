//! `Database::snapshot` under every protocol.

use crate::fixtures::{TEXTBOOK_TIMESTAMPS, in_memory, named, on_disk, run_until_blocked};
use crate::support::*;
use clockstep::{Database, ErrorKind, Protocol, Result, Table, Transaction};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

const WRITERS: usize = 3;
const MOVES: usize = 40;
const TOKENS: usize = 12;

/// Moves a token to a new key, so that a torn snapshot counts too many or too few.
fn move_token(tx: &Transaction, tokens: &Table, writer: usize, count: usize) -> Result<()> {
    let start = ((writer + 7 * count) % 10).to_string();
    let row = tx.range(tokens, start..).next().or_else(|| tx.iter(tokens).next_back());
    // A transaction that reads inconsistent rows may find none, and is then retried.
    let Some((key, _)) = row.transpose()? else { return Ok(()) };
    tx.remove(tokens, key)?;
    thread::yield_now();
    tx.insert(tokens, format!("{}/{writer}/{count}", count % 10), "1")
}

fn audit(db: &Database, tokens: &Table, counts: &Table, acknowledged: &[AtomicUsize]) -> Result<()> {
    let before = Vec::from_iter(acknowledged.iter().map(|count| count.load(SeqCst)));
    let snapshot = db.snapshot()?;
    let rows = listing(snapshot.iter(tokens))?;
    assert_eq!(rows.split(' ').count(), TOKENS, "{rows}");
    for (writer, before) in before.into_iter().enumerate() {
        let count = snapshot.get(counts, writer.to_string())?.map_or(0, |count| number(&count));
        assert!(count >= before, "writer {writer} had {before} commits, and the snapshot has {count}");
    }
    assert_eq!(listing(snapshot.iter(tokens))?, rows);
    Ok(())
}

#[test]
fn a_snapshot_is_current_and_consistent_while_writers_run() -> Result<()> {
    under_every_protocol(&[Home::CrampedDisk], |db| {
        let (tokens, counts) = (db.table("tokens")?, db.table("counts")?);
        commit(&db, &tokens, &String::from_iter((0..TOKENS).map(|token| format!("{token}=1 "))))?;
        let acknowledged = [const { AtomicUsize::new(0) }; WRITERS];
        let run_writer = |writer: usize| {
            (1..=MOVES).try_for_each(|count| {
                db.transact(|tx| {
                    move_token(tx, &tokens, writer, count)?;
                    add(tx, &counts, writer.to_string(), 1)
                })?;
                acknowledged[writer].store(count, SeqCst);
                if writer == 0 && count % 16 == 0 { db.checkpoint() } else { Ok(()) }
            })
        };
        thread::scope(|scope| {
            let writers = scope.spawn(|| on_threads(WRITERS, run_writer));
            while !writers.is_finished() {
                audit(&db, &tokens, &counts, &acknowledged)?;
                thread::yield_now();
            }
            writers.join().unwrap()
        })?;
        audit(&db, &tokens, &counts, &acknowledged)
    })
}

#[test]
fn under_textbook_timestamps_a_snapshot_waits_for_an_older_writer() -> Result<()> {
    for (commits, expected) in [(true, "N=1 Y=0"), (false, "X=0 Y=0")] {
        in_memory(named(TEXTBOOK_TIMESTAMPS), |db, table| {
            let writer = db.begin()?;
            write(&writer, table, "N=1 -X")?;
            thread::scope(|scope| {
                let reader = run_until_blocked(scope, db, || stored(db, "rows"));
                if commits {
                    writer.commit().map(drop)?
                } else {
                    writer.rollback()
                }
                assert_eq!(reader.join().unwrap()?, expected);
                Ok(())
            })
        })?;
    }
    Ok(())
}

#[test]
fn under_the_others_a_snapshot_neither_waits_nor_costs_a_writer_its_commit() -> Result<()> {
    let others = Protocol::all().filter(|protocol| !named(TEXTBOOK_TIMESTAMPS).contains(protocol));
    in_memory(others, |db, table| {
        let writer = db.begin()?;
        write(&writer, table, "N=1 -X")?;
        let snapshot = db.snapshot()?;
        assert_eq!(listing(snapshot.iter(table))?, "X=0 Y=0");
        write(&writer, table, "Y=1")?;
        writer.commit()?;
        assert_eq!((listing(snapshot.iter(table))?.as_str(), db.stats().waits()), ("X=0 Y=0", 0));
        Ok(())
    })
}

#[test]
fn an_older_transaction_cannot_change_what_a_snapshot_has_shown() -> Result<()> {
    in_memory(named(TEXTBOOK_TIMESTAMPS), |db, table| {
        let older = [(db.begin()?, "X=1"), (db.begin()?, "N=1")];
        assert_eq!(stored(db, "rows")?, "X=0 Y=0");
        for (tx, change) in older {
            assert_fails(write(&tx, table, change), ErrorKind::Conflict, &["late write"]);
        }
        Ok(())
    })
}

#[test]
fn a_snapshot_finds_a_write_that_committed_under_a_checkpointed_one() -> Result<()> {
    on_disk("basic-to buffered-to mvto strict-mvto", |db, table, _| {
        let (before, late) = (db.snapshot()?, db.begin()?);
        write(&late, table, "N=1 X=1 -Y")?;
        let between = db.snapshot()?;
        commit(db, table, "-N X=2 Y=2")?;
        db.checkpoint()?;
        late.commit()?;
        db.checkpoint()?;
        assert_eq!(listing(before.iter(table))?, "X=0 Y=0");
        assert_eq!(listing(between.iter(table))?, "N=1 X=1");
        assert_eq!(stored(db, "rows")?, "X=2 Y=2");
        Ok(())
    })
}
