//! The shapes that programs are written against, and what each call does on its own.

use crate::support::*;
use clockstep::{
    Bytes, Database, Durability, Error, ErrorKind, Options, Protocol, Result, Snapshot, Table, Timestamp,
    Transaction,
};
use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::{Bound, Deref};
use std::str::FromStr;

// Checked by the compiler.
const _: () = {
    const fn shared_handle<T: Clone + Send + Sync + 'static>() {}
    const fn shared<T: Send + Sync + 'static>() {}
    const fn movable<T: Send + 'static>() {}
    const fn error<T: std::error::Error + Send + Sync + 'static>() {}
    const fn protocol<T: Copy + Send + Sync + Default + Display + FromStr>() {}
    const fn timestamp<T: Copy + Ord + Send>() {}
    const fn bytes<T: Clone + Deref<Target = [u8]> + 'static>() {}
    shared_handle::<Database>();
    shared_handle::<Table>();
    shared::<Snapshot>();
    shared::<Transaction>();
    movable::<clockstep::Feed>();
    movable::<clockstep::Scan>();
    movable::<clockstep::Versions>();
    shared::<clockstep::Savepoint>();
    shared_handle::<(Bytes, clockstep::Commit, clockstep::Conflict, clockstep::Stats, clockstep::Version)>();
    shared_handle::<(clockstep::Options, clockstep::TransactionOptions)>();
    error::<Error>();
    protocol::<Protocol>();
    timestamp::<Timestamp>();
    bytes::<Bytes>();
};

#[test]
fn a_first_program_runs() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("bank.db");
    let db = Database::open(&path)?;
    let accounts = db.table("accounts")?;
    for (name, deposit) in [(b"ada", b"100"), (b"abe", b"200"), (b"bob", b"300"), (b"ada", b"400")] {
        db.transact(|tx| {
            if tx.get(&accounts, name)?.is_none() {
                tx.insert(&accounts, name, deposit)?;
            }
            Ok::<_, Error>(())
        })?;
    }
    let mut balances = Vec::new();
    for row in db.snapshot()?.prefix(&accounts, b"a").rev() {
        let (_key, value) = row?;
        balances.push(value);
    }
    db.sync()?;
    db.checkpoint()?;
    drop(db);
    assert_eq!(balances, ["100", "200"]);

    let tuned = Options::new()
        .protocol("mvto-refresh".parse()?)
        .durability(Durability::Buffered)
        .memory_budget(64 << 20)
        .open(path)?;
    assert_eq!(stored(&tuned, "accounts")?, "abe=200 ada=100 bob=300");
    Ok(())
}

#[test]
fn keys_and_values_are_any_kind_of_bytes() -> Result<()> {
    let (db, table) = table_with("")?;
    let tx = db.begin()?;
    let (vector, string) = (b"e".to_vec(), String::from("f"));
    tx.insert(&table, b"a", &b"1"[..])?;
    tx.insert(&table, &b"b"[..], "2")?;
    tx.insert(&table, "c", vec![b'3'])?;
    tx.insert(&table, vec![b'd'], String::from("4"))?;
    tx.insert(&table, &vector, [b'5'])?;
    tx.insert(&table, &string, tx.get(&table, &vector)?.unwrap())?;
    tx.insert(&table, 7u16.to_be_bytes(), b"7")?;
    tx.remove(&table, string)?;
    assert_eq!(listing(tx.iter(&table))?, r"\x00\x07=7 a=1 b=2 c=3 d=4 e=5");
    assert_eq!(tx.get(&table, vector)?.as_deref(), Some(&b"5"[..]));
    Ok(())
}

#[test]
fn ranges_are_of_any_kind() -> Result<()> {
    let (db, table) = table_with("a=1 b=2 c=3")?;
    macro_rules! assert_range {
        ($range:expr, $rows:expr) => {
            assert_eq!(listing(db.snapshot()?.range(&table, $range))?, $rows);
            assert_eq!(listing(db.begin()?.range(&table, $range))?, $rows);
        };
    }
    assert_range!(.., "a=1 b=2 c=3");
    assert_range!("a".."c", "a=1 b=2");
    assert_range!(b"b"..=b"c", "b=2 c=3");
    assert_range!(b"b".to_vec().., "b=2 c=3");
    assert_range!(..&b"b"[..], "a=1");
    assert_range!(..=String::from("b"), "a=1 b=2");
    assert_range!((Bound::Excluded("a"), Bound::Included("b")), "b=2");
    assert_range!((Bound::Excluded([b'b']), Bound::Unbounded), "c=3");
    Ok(())
}

#[test]
fn protocol_names_round_trip() -> Result<()> {
    let names: BTreeSet<_> = Protocol::all().map(|protocol| protocol.to_string()).collect();
    assert_eq!(names.len(), Protocol::all().count());
    for name in &names {
        assert_eq!(name.parse::<Protocol>()?.to_string(), *name);
    }
    assert_eq!(Protocol::default().to_string(), "mvto-refresh");
    assert_fails("mvcc".parse::<Protocol>(), ErrorKind::InvalidInput, &["mvcc", "mvto-refresh"]);
    Ok(())
}

#[test]
fn a_database_opens_under_any_protocol() -> Result<()> {
    let dir = tempfile::tempdir().unwrap();
    let mut last = None;
    for (opened, protocol) in Protocol::all().chain([Protocol::default()]).enumerate() {
        let db = Options::new().protocol(protocol).open(&dir)?;
        let (table, tx) = (db.table("rows")?, db.begin()?);
        assert_eq!(sum(tx.iter(&table))?, opened, "{protocol}");
        add(&tx, &table, "opened", 1)?;
        let timestamp = Some(tx.commit()?);
        assert!(timestamp > last, "{protocol}");
        last = timestamp;
    }
    Ok(())
}

#[test]
fn every_read_sees_the_transactions_own_writes() -> Result<()> {
    under_every_protocol(&[Home::Memory, Home::Disk], |db| {
        commit(&db, &db.table("rows")?, "b=1 c=2 d=3 e=4")?;
        let db = db.reopen()?;
        let (table, tx) = (db.table("rows")?, db.begin()?);
        write(&tx, &table, "a=5 c=6 c=7 -d d=8 -e f=9 -f -never")?;
        for (key, value) in [("a", Some("5")), ("b", Some("1")), ("c", Some("7")), ("e", None), ("f", None)] {
            assert_eq!(tx.get(&table, key)?.as_deref(), value.map(str::as_bytes), "{key}");
            assert_eq!(tx.contains_key(&table, key)?, value.is_some(), "{key}");
        }
        assert_eq!(listing(tx.first(&table).transpose())?, "a=5");
        assert_eq!(listing(tx.last(&table).transpose())?, "d=8");
        assert_eq!((tx.len(&table)?, tx.is_empty(&table)?), (4, false));
        tx.commit()?;
        assert_eq!(stored(&db, "rows")?, "a=5 b=1 c=7 d=8");
        Ok(())
    })
}

#[test]
fn an_empty_table_has_no_ends() -> Result<()> {
    let (db, table) = table_with("a=1 -a")?;
    let snapshot = db.snapshot()?;
    assert_eq!((snapshot.first(&table)?, snapshot.last(&table)?), (None, None));
    assert_eq!((snapshot.len(&table)?, snapshot.is_empty(&table)?), (0, true));
    assert!(!snapshot.contains_key(&table, "a")?);
    Ok(())
}

#[test]
fn empty_keys_and_values_are_stored() -> Result<()> {
    let db = Store::new(Home::Disk)?;
    commit(&db, &db.table("rows")?, "=1 a=")?;
    let db = db.reopen()?;
    let (table, snapshot) = (db.table("rows")?, db.snapshot()?);
    assert_eq!(snapshot.get(&table, "")?.unwrap(), "1");
    assert_eq!(snapshot.get(&table, "a")?.unwrap(), "");
    assert_eq!(listing(snapshot.iter(&table).rev())?, "a= =1");
    Ok(())
}

#[cfg(unix)]
#[test]
fn an_error_of_the_system_is_named_once_and_can_be_had() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let error = Database::open(file.path().join("db")).unwrap_err();
    let cause = error.io_error().unwrap();
    assert_eq!(cause.kind(), std::io::ErrorKind::NotADirectory);
    assert!(error.to_string().ends_with(&cause.to_string()), "{error}");
    assert!(std::error::Error::source(&error).is_none());
}
