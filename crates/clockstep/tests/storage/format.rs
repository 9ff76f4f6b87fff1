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
