//! A small database with some of everything: checkpointed rows, overwrites, deletes, a dropped
//! table and a log tail. The checked-in fixtures hold it too, so its rows must not change.

use super::child::Job;
use super::files::{Image, records_len};
use clockstep::{Database, Result};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

/// By table name and key.
pub type Contents = BTreeMap<String, BTreeMap<Vec<u8>, Vec<u8>>>;

/// Its files, as a killed process leaves them. Like a [`Job`], this comes first in a test.
pub fn crashed() -> Image {
    let job = Job::new(|path| build(path).unwrap());
    let directory = tempfile::tempdir().unwrap();
    job.run(directory.path());
    Image::of(directory.path())
}

fn key(number: usize) -> String {
    format!("row {number:03}")
}

fn value(edition: &str, number: usize) -> String {
    format!("{edition} edition of row {number};").repeat(number % 4)
}

const BINARY_KEY: &[u8] = b"\0\xFF\r\n";

pub fn build(path: &Path) -> Result<Database> {
    let db = Database::open(path)?;
    let (books, dropped, authors) = (db.table("books")?, db.table("dropped")?, db.table("autorës")?);
    db.transact(|tx| {
        tx.insert(&dropped, "saved", "gone")?;
        tx.insert(&authors, "", "the empty key")?;
        (0..120).try_for_each(|number| tx.insert(&books, key(number), value("first", number)))
    })?;
    db.checkpoint()?;
    db.transact(|tx| {
        (0..10).try_for_each(|number| tx.remove(&books, key(number)))?;
        (10..20).try_for_each(|number| tx.insert(&books, key(number), value("second", number)))
    })?;
    db.checkpoint()?;

    db.transact(|tx| tx.insert(&dropped, "logged", "gone"))?;
    db.drop_table("dropped")?;
    for number in 20..30 {
        db.transact(|tx| {
            tx.remove(&books, key(number))?;
            tx.insert(&books, key(number + 95), value("third", number + 95))
        })?;
    }
    db.transact(|tx| tx.insert(&authors, BINARY_KEY, "the last commit"))?;
    Ok(db)
}

pub fn expected() -> Contents {
    let editions = [("second", 10..20), ("first", 30..115), ("third", 115..125)];
    let books = editions.into_iter().flat_map(|(edition, numbers)| {
        numbers.map(move |number| (key(number).into(), value(edition, number).into()))
    });
    let authors = [("".into(), "the empty key".into()), (BINARY_KEY.into(), "the last commit".into())];
    [("books".into(), books.collect()), ("autorës".into(), authors.into())].into()
}

pub fn expected_before_last_commit() -> Contents {
    let mut contents = expected();
    contents.get_mut("autorës").unwrap().remove(BINARY_KEY);
    contents
}

/// Where the last commit lies in the newest log segment.
pub fn last_record(image: &Image) -> Range<usize> {
    // A record starts with the length of its body, which excludes the header and the end mark.
    const FRAMING_BYTES: usize = 33;
    let segment = image.file(image.newest_segment());
    let mut record = 0..0;
    while record.end < records_len(segment) {
        let body_bytes = u32::from_le_bytes(*segment[record.end..].first_chunk().unwrap());
        record = record.end..record.end + FRAMING_BYTES + body_bytes as usize;
    }
    assert_eq!(record.end, records_len(segment));
    record
}

/// Reads every row of every table, by a scan and again by its key.
pub fn read(db: &Database) -> Result<Contents> {
    let mut contents = Contents::new();
    for name in db.tables()? {
        let (table, snapshot) = (db.table(&name)?, db.snapshot()?);
        let rows = contents.entry(name).or_default();
        for row in snapshot.iter(&table) {
            let (key, value) = row?;
            assert_eq!(snapshot.get(&table, &key)?.as_ref(), Some(&value));
            rows.insert(key.to_vec(), value.to_vec());
        }
    }
    Ok(contents)
}
