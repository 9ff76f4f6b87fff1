//! What serde can write but not read back is refused. The rest is read as it was written.

use crate::support::{User, ada, store, table, wrong_type};
use clockstep::{Result, Value};
use serde::{Deserialize, Deserializer, Serialize};
use std::{fmt::Debug, net::Ipv4Addr};

#[track_caller]
fn kept<V: Value + Clone + Debug + PartialEq>(value: V) {
    assert_eq!(store::<u8, V>(1, value.clone()).unwrap().1.1, value);
}

#[track_caller]
fn refused<V: Value>(value: V, reason: &str) {
    let (db, t, _) = table::<u8, V>();
    let tx = db.begin().unwrap();
    let message = wrong_type(tx.insert(&t, 1, value));
    assert!(message.starts_with(r#"cannot store the value of key 1 in table "t": "#), "{message}");
    assert!(message.contains(reason), "{message}");
    assert!(tx.is_empty(&t).unwrap());
    tx.commit().unwrap();
}

#[test]
fn some_is_never_read_as_none() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Patch {
        #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
        age: Option<Option<u8>>,
    }
    fn present<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Option<u8>>, D::Error> {
        Option::deserialize(input).map(Some)
    }

    refused(Some(None::<u8>), "would be read as `None`");
    refused(vec![(1, Some(()))], "would be read as `None`");
    kept(vec![None, Some(Some(1))]);
    kept([Patch { age: None }, Patch { age: Some(None) }]);
}

#[test]
fn what_cannot_be_read_back_is_refused() {
    #[derive(Serialize, Deserialize)]
    struct NoDefault {
        #[serde(skip_serializing_if = "Vec::is_empty")]
        tags: Vec<u8>,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Buffered {
        Wide { number: u128 },
        Compact { address: Ipv4Addr },
    }

    refused(NoDefault { tags: vec![] }, "missing field `tags`");
    refused(Buffered::Wide { number: u128::MAX }, "could not be read back");
    refused(Buffered::Compact { address: Ipv4Addr::LOCALHOST }, "could not be read back");
}

#[test]
fn depth_is_bounded() -> Result<()> {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Nest(Vec<Nest>);
    let nest = |depth| (1..depth).fold(Nest(vec![]), |inner, _| Nest(vec![inner]));

    kept(nest(256));
    refused(nest(257), "256 levels");
    let (db, t, raw) = table::<u8, Nest>();
    let (tx, mut deep) = (db.begin()?, nest(100_000));
    wrong_type(tx.insert(&t, 1, &deep));
    // Dropping it whole would overflow the stack.
    while let Some(inner) = deep.0.pop() {
        deep = inner;
    }
    tx.insert(&raw, [1], [0x81; 100_000])?;
    assert!(wrong_type(tx.get(&t, 1)).contains("256 levels"));
    Ok(())
}

#[test]
fn a_claimed_length_is_not_allocated() -> Result<()> {
    let (db, t, raw) = table::<u8, Vec<String>>();
    let tx = db.begin()?;
    for start in [&[0x9b][..], &[0x5b], &[0x81, 0x7b]] {
        tx.insert(&raw, [1], [start, &[0x7f; 8]].concat())?;
        assert!(wrong_type(tx.get(&t, 1)).ends_with("it ends too soon"));
    }
    Ok(())
}

#[test]
fn flattened_untagged_and_long() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Either {
        Number(i64),
        Flat {
            #[serde(flatten)]
            user: User,
        },
    }

    kept(vec![Either::Number(-1), Either::Flat { user: ada() }]);
    // A field's name is only ever lent to its visitor.
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Open {
        #[serde(flatten)]
        fields: std::collections::BTreeMap<String, u8>,
    }
    kept(Open { fields: [("é".repeat(10_000), 1)].into() });
}
