//! Deleted keys stay deleted, whatever checkpoints and compactions were doing at the time.

use crate::support::child::Job;
use crate::support::rows::{self, Values, key};
use crate::support::{KIB, open_buffered, seeded_rng};
use clockstep::Database;
use std::path::Path;
use std::thread;

const ROWS: usize = 10_000;
const VALUES: Values = Values { generation: 1, len: 200 };

fn survives(number: &usize) -> bool {
    number.is_multiple_of(7)
}

fn delete_during_checkpoints(path: &Path) -> Database {
    let db = open_buffered(path, 512 * KIB);
    let table = db.table("rows").unwrap();
    // Twice, so that an older value lies beneath the one that is deleted.
    Values::of_len(200).write(&db, &table, 0..ROWS);
    VALUES.write(&db, &table, 0..ROWS);
    let mut doomed: Vec<_> = (0..ROWS).filter(|number| !survives(number)).collect();
    seeded_rng().shuffle(&mut doomed);

    thread::scope(|scope| {
        let deleter = scope.spawn(|| {
            for (round, numbers) in doomed.chunks(200).enumerate() {
                // A delete is saved differently while an older reader is open.
                let older = (round % 2 == 0).then(|| db.snapshot().unwrap());
                numbers.iter().for_each(|&number| rows::remove(&db, &table, [number]));
                older.inspect(|older| VALUES.assert_found(older, &table, numbers.iter().copied()));
            }
        });
        while !deleter.is_finished() {
            db.checkpoint().unwrap();
            thread::yield_now();
        }
    });
    assert_only_survivors(&db);
    db
}

fn assert_only_survivors(db: &Database) {
    let (table, snapshot) = (db.table("rows").unwrap(), db.snapshot().unwrap());
    VALUES.assert_scanned(&snapshot, &table, (0..ROWS).filter(survives));
    for number in 0..ROWS {
        assert_eq!(snapshot.contains_key(&table, key(number)).unwrap(), survives(&number), "row {number}");
    }
}

#[test]
fn keys_deleted_during_checkpoints_are_absent_after_a_close_and_after_a_kill() {
    let killed = Job::new(delete_during_checkpoints);
    let closed = Job::new(|path| drop(delete_during_checkpoints(path)));
    for job in [killed, closed] {
        let directory = tempfile::tempdir().unwrap();
        job.run(directory.path());
        // The second time, what the first recovered and compacted is read.
        for _ in 0..2 {
            assert_only_survivors(&Database::open(directory.path()).unwrap());
        }
    }
}
