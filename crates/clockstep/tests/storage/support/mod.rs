//! What the tests share.

pub mod child;
pub mod files;
pub mod fixtures;
pub mod journal;
pub mod layers;
pub mod rows;
pub mod sample;
pub mod seeds;
pub mod usage;

use clockstep::{Database, Durability, Options};
use std::path::Path;
use std::time::{Duration, Instant};

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// For tests that move much data and do not depend on a sync for each commit.
pub fn open_buffered(path: &Path, budget: usize) -> Database {
    Options::new().durability(Durability::Buffered).memory_budget(budget).open(path).unwrap()
}

/// Set `CLOCKSTEP_SEED` to repeat a run, or to try another.
pub fn seeded_rng() -> fastrand::Rng {
    fastrand::Rng::with_seed(seeds::seeds().next().unwrap())
}

/// Waits for background work. The deadline only keeps a failure from hanging.
#[track_caller]
pub fn eventually(mut check: impl FnMut() -> Result<(), String>) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while let Err(complaint) = check() {
        assert!(Instant::now() < deadline, "{complaint}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
