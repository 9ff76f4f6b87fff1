//! `create(false)` opens what is there, and makes nothing.

use crate::replay::scratch;
use crate::storage::files::Image;
use crate::support::{assert_fails, commit, stored};
use clockstep::{Database, ErrorKind, Options, Result};
use std::fs;

#[test]
fn a_missing_database_is_not_found_and_nothing_is_written() {
    let parent = scratch();
    let [missing, empty, unfinished] =
        ["missing/db", "empty", "unfinished"].map(|name| parent.path().join(name));
    [&empty, &unfinished].into_iter().for_each(|path| fs::create_dir(path).unwrap());
    fs::write(unfinished.join("clockstep.lock"), "").unwrap();
    let before = Image::of(parent.path());
    for path in [missing, empty, unfinished] {
        assert_fails(
            Options::new().create(false).open(&path),
            ErrorKind::NotFound,
            &[path.to_str().unwrap()],
        );
    }
    assert_fails(Options::new().create(false).open(&parent), ErrorKind::NotADatabase, &[]);
    assert!(Image::of(parent.path()) == before);
}

#[test]
fn an_existing_database_opens_and_takes_writes() -> Result<()> {
    let directory = scratch();
    drop(Database::open(&directory)?);
    let db = Options::new().create(false).open(&directory)?;
    commit(&db, &db.table("rows")?, "a=1")?;
    assert_eq!(stored(&db, "rows")?, "a=1");
    Ok(())
}
