//! Each stated limit can be reached, and one byte more is refused without harm.

use crate::support::*;
use clockstep::{ErrorKind::InvalidInput, ErrorKind::TooLarge, Result};

const KEY_LIMIT: usize = 16 << 10;
const VALUE_LIMIT: usize = 64 << 20;
const TRANSACTION_LIMIT: usize = 1 << 30;

/// They differ in the last byte only, so a key that was cut short would collide.
fn longest_key(last: u8) -> Vec<u8> {
    [vec![b'k'; KEY_LIMIT - 1], vec![last]].concat()
}

fn largest_value() -> Vec<u8> {
    let mut value = vec![0; VALUE_LIMIT];
    fastrand::Rng::with_seed(0).fill(&mut value);
    value
}

#[test]
fn an_oversized_key_or_value_is_refused_and_the_transaction_goes_on() -> Result<()> {
    let (db, table) = table_with("")?;
    let (tx, key) = (db.begin()?, vec![b'k'; KEY_LIMIT + 1]);
    write(&tx, &table, "a=1")?;
    let reads = [tx.get(&table, &key).map(drop), db.snapshot()?.get(&table, &key).map(drop)];
    for outcome in reads.into_iter().chain([tx.insert(&table, &key, ""), tx.remove(&table, &key)]) {
        assert!(!assert_fails(outcome, TooLarge, &["key", "16385", "16384"]).is_retryable());
    }
    assert_fails(
        tx.insert(&table, "a", vec![0; VALUE_LIMIT + 1]),
        TooLarge,
        &["value", "67108865", "67108864"],
    );
    write(&tx, &table, "b=2")?;
    tx.commit()?;
    assert_eq!(stored(&db, "rows")?, "a=1 b=2");
    Ok(())
}

#[test]
fn the_longest_keys_survive_checkpoints_under_an_old_snapshot() -> Result<()> {
    let db = Store::new(Home::CrampedDisk)?;
    let table = db.table("rows")?;
    let fill = |value| {
        db.transact(|tx| (0..10).try_for_each(|last| tx.insert(&table, longest_key(last), value)))?;
        db.checkpoint()
    };
    fill("1")?;
    let old = db.snapshot()?;
    fill("2")?;
    db.transact(|tx| tx.remove(&table, longest_key(9)))?;
    db.checkpoint()?;
    assert_eq!(old.get(&table, longest_key(9))?.unwrap(), "1");
    assert_eq!((sum(old.iter(&table))?, sum(old.iter(&table).rev())?), (10, 10));
    drop(old);

    let db = db.reopen()?;
    let (table, snapshot) = (db.table("rows")?, db.snapshot()?);
    assert_eq!(sum(snapshot.iter(&table))?, 18);
    assert!(snapshot.last(&table)?.unwrap().0 == longest_key(8));
    assert_eq!(snapshot.prefix(&table, longest_key(3)).count(), 1);

    // A bound is not a key, so it may be longer than any.
    let beyond = [longest_key(3), vec![0; 100_000]].concat();
    assert_eq!(sum(snapshot.range(&table, ..&beyond))?, 8);
    assert_eq!(sum(snapshot.range(&table, &beyond..).rev())?, 10);
    assert_eq!(snapshot.prefix(&table, &beyond).count(), 0);
    Ok(())
}

/// Commits `count` of the largest values at once, and reads them after a reopen.
fn assert_largest_values_survive(count: u8) -> Result<()> {
    let db = Store::new(Home::Disk)?;
    let (table, value) = (db.table("rows")?, largest_value());
    db.transact(|tx| (0..count).try_for_each(|last| tx.insert(&table, longest_key(last), &value)))?;
    let db = db.reopen()?;
    let (table, snapshot) = (db.table("rows")?, db.snapshot()?);
    for last in 0..count {
        // `assert_eq` would print both.
        assert!(snapshot.get(&table, longest_key(last))?.unwrap() == value, "value {last} differs");
    }
    Ok(())
}

#[test]
fn the_largest_value_survives_a_reopen() -> Result<()> {
    assert_largest_values_survive(1)
}

#[test]
fn a_transaction_of_512_mib_survives_a_reopen() -> Result<()> {
    assert_largest_values_survive(8)
}

#[test]
fn a_full_transaction_refuses_one_more_byte_until_it_makes_room() -> Result<()> {
    let (db, table) = table_with("")?;
    let (other, tx) = (db.table("other")?, db.begin()?);
    let value = vec![0; VALUE_LIMIT - 1];
    let keys = 0..(TRANSACTION_LIMIT / VALUE_LIMIT) as u8;
    keys.clone().try_for_each(|key| tx.insert(&table, [key], &value))?;
    for change in ["x=", "-x"] {
        assert_fails(write(&tx, &other, change), TooLarge, &["transaction", "1073741825", "1073741824"]);
    }
    // A write that replaces another takes its room, to the byte.
    tx.insert(&table, [0], &value[2..])?;
    write(&tx, &other, "y=0")?;
    assert_fails(write(&tx, &other, "y=00"), TooLarge, &["1073741825"]);
    keys.into_iter().try_for_each(|key| tx.remove(&table, [key]))?;
    write(&tx, &other, "y=1")?;
    tx.commit()?;
    assert_eq!([stored(&db, "rows")?, stored(&db, "other")?], ["", "y=1"]);
    Ok(())
}

/// In the tree of old versions each zero of a key takes two bytes, and a page counts in 16 bits.
#[test]
fn the_longest_key_of_zeros_has_old_versions_too() -> Result<()> {
    let db = Store::new(Home::CrampedDisk)?;
    let (table, key) = (db.table("rows")?, [0; KEY_LIMIT]);
    db.transact(|tx| tx.insert(&table, key, "old"))?;
    let old = db.snapshot()?;
    db.transact(|tx| tx.insert(&table, key, "new"))?;
    db.checkpoint()?;
    assert_eq!(old.get(&table, key)?.unwrap(), "old");
    Ok(())
}

#[test]
fn a_table_name_has_1_to_255_bytes() -> Result<()> {
    let (db, longest) = (Store::new(Home::Disk)?, "n".repeat(255));
    db.table(&longest)?;
    assert_fails(db.table(&"é".repeat(128)), TooLarge, &["name", "256", "255"]);
    assert_fails(db.table(""), InvalidInput, &["empty"]);
    assert_eq!(db.reopen()?.tables()?, [longest]);
    Ok(())
}
