//! The whole library under `shuttle`, which picks the thread that runs at every lock and atomic.
//!
//! Each execution races a few random transactions, a snapshot, a feed, checkpoints, eviction, a kill and
//! the close, and then looks for a serial order that explains all that was seen, in history too.
//!
//! `CLOCKSTEP_SEED` sets the first seed and `CLOCKSTEP_ROUNDS` their number.

#![allow(
    clippy::modulo_one,
    dead_code,
    unused_imports,
    reason = "the library's source is compiled here, and not all of it is used"
)]

#[path = "../../src/api/mod.rs"]
mod api;
#[path = "../../src/engine/mod.rs"]
mod engine;
#[path = "../../src/model/mod.rs"]
mod model;
#[path = "../../src/protocol/mod.rs"]
mod protocol;
#[path = "../../src/storage/mod.rs"]
mod storage;
mod sync;
#[path = "../../src/versions/mod.rs"]
mod versions;

mod judge;
mod race;

use api::*;
use engine::FeedStart;
use model::{Isolation, Result, TimestampSource};
use protocol::Protocol;
use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, FailurePersistence, Runner};
use storage::{Durability, History};

const EXECUTIONS_PER_SCHEDULER: usize = 10;
/// A bug that needs this many well-timed switches has a fair chance.
const PCT_DEPTH: usize = 4;

fn main() {
    // What test runners ask of a harness.
    if std::env::args().any(|argument| argument == "--list" || argument == "--ignored") {
        return;
    }
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().expect(name));
    let (first, rounds): (u64, u64) = (setting("CLOCKSTEP_SEED", 0), setting("CLOCKSTEP_ROUNDS", 160));
    // Nothing times out where no time passes.
    let protocols =
        Vec::from_iter(Protocol::all().filter(|protocol| !protocol.to_string().ends_with("+timeout")));
    let mut executions = 0;
    for seed in first..first + rounds {
        let protocol = if seed % 2 == 0 {
            Protocol::default()
        } else {
            protocols[(seed / 2) as usize % protocols.len()]
        };
        // Before, since shuttle can abort the process when it fails.
        println!("CLOCKSTEP_SEED={seed}: {protocol}");
        let mut config = Config::new();
        config.stack_size = 1 << 20;
        config.failure_persistence = FailurePersistence::None;
        config.silence_warnings = true;
        let run = move || race::run(protocol, seed);
        executions +=
            Runner::new(RandomScheduler::new_from_seed(seed, EXECUTIONS_PER_SCHEDULER), config.clone())
                .run(run);
        executions +=
            Runner::new(PctScheduler::new_from_seed(seed, PCT_DEPTH, EXECUTIONS_PER_SCHEDULER), config)
                .run(run);
    }
    println!("shuttle: {executions} executions from CLOCKSTEP_SEED={first} were serializable");
}
