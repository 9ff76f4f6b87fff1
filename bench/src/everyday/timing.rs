//! Times a shape, and cuts it short if the store is slow at it.

use crate::system::name_thread;
use anyhow::Result;
use std::fmt;
use std::time::{Duration, Instant};

const TIME_LIMIT: Duration = Duration::from_secs(3);
/// Reading the clock at every step would tax the fastest stores.
const STEPS_PER_CLOCK_READ: u64 = 8;

pub struct Outcome {
    pub done: u64,
    planned: u64,
    elapsed: Duration,
    /// Further `name=value` fields, each after a space.
    pub extra: String,
}

/// Times `work`, which returns how many of the `planned` operations it did. Meanwhile the thread bears the
/// shape's name, so that a profile can leave out the set-up.
pub fn timed(shape: &str, planned: u64, work: impl FnOnce() -> Result<u64>) -> Result<Outcome> {
    name_thread(shape)?;
    let start = Instant::now();
    let done = work()?;
    let elapsed = start.elapsed();
    name_thread("peers")?;
    Ok(Outcome { done, planned, elapsed, extra: String::new() })
}

/// Calls `step` with `0..steps` until time is up. Returns the number of calls.
pub fn repeat(steps: u64, step: impl FnMut(u64) -> Result<()>) -> Result<u64> {
    repeat_within(TIME_LIMIT, steps, step)
}

fn repeat_within(limit: Duration, steps: u64, mut step: impl FnMut(u64) -> Result<()>) -> Result<u64> {
    let start = Instant::now();
    for done in 1..=steps {
        step(done - 1)?;
        if done % STEPS_PER_CLOCK_READ == 0 && start.elapsed() >= limit {
            return Ok(done);
        }
    }
    Ok(steps)
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (done, seconds) = (self.done, self.elapsed.as_secs_f64());
        let stopped = if done < self.planned { " stopped" } else { "" };
        write!(f, "ops/s={:.0} ops={done} s={seconds:.3}{stopped}{}", done as f64 / seconds, self.extra)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shape_that_runs_out_of_time_stops_and_says_so() {
        let line = |limit| timed("test", 100, || repeat_within(limit, 100, |_| Ok(()))).unwrap().to_string();
        let (cut, whole) = (line(Duration::ZERO), line(Duration::MAX));
        assert!(cut.contains(" ops=8 ") && cut.ends_with(" stopped"), "{cut}");
        assert!(whole.contains(" ops=100 ") && !whole.contains("stopped"), "{whole}");
    }
}
