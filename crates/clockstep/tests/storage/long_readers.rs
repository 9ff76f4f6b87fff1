//! 100 keys are overwritten a million times while snapshots stay open.

use crate::support::child::isolated;
use crate::support::files::{disk_bytes, page_bytes};
use crate::support::rows::Values;
use crate::support::usage::{assert_peak_memory_below, resident_bytes};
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
    let base = resident_bytes();
    let db = open_buffered(path, BUDGET);
    let table = db.table("rows").unwrap();
    let mut snapshots = VecDeque::new();
    let (mut largest_log, mut largest_pages) = (0, 0);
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
            largest_pages = largest_pages.max(page_bytes(path));
        }
    }
    println!("at most {largest_log} bytes of log and {largest_pages} of pages");
    assert!(largest_log < BUDGET);
    assert!(largest_pages < 4 * MIB);
    assert_peak_memory_below(base, BUDGET / 2 * 3);
}
