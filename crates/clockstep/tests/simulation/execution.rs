//! Runs code once, with its threads, its random numbers and its wall clock all following from a seed.

use crate::scheduler::Stalls;
use crate::sync::{REACHED, WALL_CLOCK};
use shuttle::{Config, FailurePersistence, MaxSteps, Runner};
use std::collections::BTreeSet;
use std::sync::{Mutex, mpsc};
use std::time::Duration;

/// Only keeps a livelock from hanging.
const MOST_STEPS: usize = 20_000_000;

pub fn config() -> Config {
    let mut config = Config::new();
    config.stack_size = 1 << 20;
    config.failure_persistence = FailurePersistence::None;
    config.silence_warnings = true;
    config
}

pub struct Execution<'a> {
    pub seed: u64,
    /// How far the wall clock has moved before it starts.
    pub elapsed: Duration,
    /// A panic names this, after the test.
    pub context: &'a str,
}

impl Execution<'_> {
    /// Also returns the branches that the library has [reached](crate::sync::reached).
    pub fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> (T, BTreeSet<&'static str>) {
        let Self { seed, elapsed, context } = self;
        let run = move || {
            // The library draws salts, stream numbers and the names of drafts from this.
            fastrand::seed(seed);
            WALL_CLOCK.set(WALL_CLOCK.get() + elapsed);
            let (work, (send, outcome), mut config) = (Mutex::new(Some(work)), mpsc::channel(), config());
            config.max_steps = MaxSteps::FailAfter(MOST_STEPS);
            Runner::new(Stalls::new(seed), config).run(move || {
                let work = work.lock().unwrap().take().unwrap();
                send.send(work()).unwrap();
            });
            (outcome.recv().unwrap(), REACHED.take())
        };
        // On a new thread, so that no thread-local of the library remembers an earlier execution.
        let name = format!("{}, {context}", std::thread::current().name().unwrap());
        std::thread::Builder::new().name(name).spawn(run).unwrap().join().unwrap()
    }
}
