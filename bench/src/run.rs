//! One timed run.

use crate::store::Store;
use crate::workload::{Client, Workload};
use anyhow::Result;
use std::sync::{Barrier, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

#[derive(Default)]
pub struct Run {
    /// One per commit, retries included.
    pub latencies_us: Vec<f32>,
    pub aborts: u64,
    pub added: i64,
    elapsed: Duration,
}

impl Run {
    pub fn rate(&self) -> f64 {
        self.latencies_us.len() as f64 / self.elapsed.as_secs_f64()
    }

    fn merge(mut self, other: Run) -> Run {
        self.latencies_us.extend(other.latencies_us);
        self.aborts += other.aborts;
        self.added += other.added;
        self.elapsed = self.elapsed.max(other.elapsed);
        self
    }
}

/// A closed loop: each thread starts its next transaction as soon as the last one commits.
pub fn run(
    store: &dyn Store,
    workload: &dyn Workload,
    threads: u64,
    time: Duration,
    seed: u64,
) -> Result<Run> {
    let (ready, start) = (Barrier::new(threads as usize), OnceLock::new());
    let work = |thread: u64| {
        let (mut client, mut run) = (Client::new(seed << 32 | thread), Run::default());
        ready.wait();
        let start = *start.get_or_init(Instant::now);
        run.elapsed = start.elapsed();
        while run.elapsed < time {
            let commit = workload.step(store, &mut client)?;
            let now = start.elapsed();
            run.latencies_us.push((now - run.elapsed).as_secs_f32() * 1e6);
            run.aborts += commit.aborts;
            run.added += commit.added;
            run.elapsed = now;
        }
        anyhow::Ok(run)
    };
    thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|thread| scope.spawn(move || work(thread))).collect();
        workers.into_iter().try_fold(Run::default(), |all, worker| Ok(all.merge(worker.join().unwrap()?)))
    })
}
