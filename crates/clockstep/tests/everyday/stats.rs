//! Statistics name what an operator looks for.

use crate::replay::{keeping, scratch};
use crate::storage::rows::Values;
use crate::storage::{KIB, MIB, files::disk_bytes};
use crate::support::{commit, table_with};
use clockstep::{Database, FeedStart, History, Options, Result, Rule, Table, TransactionOptions};

fn lose_on(db: &Database, table: &Table, key: &str) -> Result<()> {
    let (winner, loser) = (db.begin()?, db.begin()?);
    for tx in [&winner, &loser] {
        tx.get(table, key)?;
        tx.insert(table, key, "")?;
    }
    winner.commit()?;
    assert!(loser.commit().is_err());
    Ok(())
}

#[test]
fn the_hottest_keys_stand_out_among_many() -> Result<()> {
    let db = Options::new().in_memory()?;
    let (table, other) = (db.table("rows")?, db.table("other")?);
    for round in 0..300 {
        lose_on(&db, &table, &format!("cold {round}"))?;
        if round % 5 == 0 {
            lose_on(&db, &table, "hot")?;
        }
        if round % 10 == 0 {
            lose_on(&db, &other, "hot")?;
        }
    }
    let stats = db.stats();
    assert_eq!((stats.commits(), Vec::from_iter(stats.aborts())), (390, vec![(Rule::ReadOverwritten, 390)]));
    let hot = Vec::from_iter(stats.hot_keys().map(|hot| (hot.table(), hot.key(), hot.conflicts())));
    assert_eq!(hot[..2], [("rows", &b"hot"[..], 60), ("other", b"hot", 30)]);
    assert_eq!((hot.len(), hot[2].2), (10, 1));
    Ok(())
}

#[test]
fn the_oldest_open_is_a_users_transaction_or_snapshot() -> Result<()> {
    let (db, table) = table_with("a=1")?;
    let _feed = db.follow(&table, FeedStart::Now)?;
    assert!(db.stats().oldest_open().is_none());
    let (tx, snapshot) = (db.begin_with(&TransactionOptions::new().label("forgotten"))?, db.snapshot()?);
    let earlier = db.stats().oldest_open().unwrap().clone();
    commit(&db, &table, "a=2")?;
    let later = db.stats().oldest_open().unwrap().clone();
    assert_eq!((later.label(), later.timestamp()), (Some("forgotten"), earlier.timestamp()));
    assert!(later.age() >= earlier.age());
    drop(tx);
    let oldest = db.stats().oldest_open().unwrap().clone();
    assert_eq!((oldest.label(), oldest.timestamp()), (None, snapshot.timestamp()?));
    drop(snapshot);
    assert!(db.stats().oldest_open().is_none());
    Ok(())
}

#[test]
fn sizes_follow_the_log_the_data_and_history() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    Values::of_len(KIB).write(&db, &db.table("rows")?, 0..KIB);
    let stats = db.stats();
    for bytes in [stats.memory_bytes(), stats.disk_bytes()] {
        assert!((MIB..2 * MIB).contains(&(bytes as usize)), "{stats:?}");
    }
    drop(db);
    let stats = Database::open(&directory)?.stats();
    assert!(disk_bytes(directory.path()).abs_diff(stats.disk_bytes() as usize) < 64 * KIB, "{stats:?}");
    assert!(stats.disk_bytes() as usize > 2 * MIB && stats.commits() == 0, "{stats:?}");
    Ok(())
}

#[test]
fn memory_includes_all_of_a_large_commit_that_a_feed_keeps() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Off).memory_budget(0).open(&directory)?;
    let table = db.table("rows")?;
    let _feed = db.follow(&table, FeedStart::Now)?;
    db.transact(|tx| tx.insert(&table, "a", vec![1; 4 * MIB]))?;
    commit(&db, &table, "a=small")?;
    db.checkpoint()?;
    assert!(db.stats().memory_bytes() as usize > 4 * MIB, "{:?}", db.stats());
    Ok(())
}
