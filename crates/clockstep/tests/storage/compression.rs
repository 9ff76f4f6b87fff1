//! Compression changes the size of the file and nothing else.

use crate::support::files::page_bytes;
use crate::support::rows::{Values, key};
use crate::support::{KIB, seeded_rng};
use clockstep::{Durability, Options, Result};
use std::collections::BTreeMap;

fn options(compress: bool) -> Options {
    Options::new().durability(Durability::Buffered).memory_budget(256 * KIB).compress(compress)
}

fn text(number: usize, len: usize) -> Vec<u8> {
    format!("row {number}; ").bytes().cycle().take(len).collect()
}

fn size_with(options: Options, value: impl Fn(usize) -> Vec<u8>) -> Result<usize> {
    let directory = tempfile::tempdir().unwrap();
    let db = options.memory_budget(64 << 20).open(&directory)?;
    let table = db.table("rows")?;
    db.transact(|tx| (0..300).try_for_each(|number| tx.insert(&table, key(number), value(number))))?;
    drop(db);
    Ok(page_bytes(directory.path()))
}

#[test]
fn text_shrinks_only_when_that_is_asked_for_and_noise_does_not_grow() -> Result<()> {
    // Inside a page, and in a block of its own.
    for len in [500, 5000] {
        let (text, noise) = (|number| text(number, len), |number| Values::of_len(len).get(number));
        assert!(size_with(Options::new(), text)? > 300 * len);
        assert!(size_with(options(true), text)? < 300 * len / 4);
        assert!(size_with(options(true), noise)? <= size_with(options(false), noise)?);
    }
    Ok(())
}

#[test]
fn rows_stay_right_as_it_is_turned_on_and_off() -> Result<()> {
    let (directory, mut rng, mut rows) = (tempfile::tempdir().unwrap(), seeded_rng(), BTreeMap::new());
    // Few changes add a run to those of the other kind, and many rewrite them.
    for (round, changes) in [2000, 30, 30, 2000, 30, 300, 0].into_iter().enumerate() {
        let db = options(round % 2 == 0).open(&directory)?;
        let (table, snapshot) = (db.table("rows")?, db.snapshot()?);
        let found =
            snapshot.iter(&table).map(Result::unwrap).map(|(key, value)| (key.to_vec(), value.to_vec()));
        assert!(found.eq(rows.clone()), "round {round}");
        for (key, value) in &rows {
            assert!(snapshot.get(&table, key)?.unwrap() == *value, "round {round}");
        }
        db.verify()?;
        drop(snapshot);
        for _ in 0..changes {
            let (key, len) = (key(rng.usize(..2000)), rng.choice([0, 30, 300, 300, 3000]).unwrap());
            let value = if rng.bool() {
                text(rng.usize(..), len)
            } else {
                Values::of_len(len).get(rng.usize(..1 << 30))
            };
            db.transact(|tx| tx.insert(&table, key, &value))?;
            rows.insert(key.to_vec(), value);
        }
    }
    Ok(())
}
