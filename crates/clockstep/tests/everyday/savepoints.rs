//! A rollback to a savepoint takes back writes, and nothing else.

use crate::replay::{self, KEYS, Rows, stamp};
use crate::storage::seeds::seeds;
use crate::support::{
    Home, Store, assert_fails, collide, commit, listing, on_threads, stored, table_with,
    under_every_protocol, write,
};
use clockstep::{Bytes, Error, ErrorKind, FeedStart, Result, Rule, Table, Transaction};
use fastrand::Rng;

/// Makes random calls. Returns what it started from, by a scan, and what it leaves.
fn play(tx: &Transaction, table: &Table, rng: &mut Rng) -> Result<(Rows, Rows)> {
    let start = replay::collect(tx.iter(table))?;
    let (mut rows, mut savepoints, mut seen) = (start.clone(), Vec::new(), Vec::new());
    for _ in 0..rng.usize(..30) {
        let key = KEYS[rng.usize(..4)];
        match rng.u8(..12) {
            0..=2 => {
                let value = rng.u32(..).to_string().repeat(rng.usize(..100));
                tx.insert(table, key, &value)?;
                rows.insert(key.into(), value.into());
            }
            3 => tx.remove(table, key).map(|()| _ = rows.remove(key))?,
            4 | 5 => savepoints.push((tx.savepoint()?, rows.clone())),
            6 | 7 if !savepoints.is_empty() => {
                savepoints.truncate(rng.usize(1..=savepoints.len()));
                let (savepoint, saved) = savepoints.last().unwrap();
                tx.rollback_to(savepoint)?;
                rows.clone_from(saved);
            }
            8 if !savepoints.is_empty() => drop(savepoints.remove(rng.usize(..savepoints.len()))),
            9 => seen.push(replay::collect(tx.iter(table).rev())? == rows),
            10 => std::thread::yield_now(),
            _ => seen.push(tx.get(table, key)?.as_deref() == rows.get(key).map(|value| &value[..])),
        }
    }
    // One that cannot commit may have seen anything, so the caller judges.
    Ok((if seen.contains(&false) { [(b"a wrong read".into(), vec![])].into() } else { start }, rows))
}

#[test]
fn random_transactions_with_savepoints_equal_a_serial_run_of_a_model() -> Result<()> {
    seeds().try_for_each(|seed| {
        under_every_protocol(&[Home::Memory, Home::CrampedDisk], |db| {
            let table = db.table("rows")?;
            let mut committed = Vec::new();
            for threads in [1, 3] {
                let run = |thread| {
                    let (mut rng, mut committed) =
                        (Rng::with_seed(seed << 8 | (threads + thread) as u64), Vec::new());
                    for _ in 0..40 / threads {
                        let tx = db.begin()?;
                        match play(&tx, &table, &mut rng).and_then(|states| Ok((tx.commit()?, states))) {
                            Err(error) if threads > 1 && error.conflict().is_some() => {}
                            outcome => committed.push(outcome?),
                        }
                    }
                    Ok(committed)
                };
                committed.extend(on_threads(threads, run)?.concat());
            }
            committed.sort();
            let mut rows = Rows::new();
            for (timestamp, (start, end)) in committed {
                assert_eq!(start, std::mem::replace(&mut rows, end), "at {timestamp}");
            }
            let db = db.reopen()?;
            assert_eq!(replay::collect(db.snapshot()?.iter(&db.table("rows")?))?, rows);
            Ok(())
        })
    })
}

#[test]
fn reads_that_were_rolled_back_over_still_count() -> Result<()> {
    under_every_protocol(&[Home::Memory], |db| {
        let (table, keys) = (db.table("rows")?, ["x", "y"]);
        commit(&db, &table, "x=old y=old")?;
        let read = |tx: &Transaction, side: usize| {
            let savepoint = tx.savepoint()?;
            let seen = tx.get(&table, keys[side])?.unwrap();
            tx.rollback_to(&savepoint).map(|()| seen)
        };
        let seen = collide(&db, read, |tx, side, seen: Result<Bytes>| {
            tx.insert(&table, keys[1 - side], "new")?;
            Ok::<_, Error>(seen?.to_vec())
        })?;
        assert_eq!(seen, [b"new", b"old"]);
        Ok(())
    })
}

#[test]
fn a_rollback_aborts_whoever_read_the_writes_that_it_takes_back() -> Result<()> {
    for protocol in ["basic-to", "basic-to+thomas", "mvto"] {
        for (before, left) in [("", "x=0"), ("x=1", "x=1")] {
            let db = Store::under(protocol.parse()?, Home::Memory)?;
            let table = db.table("rows")?;
            commit(&db, &table, "x=0")?;
            let (writer, reader, next_reader) = (db.begin()?, db.begin()?, db.begin()?);
            write(&writer, &table, before)?;
            let savepoint = writer.savepoint()?;
            write(&writer, &table, "x=2")?;
            assert_eq!(listing(reader.iter(&table))?, "x=2");
            write(&reader, &table, "y=2")?;
            assert_eq!(next_reader.get(&table, "y")?.unwrap(), "2");

            writer.rollback_to(&savepoint)?;
            writer.commit()?;
            for tx in [reader, next_reader] {
                assert_eq!(tx.commit().unwrap_err().conflict().unwrap().rule(), Rule::Cascade, "{protocol}");
            }
            assert_eq!(stored(&db, "rows")?, left);
        }
    }
    Ok(())
}

#[test]
fn a_rollback_lets_go_whoever_waits_for_the_write() -> Result<()> {
    for protocol in ["strict-to", "buffered-to", "strict-mvto"] {
        let db = Store::under(protocol.parse()?, Home::Memory)?;
        let (table, writer) = (db.table("rows")?, db.begin()?);
        let savepoint = writer.savepoint()?;
        write(&writer, &table, "x=1")?;
        std::thread::scope(|scope| {
            let reader = scope.spawn(|| db.begin()?.get(&table, "x"));
            crate::storage::eventually(|| {
                (db.stats().waits() > 0).then_some(()).ok_or("nobody waits".into())
            });
            writer.rollback_to(&savepoint)?;
            reader.join().unwrap().map(|seen| assert_eq!(seen, None))
        })?;
    }
    Ok(())
}

#[test]
fn a_write_that_thomas_skipped_counts_once_the_younger_is_taken_back() -> Result<()> {
    let db = Store::under("thomas".parse()?, Home::Disk)?;
    let (table, older, younger) = (db.table("rows")?, db.begin()?, db.begin()?);
    let savepoint = younger.savepoint()?;
    write(&younger, &table, "x=younger")?;
    write(&older, &table, "x=older")?;
    older.commit()?;
    younger.rollback_to(&savepoint)?;
    younger.commit()?;
    assert_eq!(db.stats().skipped_writes(), 1);
    assert_eq!(stored(&*db.reopen()?, "rows")?, "x=older");
    Ok(())
}

#[test]
fn a_feed_shows_nothing_that_was_taken_back() -> Result<()> {
    let (db, table) = table_with("")?;
    let (mut feed, tx) = (db.follow(&table, FeedStart::Now)?, db.begin()?);
    let savepoint = tx.savepoint()?;
    write(&tx, &table, "a=1")?;
    tx.rollback_to(&savepoint)?;
    tx.commit()?;
    let next = stamp(&db, &table, "b=1")?;
    assert_eq!(Vec::from_iter(replay::read_through(&mut feed, next)?.into_keys()), [next]);
    Ok(())
}

#[test]
fn a_foreign_or_ended_savepoint_is_refused_and_changes_nothing() -> Result<()> {
    let (db, table) = table_with("")?;
    let (tx, other) = (db.begin()?, db.begin()?);
    let (first, second, foreign) = (tx.savepoint()?, tx.savepoint()?, other.savepoint()?);
    tx.rollback_to(&first)?;
    write(&tx, &table, "a=1")?;
    for savepoint in [second, foreign] {
        assert_fails(tx.rollback_to(&savepoint), ErrorKind::InvalidInput, &["savepoint"]);
    }
    assert_eq!(listing(tx.iter(&table))?, "a=1");
    Ok(())
}

#[test]
fn only_savepoints_that_are_held_count_towards_the_limit() -> Result<()> {
    let (db, _) = table_with("")?;
    let tx = db.begin()?;
    let mut held = (0..1024).map(|_| tx.savepoint()).collect::<Result<Vec<_>>>()?;
    assert_fails(tx.savepoint(), ErrorKind::TooLarge, &["1024"]);
    drop(held.swap_remove(0));
    (0..3).try_for_each(|_| tx.savepoint().map(drop))
}

#[test]
#[ignore = "takes 1 GiB"]
fn what_savepoints_keep_is_bounded_even_if_it_is_only_keys() -> Result<()> {
    let (db, table) = table_with("")?;
    let (tx, mut held) = (db.begin()?, Vec::new());
    let outcome = (0..1000).try_for_each(|_| {
        held.push(tx.savepoint()?);
        (0..80).try_for_each(|byte| tx.remove(&table, vec![byte; 16 << 10]))
    });
    assert_fails(outcome, ErrorKind::TooLarge, &["what savepoints keep"]);
    Ok(())
}
