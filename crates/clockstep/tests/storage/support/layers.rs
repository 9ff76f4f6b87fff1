//! A table with compressed pages, large values and tombstones, in three runs. A checked-in fixture holds it,
//! so its rows must not change.

use super::sample::Contents;
use clockstep::{Options, Result};
use std::collections::BTreeMap;
use std::path::Path;

pub fn noise(len: u64) -> Vec<u8> {
    (0..len).map(|at| xxhash_rust::xxh3::xxh3_64(&(len + at).to_le_bytes()) as u8).collect()
}

type Change = (String, Option<Vec<u8>>);

/// Each list is small enough beside the one before to get a run of its own.
fn layers() -> [Vec<Change>; 3] {
    let page = |edition, number| {
        (format!("page {number:03}"), Some(format!("{edition} {number:03};").repeat(20).into()))
    };
    let large = [("noise", noise(3000)), ("replaced", noise(2500)), ("text", b"repeats ".repeat(600))];
    [
        (0..400)
            .map(|number| page("first", number))
            .chain(large.map(|(key, value)| (key.into(), Some(value))))
            .collect(),
        (100..122).map(|number| page("second", number)).collect(),
        vec![("page 000".into(), None), ("page 100".into(), None), ("replaced".into(), Some(Vec::new()))],
    ]
}

pub fn build(path: &Path) -> Result<()> {
    for (number, layer) in layers().iter().enumerate() {
        let db = Options::new().compress(number == 0).open(path)?;
        let table = db.table("layers")?;
        db.transact(|tx| {
            layer.iter().try_for_each(|(key, value)| match value {
                Some(value) => tx.insert(&table, key, value),
                None => tx.remove(&table, key),
            })
        })?;
    }
    Ok(())
}

pub fn expected() -> Contents {
    let newest = BTreeMap::from_iter(layers().concat());
    let rows = newest.into_iter().filter_map(|(key, value)| Some((key.into(), value?)));
    [("layers".into(), rows.collect())].into()
}
