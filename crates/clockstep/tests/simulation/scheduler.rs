//! A scheduler that now and then holds a thread up for long, wherever it happens to be.
//!
//! So another thread can do a whole commit or checkpoint between two of its steps. Choosing at random at every
//! step almost never allows that.

use crate::sync::thread;
use fastrand::Rng;
use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};
use std::cell::Cell;
use std::collections::BTreeMap;

/// A thread keeps running for about so many steps. Each execution draws one of them.
const STEPS_PER_TURN: [u32; 3] = [8, 16, 64];
/// One turn in so many ends in a stall.
const TURNS_PER_STALL: u32 = 3;
const LONGEST_STALL_STEPS: u64 = 1000;

thread_local!(static RUNNABLE: Cell<usize> = const { Cell::new(0) });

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
pub struct Stalls {
    rng: Rng,
    has_run: bool,
    steps_per_turn: u32,
    step: u64,
    stalled_until: BTreeMap<TaskId, u64>,
}

impl Stalls {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(!seed);
        let steps_per_turn = rng.choice(STEPS_PER_TURN).unwrap();
        Self { rng, has_run: false, steps_per_turn, step: 0, stalled_until: BTreeMap::new() }
    }
}

impl Scheduler for Stalls {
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
        self.step += 1;
        let runnable = runnable.iter().map(|task| task.id());
        if let Some(current) =
            current.filter(|&current| !is_yielding && runnable.clone().any(|id| id == current))
        {
            if self.rng.u32(..self.steps_per_turn) > 0 {
                return Some(current);
            }
            if self.rng.u32(..TURNS_PER_STALL) == 0 {
                self.stalled_until.insert(current, self.step + self.rng.u64(..LONGEST_STALL_STEPS));
            }
        }
        // If all are stalled, the first stall to end does so now.
        let ready_at = |id: TaskId| self.stalled_until.get(&id).copied().unwrap_or(0);
        self.step = self.step.max(runnable.clone().map(ready_at).min()?);
        self.rng.choice(Vec::from_iter(runnable.filter(|&id| ready_at(id) <= self.step)))
    }

    fn next_u64(&mut self) -> u64 {
        self.rng.u64(..)
    }
}
