//! What history no longer keeps is refused, and leaves the disk.

use crate::replay::{self, now, scratch, stamp};
use crate::storage::files::page_bytes;
use crate::storage::rows::{Values, key};
use crate::storage::{KIB, eventually, seeded_rng};
use crate::support::assert_fails;
use clockstep::{Database, ErrorKind, FeedStart, History, Options, Result, Table};
use std::path::Path;
use std::time::{Duration, SystemTime};

const BRIEFLY: History = History::For(Duration::from_nanos(1));
/// So many that a generation is large beside the free space that the file may keep.
const ROWS: usize = 1000;
/// What one generation of the rows takes, with room to spare.
const GENERATION_BYTES: usize = 1280 * KIB;

/// The file may keep a hole as large as a partition, which is a quarter of a small budget.
fn keeping(history: History) -> Options {
    replay::keeping(history).memory_budget(512 * KIB)
}

fn write_generations(db: &Database, table: &Table, generations: std::ops::Range<usize>) -> Values {
    let values = Vec::from_iter(generations.map(|generation| Values { generation, len: KIB }));
    values.iter().for_each(|values| values.write(db, table, 0..ROWS));
    values[values.len() - 1]
}

/// History shares the file with the table, which holds one more copy of the last generation.
#[track_caller]
fn await_pages_below(directory: &Path, limit: usize) {
    eventually(|| match page_bytes(directory) {
        bytes if bytes < limit => Ok(()),
        bytes => Err(format!("the pages still take {bytes} bytes")),
    });
}

#[test]
fn expired_states_are_refused_and_their_space_comes_back() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    let table = db.table("rows")?;
    let (early, early_time) = (stamp(&db, &table, "gone=1")?, SystemTime::now());
    stamp(&db, &table, "-gone")?;
    let values = write_generations(&db, &table, 0..10);
    drop(db);
    assert!(page_bytes(directory.path()) > 11 * ROWS * KIB);

    // A longer setting brings nothing back.
    for history in [BRIEFLY, History::Forever] {
        let db = keeping(history).open(&directory)?;
        let table = db.table("rows")?;
        await_pages_below(directory.path(), 2 * GENERATION_BYTES);
        assert_fails(db.as_of(early), ErrorKind::NotKept, &["history goes back to timestamp"]);
        assert_fails(db.as_of(early_time), ErrorKind::NotKept, &["history goes back"]);
        assert_fails(db.follow(&table, FeedStart::After(early)), ErrorKind::NotKept, &["history goes back"]);
        assert_eq!([db.versions(&table, key(0))?.count(), db.versions(&table, "gone")?.count()], [1, 0]);
        values.assert_scanned(&db.as_of(now(&db)?)?, &table, 0..ROWS);
    }
    Ok(())
}

#[test]
fn a_snapshot_of_the_past_keeps_its_own_state_and_no_earlier_one() -> Result<()> {
    let directory = scratch();
    let db = keeping(BRIEFLY).open(&directory)?;
    let table = db.table("rows")?;
    let first = db.as_of(now(&db)?)?;
    let values = write_generations(&db, &table, 0..10);
    let second = db.as_of(now(&db)?)?;
    write_generations(&db, &table, 10..12);
    db.checkpoint()?;
    assert_eq!(first.len(&table)?, 0);

    // Or a chain of overlapping readers would keep everything for ever.
    drop(first);
    await_pages_below(directory.path(), 4 * GENERATION_BYTES);
    values.assert_scanned(&second, &table, 0..ROWS);
    drop(second);
    await_pages_below(directory.path(), 2 * GENERATION_BYTES);
    Ok(())
}

#[test]
fn pinned_states_stay_right_while_expiry_follows_each_checkpoint() -> Result<()> {
    let (directory, mut rng) = (scratch(), seeded_rng());
    let db = keeping(BRIEFLY).open(&directory)?;
    let (table, mut commits, mut pinned) = (db.table("rows")?, replay::Commits::new(), Vec::new());
    for _ in 0..60 {
        commits.extend(replay::commit_randomly(&db, &table, &mut rng, 5)?);
        pinned.push(db.as_of(now(&db)?)?);
        for past in &pinned {
            replay::assert_holds(past, &table, &replay::state_at(&commits, past.timestamp()?), &mut rng)?;
        }
        pinned.retain(|_| rng.u8(..4) > 0);
    }
    Ok(())
}

#[test]
fn a_dropped_tables_history_leaves_the_disk_even_after_a_restart() -> Result<()> {
    for restart in [false, true] {
        let directory = scratch();
        let mut db = keeping(History::Forever).open(&directory)?;
        let kept = stamp(&db, &db.table("before")?, "a=1")?;
        write_generations(&db, &db.table("dropped")?, 0..2);
        stamp(&db, &db.table("after")?, "a=1")?;
        db.drop_table("dropped")?;
        // Its commits reach history only now.
        if restart {
            drop(db);
            db = keeping(History::Forever).open(&directory)?;
        }
        db.checkpoint()?;
        await_pages_below(directory.path(), GENERATION_BYTES / 8);
        assert_eq!(db.as_of(kept)?.len(&db.table("before")?)?, 1);
        assert_eq!(db.versions(&db.table("after")?, "a")?.count(), 1);
    }
    Ok(())
}

#[test]
fn history_that_is_turned_off_leaves_the_disk() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    let values = write_generations(&db, &db.table("rows")?, 0..3);
    drop(db);
    assert!(page_bytes(directory.path()) > 4 * ROWS * KIB);
    let db = keeping(History::Off).open(&directory)?;
    await_pages_below(directory.path(), GENERATION_BYTES);
    values.assert_scanned(&db.snapshot()?, &db.table("rows")?, 0..ROWS);
    Ok(())
}
