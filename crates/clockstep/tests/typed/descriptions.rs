//! The stored descriptions. Databases hold them, so no line here may ever change.

use crate::support::{Order, User, table};
use clockstep::{Bytes, Key, Value};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, HashMap};

#[track_caller]
fn key<K: Key>(expected: &str) {
    assert_eq!(table::<K, ()>().1.types().unwrap(), format!("{expected} -> ()"));
}

#[track_caller]
fn value<V: Value>(expected: &str) {
    assert_eq!(table::<u8, V>().2.types().unwrap(), format!("u8 -> {expected}"));
}

#[test]
fn keys() {
    key::<(u8, u16, u32, u64, u128)>("(u8, u16, u32, u64, u128)");
    key::<(i8, i16, i32, i64, i128)>("(i8, i16, i32, i64, i128)");
    key::<((bool,), String, Bytes, Vec<u8>, [u8; 16])>("((bool,), String, Bytes, Bytes, [u8; 16])");
    key::<Bytes>("Bytes");
    assert_eq!(table::<Bytes, Bytes>().1.types(), None);
    assert_eq!(table::<Vec<u8>, Bytes>().1.types(), None);
}

#[test]
fn plain_values() {
    value::<Bytes>("Bytes");
    value::<(u8, u16, u32, u64, u128, usize)>("(u8, u16, u32, u64, u128, u64)");
    value::<(i8, i16, i32, i64, i128, isize)>("(i8, i16, i32, i64, i128, i64)");
    value::<(f32, f64, bool, char, (), String, Box<str>)>("(f32, f64, bool, char, (), String, String)");
    value::<(std::num::NonZeroU8, std::ffi::CString, (u8,))>("(u8, bytes, (u8,))");
    value::<Vec<User>>("[User]");
    value::<BTreeSet<Option<u8>>>("[Option<u8>]");
    value::<HashMap<String, Vec<Order>>>("{String: [Order]}");
    value::<(Vec<User>, BTreeMap<u8, User>, Option<u8>, Order)>("([User], {u8: User}, Option<u8>, Order)");
    value::<([u8; 0], [u8; 3], [[u8; 4]; 32], [User; 20])>(
        "([_; 0], (u8, u8, u8), [[u8; 4]; 32], [User; 20])",
    );
    value::<(User, u8)>("(User, _)");
    value::<Result<User, Order>>("Result");
}

#[test]
fn named_values() {
    #[derive(Serialize, Deserialize)]
    struct Id(u64);
    #[derive(Serialize, Deserialize)]
    #[serde(rename = "User")]
    struct Customer;
    #[derive(Serialize, Deserialize)]
    struct Bytes(u8, u8);
    #[derive(Serialize, Deserialize)]
    struct Flat {
        #[serde(flatten)]
        user: User,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(expecting = "struct Flat")]
    struct Renamed {
        #[serde(flatten)]
        user: User,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Internal {
        A,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind", content = "data")]
    enum Adjacent {
        A(u8),
    }
    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Untagged {
        A(u8),
    }

    value::<Box<Id>>("Id");
    value::<Customer>("User");
    value::<Bytes>("serde Bytes");
    value::<Flat>("Flat");
    value::<Renamed>("Flat");
    value::<Internal>("Internal");
    value::<Adjacent>("Adjacent");
    value::<Untagged>("_");
}

#[test]
fn recursive_types_end() {
    #[derive(Serialize, Deserialize)]
    struct Tree(Vec<Tree>);
    #[derive(Serialize, Deserialize)]
    #[serde(transparent)]
    struct Nameless(Vec<Nameless>);

    value::<Tree>("Tree");
    value::<Nameless>("[[[[[[[[_]]]]]]]]");
}
