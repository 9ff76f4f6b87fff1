//! Which directories are refused, and what closing lets go of.

use crate::support::child::Job;
use crate::support::files::{Image, MANIFEST};
use crate::support::sample;
use clockstep::{Database, ErrorKind};
use std::fs;
use std::path::Path;

/// Opening `name` within `directory` fails, says why, and changes nothing there.
#[track_caller]
fn assert_refused(directory: &Path, name: &str, kind: ErrorKind, explanation: &str) {
    let before = Image::of(directory);
    let error = Database::open(directory.join(name)).unwrap_err();
    let (message, place) = (error.to_string(), directory.file_name().unwrap().to_str().unwrap());
    assert_eq!(error.kind(), kind, "{error}");
    assert!(message.contains(explanation) && message.contains(place), "{error}");
    assert!(Image::of(directory) == before, "the refusal changed the directory");
}

#[test]
fn a_newer_format_is_refused_untouched() {
    const VERSION_OFFSET: usize = 12;
    let mut newer = sample::crashed().edited(MANIFEST, |manifest| {
        manifest[VERSION_OFFSET] += 1;
        let (covered, checksum) = manifest.split_last_chunk_mut().unwrap();
        *checksum = xxhash_rust::xxh3::xxh3_64(covered).to_le_bytes();
    });
    assert_refused(newer.restore().path(), "", ErrorKind::NewerFormat, "format version 3");
    // A later format need not have our other files, and must not be given them.
    newer.0.retain(|path, _| path == Path::new(MANIFEST));
    assert_refused(newer.restore().path(), "", ErrorKind::NewerFormat, "upgrade");
}

#[test]
fn a_foreign_directory_is_refused_untouched() {
    // Some of the names are ones that a database uses too.
    for file in ["notes.txt", ".hidden", "data/current", "clockstep.pages", "log/000000000001.log"] {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "precious").unwrap();
        assert_refused(directory.path(), "", ErrorKind::NotADatabase, "not a Clockstep database");
    }
}

#[test]
fn a_file_is_refused_untouched() {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("file.db"), "precious").unwrap();
    assert_refused(directory.path(), "file.db", ErrorKind::NotADatabase, "it is a file");
}

/// It has nothing to merge, so its files stay as they are.
fn open_with_one_row(path: &Path) -> Database {
    let db = Database::open(path).unwrap();
    let table = db.table("table").unwrap();
    db.transact(|tx| tx.insert(&table, "key", "value")).unwrap();
    db
}

fn assert_opens_with_one_row(path: &Path) {
    let db = Database::open(path).unwrap();
    assert_eq!(db.snapshot().unwrap().get(&db.table("table").unwrap(), "key").unwrap().unwrap(), "value");
}

#[test]
fn a_second_process_is_refused_until_the_first_is_killed() {
    let hold = Job::new(open_with_one_row);
    let directory = tempfile::tempdir().unwrap();
    let mut holder = hold.start(directory.path());
    holder.await_finish();
    assert_refused(directory.path(), "", ErrorKind::InUse, "in use");
    holder.kill();
    assert_opens_with_one_row(directory.path());
}

#[test]
fn the_directory_is_in_use_until_the_last_handle_of_any_kind_is_dropped() {
    type Handle = Box<dyn Send>;
    let handles: [fn(&Database) -> Handle; 4] = [
        |db| Box::new(db.clone()),
        |db| Box::new(db.begin().unwrap()),
        |db| Box::new(db.snapshot().unwrap()),
        |db| Box::new(db.snapshot().unwrap().iter(&db.table("table").unwrap())),
    ];
    for handle in handles {
        let directory = tempfile::tempdir().unwrap();
        let last = handle(&open_with_one_row(directory.path()));
        assert_refused(directory.path(), "", ErrorKind::InUse, "in use");
        drop(last);
        assert_opens_with_one_row(directory.path());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn closing_ends_the_threads_and_closes_the_files() {
    use crate::support::{child::isolated, eventually};

    isolated(|path| {
        let count = |what| fs::read_dir(Path::new("/proc/self").join(what)).unwrap().count();
        let (threads, files) = (count("task"), count("fd"));
        let db = open_with_one_row(path);
        // A table handle may outlive its database, and must hold nothing open.
        let _table = db.table("table").unwrap();
        db.checkpoint().unwrap();
        assert!(count("task") > threads && count("fd") > files);
        drop(db);
        assert_eq!(count("fd"), files);
        // The kernel lists a thread for a moment after it has been joined.
        eventually(|| if count("task") == threads { Ok(()) } else { Err("threads are left".into()) });
    });
}
