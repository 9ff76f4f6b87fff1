use clockstep::{
    AsKey, AsValue, Bytes, Database, Error, ErrorKind, Key, Options, Result, Scan, Table, Value,
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct User {
    pub name: String,
    pub age: u8,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Order {
    Open,
    Paid(u32),
    Split(u8, u8),
    Sent { to: String },
}

pub fn ada() -> User {
    User { name: "ada".into(), age: 36 }
}

pub fn rng() -> fastrand::Rng {
    let seed =
        std::env::var("CLOCKSTEP_SEED").map_or_else(|_| fastrand::u64(..), |seed| seed.parse().unwrap());
    println!("CLOCKSTEP_SEED={seed}");
    fastrand::Rng::with_seed(seed)
}

/// A new database with one table, and that table as bytes.
pub fn table<K: Key, V: Value>() -> (Database, Table<K, V>, Table) {
    let db = Options::new().in_memory().unwrap();
    let typed = db.typed_table("t").unwrap();
    let raw = db.raw_table("t").unwrap().unwrap();
    (db, typed, raw)
}

/// The row as it is stored, and as it is read.
pub fn store<K: Key, V: Value>(
    key: impl AsKey<K>,
    value: impl AsValue<V>,
) -> Result<((Bytes, Bytes), (K, V))> {
    let (db, typed, raw) = table();
    let tx = db.begin()?;
    tx.insert(&typed, key, value)?;
    Ok((tx.first(&raw)?.unwrap(), tx.first(&typed)?.unwrap()))
}

pub fn keys<K: Key, V: Value>(scan: Scan<K, V>) -> Vec<K> {
    scan.map(|row| row.unwrap().0).collect()
}

#[track_caller]
pub fn wrong_type<T>(result: Result<T, Error>) -> String {
    let error = result.err().expect("it should fail");
    assert_eq!(error.kind(), ErrorKind::WrongType, "{error}");
    error.to_string()
}
