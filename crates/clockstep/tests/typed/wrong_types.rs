//! Opening a table as what it is not, and reading rows that do not fit it.

use crate::support::{Order, User, ada, table, wrong_type};
use clockstep::{Bytes, Database, Result};
use serde::{Deserialize, Serialize};

#[test]
fn types_outlive_a_reopen() -> Result<()> {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    #[serde(rename = "User")]
    struct Later {
        email: Option<String>,
        name: String,
    }

    let dir = tempfile::tempdir().unwrap();
    {
        let db = Database::open(&dir)?;
        let users = db.typed_table::<u64, User>("users")?;
        db.transact(|tx| tx.insert(&users, 1, ada()))?;
        db.table("plain")?;
    }
    let db = Database::open(&dir)?;
    assert_eq!(
        wrong_type(db.typed_table::<u64, Order>("users")),
        r#"table "users" holds "u64 -> User", and cannot be opened as "u64 -> Order""#
    );
    wrong_type(db.typed_table::<i64, User>("users"));
    wrong_type(db.typed_table::<u64, Vec<User>>("users"));
    wrong_type(db.typed_table::<u64, Bytes>("users"));
    wrong_type(db.table("users"));
    wrong_type(db.typed_table::<String, Bytes>("plain"));
    db.typed_table::<Bytes, Bytes>("plain")?;

    let later = db.typed_table::<u64, Later>("users")?;
    assert_eq!(db.snapshot()?.get(&later, 1)?, Some(Later { email: None, name: "ada".into() }));
    db.drop_table("users")?;
    db.typed_table::<String, Order>("users")?;
    Ok(())
}

#[test]
fn tools_copy_a_table_as_bytes() -> Result<()> {
    let (db, t, raw) = table::<u64, User>();
    db.transact(|tx| tx.insert(&t, 1, ada()))?;
    assert!(db.raw_table("copy")?.is_none());
    assert_eq!(db.tables()?, ["t"]);

    let copy = db.table_with_types("copy", raw.types().unwrap())?;
    db.transact(|tx| {
        tx.iter(&raw).try_for_each(|row| row.and_then(|(key, value)| tx.insert(&copy, key, value)))
    })?;
    let copy = db.typed_table::<u64, User>("copy")?;
    assert_eq!(db.snapshot()?.get(&copy, 1)?, Some(ada()));
    wrong_type(db.table_with_types("copy", ""));
    Ok(())
}

#[test]
fn a_row_that_does_not_fit_is_named() -> Result<()> {
    let (db, t, raw) = table::<(String, u8), User>();
    let tx = db.begin()?;
    tx.insert(&raw, b"ada\0\0\x07", [0xa0])?;
    tx.insert(&t, ("bob", 1), ada())?;
    tx.insert(&raw, "cy", [0xa0])?;

    let message = r#"cannot read the value of key ("ada", 7) in table "t": missing field `name`"#;
    assert_eq!(wrong_type(tx.get(&t, ("ada", 7))), message);
    assert_eq!(wrong_type(tx.last(&t)), r#"cannot read key b"cy" of table "t" as (String, u8)"#);
    let mut scan = tx.iter(&t);
    assert_eq!(wrong_type(scan.next().unwrap()), message);
    assert!(scan.next().is_none());

    // What decodes nothing still works, and the transaction goes on.
    assert_eq!((tx.len(&t)?, tx.is_empty(&t)?, tx.contains_key(&t, ("ada", 7))?), (3, false, true));
    tx.remove(&t, ("ada", 7))?;
    tx.commit().map(drop)
}

#[test]
fn a_snapshot_names_the_same_rows_in_a_range_that_was_scanned_before() -> Result<()> {
    let (db, t, raw) = table::<u8, User>();
    db.transact(|tx| {
        tx.insert(&t, 1, ada())?;
        [&[2][..], &[3, 3]].iter().try_for_each(|key| tx.insert(&raw, key, [0xa0]))
    })?;
    let snapshot = db.snapshot()?;
    assert_eq!(snapshot.len(&t)?, 3);

    let mut scan = snapshot.iter(&t);
    assert_eq!(scan.next().transpose()?, Some((1, ada())));
    let message = r#"cannot read the value of key 2 in table "t": missing field `name`"#;
    assert_eq!(wrong_type(scan.next().unwrap()), message);
    assert!(scan.next().is_none() && scan.next_back().is_none());
    assert_eq!(wrong_type(snapshot.last(&t)), r#"cannot read key b"\x03\x03" of table "t" as u8"#);
    Ok(())
}

#[test]
fn messages_are_short_and_safe_to_print() -> Result<()> {
    let (db, t, raw) = table::<u8, Order>();
    let tx = db.begin()?;
    tx.insert(&raw, [1], [&[0x79, 0x10, 0x00][..], &[0x1b; 0x1000]].concat())?;
    let message = wrong_type(tx.get(&t, 1));
    assert!(message.chars().count() < 300 && !message.contains('\x1b'), "{message:?}");
    tx.insert(&raw, [1], b"\x64Open!")?;
    assert!(wrong_type(tx.get(&t, 1)).ends_with("bytes left over"));
    Ok(())
}
