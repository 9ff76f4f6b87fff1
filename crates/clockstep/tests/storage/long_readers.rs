//! 100 keys are overwritten a million times while snapshots stay open.

use crate::support::child::{assert_peak_memory_below, isolated};
use crate::support::files::disk_bytes;
use crate::support::rows::Values;
use crate::support::{MIB, open_buffered};
use std::collections::VecDeque;
use std::path::Path;

const KEYS: usize = 100;
const ROUNDS: usize = 10_000;
/// The overwrites come to more than twelve times this.
const BUDGET: usize = 16 * MIB;

#[test]
fn one_snapshot_keeps_only_what_it_reads() {
    isolated(|path| overwrite_under_snapshots(path, ROUNDS));
}

#[test]
fn a_chain_of_overlapping_snapshots_keeps_only_what_they_read() {
    isolated(|path| overwrite_under_snapshots(path, 400));
}

/// The three latest snapshots stay open.
fn overwrite_under_snapshots(path: &Path, rounds_per_snapshot: usize) {
    let db = open_buffered(path, BUDGET);
    let table = db.table("rows").unwrap();
    let mut snapshots = VecDeque::new();
    let (mut largest_log, mut largest_rest) = (0, 0);
    for round in 0..ROUNDS {
        let values = Values { generation: round, len: 200 };
        values.write(&db, &table, 0..KEYS);
        if round % rounds_per_snapshot == 0 {
            snapshots.push_front((db.snapshot().unwrap(), values));
            snapshots.truncate(3);
        }
        if round % 50 == 49 {
            for (snapshot, values) in &snapshots {
                values.assert_scanned(snapshot, &table, 0..KEYS);
                values.assert_found(snapshot, &table, 0..KEYS);
            }
            largest_log = largest_log.max(disk_bytes(&path.join("log")));
            largest_rest =
                largest_rest.max(disk_bytes(&path.join("data")) + disk_bytes(&path.join("superseded")));
        }
    }
    println!("at most {largest_log} bytes of log and {largest_rest} of data and superseded");
    assert!(largest_log < BUDGET);
    assert!(largest_rest < 4 * MIB);
    assert_peak_memory_below(2 * BUDGET);
}
