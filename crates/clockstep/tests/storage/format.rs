//! Files written by an earlier build stay readable.

use crate::support::files::Image;
use crate::support::sample;
use clockstep::Database;
use std::fs;
use std::path::{Path, PathBuf};

fn fixture() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1")
}

#[test]
fn a_database_of_format_1_opens_with_every_row() {
    let copy = Image::of(&fixture()).restore();
    // First with its log tail, then with that saved.
    for _ in 0..2 {
        assert_eq!(sample::read(&Database::open(copy.path()).unwrap()).unwrap(), sample::expected());
    }
    let db = Database::open(copy.path()).unwrap();
    let namesake = db.table("dropped").unwrap();
    assert_eq!(db.snapshot().unwrap().first(&namesake).unwrap(), None);
}

/// A new format gets a new fixture beside the old ones, which are never written again.
#[test]
#[ignore = "writes the fixture, if it is missing"]
fn generate_the_fixture() {
    let image = sample::crashed();
    if !fixture().exists() {
        // Files only, since git keeps no empty directories.
        for file in image.files("") {
            let path = fixture().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, image.file(file)).unwrap();
        }
    }
    a_database_of_format_1_opens_with_every_row();
}

/// A build without `lsm-tree`'s feature `lz4`, which is on here, could not read compressed files.
#[test]
fn data_files_are_never_compressed() {
    let (directory, value) = (tempfile::tempdir().unwrap(), [b'x'; 1000]);
    let db = Database::open(&directory).unwrap();
    let table = db.table("rows").unwrap();
    db.transact(|tx| tx.insert(&table, "key", value)).unwrap();
    drop(db);
    let image = Image::of(directory.path());
    let holds_value = |file| image.file(file).windows(value.len()).any(|bytes| bytes == value);
    assert!(image.files("data/tables").into_iter().any(holds_value));
}
