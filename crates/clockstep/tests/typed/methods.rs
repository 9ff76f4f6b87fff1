//! The calls that programs make, with each kind of argument.

use crate::support::{User, ada, keys, table};
use clockstep::{Bytes, ErrorKind, Result, Scan, Table};
use std::{ops::Bound, rc::Rc};

#[test]
fn integer_keys() -> Result<()> {
    let (db, t, _) = table::<i64, String>();
    let tx = db.begin()?;
    for key in &[3, -5, i64::MIN, 5, 0] {
        tx.insert(&t, key, key.to_string())?;
    }
    tx.insert(&t, 0, "zero")?;
    tx.remove(&t, 3)?;
    tx.commit()?;

    let now = db.snapshot()?;
    assert_eq!((now.get(&t, 0)?, now.get(&t, 3)?), (Some("zero".into()), None));
    assert_eq!(keys(now.range(&t, -5..5)), [-5, 0]);
    assert_eq!(keys(now.range(&t, -5..=5)), [-5, 0, 5]);
    assert_eq!(keys(now.range(&t, ..0)), [i64::MIN, -5]);
    assert_eq!(keys(now.range(&t, ..=i64::MIN)), [i64::MIN]);
    assert_eq!(keys(now.range(&t, 0..)), [0, 5]);
    assert_eq!(keys(now.range(&t, (Bound::Excluded(0), Bound::Unbounded))), [5]);
    assert_eq!((now.first(&t)?.unwrap().0, now.last(&t)?), (i64::MIN, Some((5, "5".into()))));
    assert_eq!((now.len(&t)?, now.is_empty(&t)?, now.contains_key(&t, -5)?), (4, false, true));
    Ok(())
}

#[test]
fn tuple_prefixes_match_whole_fields() -> Result<()> {
    let (db, t, _) = table::<(String, u8, String), User>();
    let (tx, user) = (db.begin()?, ada());
    for key in [
        ("ad", 1, ""),
        ("ada", 7, "x"),
        ("ada", 7, "xy"),
        ("ada", 255, ""),
        ("ada\0", 0, ""),
        ("adam", 7, ""),
    ] {
        tx.insert(&t, key, &user)?;
    }
    let owned = (String::from("ada"), 7);
    assert_eq!(tx.prefix(&t, ("ada",)).count(), 3);
    assert_eq!(tx.prefix(&t, &owned).count(), 2);
    assert_eq!(tx.prefix(&t, (&owned.0, 255)).count(), 1);
    assert_eq!(tx.prefix(&t, ("ada", 7, "x")).count(), 1);
    assert_eq!(tx.prefix(&t, ("a",)).count(), 0);
    assert_eq!(tx.range(&t, ("ada", 7, "")..("ada", 8, "")).count(), 2);
    assert_eq!(tx.get(&t, ("ada", 7, "xy"))?, Some(user));
    Ok(())
}

#[test]
fn string_and_byte_prefixes() -> Result<()> {
    let (db, words, _) = table::<String, Bytes>();
    let hashes = db.typed_table::<[u8; 2], Vec<u32>>("hashes")?;
    let tx = db.begin()?;
    for word in ["ad", "ada", "adam", "b"] {
        tx.insert(&words, word, word.as_bytes())?;
    }
    assert_eq!(keys(tx.prefix(&words, "ada")), ["ada", "adam"]);
    assert_eq!(keys(tx.range(&words, "ada".."b")), ["ada", "adam"]);
    assert_eq!(tx.get(&words, "ada")?.unwrap(), "ada");

    let numbers = &[1, 2];
    tx.insert(&hashes, [1, 2], numbers)?;
    tx.insert(&hashes, b"ab", &numbers[1..])?;
    assert_eq!(tx.prefix(&hashes, [1]).collect::<Result<Vec<_>>>()?, [([1, 2], vec![1, 2])]);
    assert_eq!(tx.get(&hashes, b"ab")?, Some(vec![2]));
    Ok(())
}

#[test]
fn the_limit_is_on_the_encoded_key() -> Result<()> {
    let (db, t, _) = table::<(Bytes,), ()>();
    let tx = db.begin()?;
    tx.insert(&t, ([0; 8191],), ())?;
    assert_eq!(tx.insert(&t, ([0; 8192],), ()).unwrap_err().kind(), ErrorKind::TooLarge);
    Ok(())
}

#[test]
fn handles_do_not_depend_on_their_types() {
    fn shared<T: Clone + Send + Sync>() {}
    fn sent<T: Send>() {}
    shared::<Table<u8, std::cell::Cell<u8>>>();
    shared::<Table<Rc<u8>, std::sync::Mutex<u8>>>();
    sent::<Scan<u8, Rc<u8>>>();
}
