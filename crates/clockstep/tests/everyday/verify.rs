//! `verify` finds damage that no read has met.

use crate::replay::{keeping, scratch};
use crate::storage::files::{PAGES, offsets_of};
use crate::storage::rows::Values;
use crate::storage::{KIB, seeded_rng};
use crate::support::assert_fails;
use clockstep::{Database, ErrorKind, History, Result};
use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

/// Whether `verify` notices the flip. It does not in free space.
fn finds_flip(db: &Database, path: &Path, offset: usize, bit: u8) -> bool {
    let (byte, mut file) = (fs::read(path).unwrap()[offset], File::options().write(true).open(path).unwrap());
    let mut put =
        |byte| file.seek(SeekFrom::Start(offset as u64)).and_then(|_| file.write_all(&[byte])).unwrap();
    put(byte ^ 1 << bit);
    let outcome = db.verify();
    put(byte);
    if outcome.is_ok() {
        return false;
    }
    let message = assert_fails(outcome, ErrorKind::Damaged, &[path.to_str().unwrap()]).to_string();
    let (_, rest) = message.split_once("damaged at offset ").unwrap();
    let page: usize = rest.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap();
    assert!((page..page + 5 * KIB).contains(&offset), "the flip is at {offset}: {message}");
    true
}

#[test]
fn a_flipped_bit_in_any_tree_is_found_with_file_and_offset() -> Result<()> {
    let (directory, mut rng, old) = (scratch(), seeded_rng(), Values::of_len(100));
    let (db, path) = (keeping(History::Forever).open(&directory)?, directory.path().join(PAGES));
    let table = db.table("rows")?;
    old.write(&db, &table, 0..200);
    let _keeps_superseded_versions = db.snapshot()?;
    old.next().write(&db, &table, 0..200);
    db.checkpoint()?;
    // History has both. The old value is also among the superseded versions, and the new one in the table.
    for values in [old, old.next()] {
        let copies = offsets_of(&values.get(rng.usize(..200)), &fs::read(&path).unwrap());
        let found = copies.into_iter().filter(|&offset| finds_flip(&db, &path, offset, rng.u8(..8)));
        assert_eq!(found.count(), 2, "generation {}", values.generation);
    }
    db.verify()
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
fn a_missing_file_of_pages_is_found() -> Result<()> {
    let directory = scratch();
    let db = Database::open(&directory)?;
    Values::of_len(100).write(&db, &db.table("rows")?, 0..10);
    db.checkpoint()?;
    fs::remove_file(directory.path().join(PAGES)).unwrap();
    assert_fails(db.verify(), ErrorKind::Damaged, &[PAGES, "missing"]);
    Ok(())
}

#[test]
fn checkpoints_and_merges_are_not_taken_for_damage() -> Result<()> {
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
