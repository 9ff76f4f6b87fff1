//! `verify` finds damage that no read has met.

use crate::replay::{keeping, scratch};
use crate::storage::files::walk;
use crate::storage::rows::Values;
use crate::storage::{eventually, seeded_rng};
use crate::support::assert_fails;
use clockstep::{Database, ErrorKind, History, Result};
use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// Returns the file of `part` that holds the value, and where.
fn find(part: &Path, value: &[u8]) -> Option<(PathBuf, usize)> {
    walk(part).into_iter().find_map(|path| {
        let offset = fs::read(&path).ok()?.windows(value.len()).position(|bytes| bytes == value)?;
        Some((path, offset))
    })
}

/// Whether `verify` names the file. Compaction may replace that at any time, and the damage with it.
fn finds_flip(db: &Database, part: &Path, value: &[u8], bit: u8) -> Option<()> {
    let (path, offset) = find(part, value)?;
    let mut file = File::options().write(true).open(&path).ok()?;
    let mut put =
        |byte| file.seek(SeekFrom::Start(offset as u64)).and_then(|_| file.write_all(&[byte])).unwrap();
    put(value[0] ^ 1 << bit);
    let outcome = db.verify();
    put(value[0]);
    let named = outcome.as_ref().is_err_and(|error| error.to_string().contains(path.to_str().unwrap()));
    named.then(|| _ = assert_fails(outcome, ErrorKind::Damaged, &["damaged at offset"]))
}

#[test]
fn a_flipped_bit_in_any_tree_is_found_with_file_and_offset() -> Result<()> {
    let (mut rng, old) = (seeded_rng(), Values::of_len(100));
    for (part, values) in [("data", old.next()), ("superseded", old), ("history", old)] {
        let directory = scratch();
        let db = keeping(History::Forever).open(&directory)?;
        let table = db.table("rows")?;
        old.write(&db, &table, 0..200);
        let _keeps_superseded_versions = db.snapshot()?;
        old.next().write(&db, &table, 0..200);
        db.checkpoint()?;
        let (part, value, bit) = (directory.path().join(part), values.get(rng.usize(..200)), rng.u8(..8));
        eventually(|| finds_flip(&db, &part, &value, bit).ok_or_else(|| format!("{part:?} passes")));
        eventually(|| db.verify().map_err(|error| error.to_string()));
    }
    Ok(())
}

#[test]
fn a_damaged_manifest_is_found() -> Result<()> {
    let directory = scratch();
    let (db, path) = (Database::open(&directory)?, directory.path().join("clockstep.manifest"));
    db.verify()?;
    let mut bytes = fs::read(&path).unwrap();
    bytes[20] ^= 1;
    fs::write(&path, bytes).unwrap();
    assert_fails(db.verify(), ErrorKind::Damaged, &["clockstep.manifest", "checksum"]);
    Ok(())
}

#[test]
fn a_missing_data_file_is_found() -> Result<()> {
    let directory = scratch();
    let db = Database::open(&directory)?;
    Values::of_len(100).write(&db, &db.table("rows")?, 0..10);
    db.checkpoint()?;
    fs::remove_file(&walk(&directory.path().join("data/tables"))[0]).unwrap();
    assert_fails(db.verify(), ErrorKind::Damaged, &["missing"]);
    Ok(())
}

#[test]
fn checkpoints_and_compactions_are_not_taken_for_damage() -> Result<()> {
    let directory = scratch();
    let db = keeping(History::Forever).open(&directory)?;
    let table = db.table("rows")?;
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (0..500)
                .try_for_each(|_| crate::support::commit(&db, &table, "a=1").and_then(|()| db.checkpoint()))
        });
        while !writer.is_finished() {
            db.verify()?;
        }
        writer.join().unwrap()
    })
}
