//! Commits with too many writes to give each key a record. On a cramped disk 14 are enough.

use crate::support::*;
use clockstep::{Durability, Error, FeedStart, History, Options, Result};
use std::ops::Range;
use std::time::Duration;

const CRAMPED: &[Home] = &[Home::CrampedDisk];
const ROWS: usize = 40;

fn rows(numbers: Range<usize>, value: usize) -> String {
    Vec::from_iter(numbers.map(|number| format!("{number:03}={value}"))).join(" ")
}

fn deletes(numbers: Range<usize>) -> String {
    Vec::from_iter(numbers.map(|number| format!("-{number:03}"))).join(" ")
}

#[test]
fn old_snapshots_keep_their_rows_under_bulk_and_small_commits() -> Result<()> {
    under_every_protocol(CRAMPED, |db| {
        let (table, mut seen) = (db.table("rows")?, vec![(db.snapshot()?, String::new())]);
        let steps = [
            (rows(0..ROWS, 1), rows(0..ROWS, 1)),
            ("000=2 -001".into(), format!("000=2 {}", rows(2..ROWS, 1))),
            (rows(0..ROWS, 3), rows(0..ROWS, 3)),
            (deletes(1..ROWS), "000=3".into()),
            ("005=4".into(), "000=3 005=4".into()),
            (deletes(0..ROWS), String::new()),
        ];
        for (changes, state) in steps {
            commit(&db, &table, &changes)?;
            seen.push((db.snapshot()?, state));
            for (snapshot, state) in &seen {
                assert_eq!(listing(snapshot.iter(&table))?, *state);
                assert_eq!(snapshot.contains_key(&table, "001")?, state.contains("001="));
            }
        }
        db.checkpoint()?;
        for (snapshot, state) in seen {
            assert_eq!(listing(snapshot.iter(&table))?, state);
        }
        let db = db.reopen()?;
        assert_eq!(stored(&db, "rows")?, "");
        Ok(())
    })
}

#[test]
fn a_rollback_leaves_nothing_and_a_savepoint_only_what_came_before() -> Result<()> {
    under_every_protocol(CRAMPED, |db| {
        let (table, other) = (db.table("rows")?, db.table("other")?);
        let tx = db.begin()?;
        write(&tx, &table, &rows(0..3 * ROWS, 9))?;
        tx.rollback();
        assert_eq!(stored(&db, "rows")?, "");
        db.transact(|tx| {
            write(tx, &table, &rows(0..ROWS, 1))?;
            let savepoint = tx.savepoint()?;
            write(tx, &table, &format!("{} {}", deletes(0..10), rows(10..2 * ROWS, 2)))?;
            write(tx, &other, &rows(0..ROWS, 2))?;
            tx.rollback_to(&savepoint)?;
            write(tx, &other, "kept=1")
        })?;
        let expected = [rows(0..ROWS, 1), "kept=1".into()];
        assert_eq!([stored(&db, "rows")?, stored(&db, "other")?], expected);
        let db = db.reopen()?;
        assert_eq!([stored(&db, "rows")?, stored(&db, "other")?], expected);
        Ok(())
    })
}

/// Both bulk, or only one.
const SIZES: [[usize; 2]; 2] = [[ROWS, ROWS], [ROWS, 1]];

#[test]
fn no_update_is_lost() -> Result<()> {
    under_every_protocol(CRAMPED, |db| {
        for (name, sizes) in ["both", "one"].into_iter().zip(SIZES) {
            let table = db.table(name)?;
            commit(&db, &table, &rows(0..ROWS, 0))?;
            // So that the keys have no records.
            db.checkpoint()?;
            let written = collide(
                &db,
                |tx, _| tx.get(&table, "000"),
                |tx, side, seen| {
                    let next = number(&seen?.unwrap()) + 1;
                    write(tx, &table, &rows(0..sizes[side], next)).map(|()| next)
                },
            )?;
            assert_eq!(written, [1, 2], "{name}");
            assert_eq!(db.snapshot()?.get(&table, "000")?.unwrap(), "2");
        }
        Ok(())
    })
}

#[test]
fn of_two_that_find_a_range_empty_only_one_fills_it() -> Result<()> {
    under_every_protocol(CRAMPED, |db| {
        for (name, sizes) in ["both", "one"].into_iter().zip(SIZES) {
            let table = db.table(name)?;
            let filled = collide(
                &db,
                |tx, _| tx.is_empty(&table),
                |tx, side, is_empty| {
                    let count = if is_empty? { sizes[side] } else { 0 };
                    write(tx, &table, &rows(100 * side..100 * side + count, 1))?;
                    Ok::<_, Error>(count)
                },
            )?;
            assert!(filled[0] == 0 && filled[1] > 0, "{name}: {filled:?}");
            assert_eq!(sum(db.snapshot()?.iter(&table))?, filled[1]);
        }
        Ok(())
    })
}

#[test]
fn an_older_bulk_writer_does_not_change_what_a_younger_one_has_read() -> Result<()> {
    for is_scan in [false, true] {
        let db = Store::new(Home::CrampedDisk)?;
        let table = db.table("rows")?;
        let (older, younger) = (db.begin()?, db.begin()?);
        let found =
            if is_scan { younger.first(&table)?.is_some() } else { younger.contains_key(&table, "007")? };
        assert!(!found);
        let read_at = younger.commit()?;
        write(&older, &table, &rows(0..ROWS, 1))?;
        assert!(older.commit()? > read_at);
    }
    Ok(())
}

#[test]
fn racing_bulk_and_small_commits_are_whole_and_none_is_lost() -> Result<()> {
    const ROUNDS: usize = 12;
    under_every_protocol(CRAMPED, |db| {
        let tables = [db.table("left")?, db.table("right")?];
        on_threads(4, |thread| {
            for _ in 0..ROUNDS {
                if thread == 3 {
                    let snapshot = db.snapshot()?;
                    let [left, right] = tables.each_ref().map(|table| listing(snapshot.iter(table)));
                    assert_eq!(left?, right?);
                    continue;
                }
                // Two of them meet the tables in opposite orders.
                let (keys, order) =
                    (if thread == 2 { 5..6 } else { 0..ROWS / 2 }, [thread % 2, 1 - thread % 2]);
                db.transact(|tx| {
                    keys.clone().try_for_each(|key| {
                        order.iter().try_for_each(|&at| add(tx, &tables[at], [key as u8], 1))
                    })
                })?;
            }
            Ok(())
        })?;
        assert_eq!(sum(db.snapshot()?.iter(&tables[0]))?, ROUNDS * (ROWS + 1));
        Ok(())
    })
}

#[test]
fn feeds_and_history_have_every_write() -> Result<()> {
    for_each_protocol(|protocol| {
        let directory = tempfile::tempdir().unwrap();
        let options = Options::new().protocol(protocol).durability(Durability::Buffered).memory_budget(0);
        let db = options.history(History::Forever).open(&directory)?;
        let table = db.table("rows")?;
        let start = db.snapshot()?.timestamp()?;
        let live = db.follow(&table, FeedStart::Now)?;
        let changes = [rows(0..ROWS, 1), "000=2".into(), format!("{} {}", deletes(0..20), rows(20..ROWS, 3))];
        let states = [rows(0..ROWS, 1), format!("000=2 {}", rows(1..ROWS, 1)), rows(20..ROWS, 3)];
        changes.iter().try_for_each(|changes| commit(&db, &table, changes))?;
        db.checkpoint()?;

        for mut feed in [live, db.follow(&table, FeedStart::After(start))?] {
            for (changes, state) in changes.iter().zip(&states) {
                // The limit only keeps a failure from hanging.
                let commit = feed.next_within(Duration::from_secs(60))?.unwrap();
                let writes = commit.writes().iter().map(|(key, value)| match value {
                    Some(value) => format!("{}={}", key.escape_ascii(), value.escape_ascii()),
                    None => format!("-{}", key.escape_ascii()),
                });
                assert_eq!(Vec::from_iter(writes).join(" "), *changes);
                assert_eq!(listing(db.as_of(commit.timestamp())?.iter(&table))?, *state);
            }
        }
        assert_eq!([db.versions(&table, "000")?.count(), db.versions(&table, "030")?.count()], [3, 2]);
        Ok(())
    })
}
