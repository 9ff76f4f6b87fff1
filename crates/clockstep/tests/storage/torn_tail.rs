//! A crash in the middle of writing the last record.

use crate::support::child::Job;
use crate::support::sample;
use clockstep::Database;

#[test]
fn the_last_record_may_end_at_any_byte() {
    tear_at_every_byte(Vec::truncate);
}

/// This is how a tear looks in a segment that was filled with zeros ahead of time.
#[test]
fn the_last_record_may_turn_to_zeros_at_any_byte() {
    tear_at_every_byte(|segment, at| segment[at..].fill(0));
}

fn tear_at_every_byte(tear: fn(&mut Vec<u8>, usize)) {
    let commit_again = Job::new(|path| {
        let db = Database::open(path).unwrap();
        let books = db.table("books").unwrap();
        db.transact(|tx| tx.insert(&books, "after", "the tear")).unwrap();
        db
    });
    let image = sample::crashed();
    let segment = image.newest_segment();

    let mut expected = sample::expected_before_last_commit();
    expected.get_mut("books").unwrap().insert("after".into(), "the tear".into());
    for at in sample::last_record(&image) {
        let directory = image.edited(segment, |bytes| tear(bytes, at)).restore();
        commit_again.run(directory.path());
        let found = sample::read(&Database::open(directory.path()).unwrap()).unwrap();
        assert!(found == expected, "wrong rows after a tear at {at}");
    }
}
