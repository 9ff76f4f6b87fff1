//! What Clockstep aims for in each cell, and against whom.

/// The stores that are both serializable and persistent.
pub const PEERS: &[&str] = &["surrealmx-log", "lmdb", "fjall-occ", "fjall-single", "redb", "sqlite"];

/// Workload, threads, and the least ratio of throughputs. In the table's order.
pub const TARGETS: &[(&str, u64, f64)] = &[
    ("ycsb-a", 2, 3.0),
    ("ycsb-b", 2, 2.0),
    ("ycsb-c", 2, 1.3),
    ("ycsb-a-strings", 2, 3.0),
    ("ycsb-c-strings", 2, 1.3),
    ("ycsb-a-large", 2, 1.0),
    ("ycsb-c-large", 2, 1.0),
    ("ycsb-a-snapshot", 2, 0.8),
    ("hot", 8, 1.0),
    ("durable", 1, 1.0),
    ("durable", 32, 3.0),
    ("durable-hot", 32, 3.0),
    ("scan", 2, 0.7),
    ("think", 32, 1.0),
    ("tpcc", 2, 2.0),
    ("tpcc", 8, 2.0),
];

pub const LEAST_RUNS: usize = 3;
/// For the large cells.
pub const LONGEST_STALL_US: f64 = 250e3;
pub const LARGE_SECONDS: f64 = 60.0;
pub const REOPEN_MS: f64 = 100.0;

pub fn is_large(workload: &str) -> bool {
    workload.ends_with("-large")
}

/// The stores that Clockstep is compared with, and the workload that they run.
pub fn rivals(workload: &str) -> (&'static [&'static str], &str) {
    match workload {
        "ycsb-a-snapshot" => (&[super::OURS], "ycsb-a"),
        _ if is_large(workload) => (&["fjall-occ", "fjall-single"], workload),
        _ => (PEERS, workload),
    }
}
