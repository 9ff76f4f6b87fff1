//! Runs code once, with its threads, its random numbers and its wall clock all following from a seed.

use crate::sync::{REACHED, WALL_CLOCK, thread};
use fastrand::Rng;
use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};
use shuttle::{Config, FailurePersistence, MaxSteps, Runner};
use std::cell::Cell;
use std::collections::BTreeSet;
use std::sync::{Mutex, mpsc};
use std::time::Duration;

/// A thread keeps running for about so many steps, so that it can get well ahead of the others.
const STEPS_PER_TURN: u8 = 16;
/// Only keeps a livelock from hanging.
const MOST_STEPS: usize = 20_000_000;

thread_local!(static RUNNABLE: Cell<usize> = const { Cell::new(0) });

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
            Runner::new(Turns { rng: Rng::with_seed(!seed), has_run: false }, config).run(move || {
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

/// Lets the other threads run for so many turns, or until they have all ended or are blocked.
pub fn give_way(turns: usize) {
    for _ in 0..turns {
        thread::yield_now();
        if RUNNABLE.get() == 1 {
            break;
        }
    }
}

/// Schedules one execution.
struct Turns {
    rng: Rng,
    has_run: bool,
}

impl Scheduler for Turns {
    fn new_execution(&mut self) -> Option<Schedule> {
        (!std::mem::replace(&mut self.has_run, true)).then(|| Schedule::new(0))
    }

    fn next_task(
        &mut self,
        runnable: &[&Task],
        current: Option<TaskId>,
        is_yielding: bool,
    ) -> Option<TaskId> {
        RUNNABLE.set(runnable.len());
        let can_go_on = !is_yielding && runnable.iter().any(|task| Some(task.id()) == current);
        if can_go_on && self.rng.u8(..STEPS_PER_TURN) > 0 {
            return current;
        }
        self.rng.choice(runnable).map(|task| task.id())
    }

    fn next_u64(&mut self) -> u64 {
        self.rng.u64(..)
    }
}
