//! Databases of earlier formats.

use super::Place;
use std::fs;
use std::path::Path;

fn copy_tree(from: &Path, to: &Path) {
    fs::create_dir(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_tree(&entry.path(), &target);
        } else {
            fs::copy(entry.path(), target).unwrap();
        }
    }
}

#[test]
fn a_migration_is_announced_once() {
    for fixture in ["format-1", "format-1-closed"] {
        let place = Place::new();
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("../clockstep/tests/fixtures");
        copy_tree(&fixtures.join(fixture), &place.path("db"));
        place.run("put db notes k v").fails(0, r#"note: migrating "db" from format 1 to 2"#);
        assert!(place.run("tables db").ok().contains("books"));
    }
}
