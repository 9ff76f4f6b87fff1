//! Runs one workload on one store and prints one line. See docs/performance.md for the method.

mod probe;
mod store;
mod stores;
mod workload;

use anyhow::{Result, bail, ensure};
use std::time::{Duration, Instant};
use std::{path::Path, process::Command, sync::Barrier, thread};
use store::{Config, Store, Unsupported};
use workload::{Client, Workload};

const USAGE: &str = "usage: peers STORE WORKLOAD THREADS SECONDS [REPEATS]
       peers STORE phantom
       peers fdatasync append|overwrite SECONDS
workloads: ycsb-a ycsb-b ycsb-c hot durable scan think; files go under $TMPDIR";

const WARM_UP: Duration = Duration::from_millis(300);

fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    let dir = tempfile::Builder::new().prefix("peers-").tempdir()?;
    let line = match dispatch(&args, dir.path()) {
        Err(error) if error.is::<Unsupported>() => error.to_string(),
        outcome => outcome?,
    };
    println!("{} {line}", args.join(" "));
    Ok(())
}

fn dispatch(args: &[&str], dir: &Path) -> Result<String> {
    let seconds = |text: &str| anyhow::Ok(Duration::try_from_secs_f64(text.parse()?)?);
    // Stores are leaked: closing is not measured, and some take long over it.
    let open = |name, fsync| anyhow::Ok(&*Box::leak(stores::open(name, &Config { dir, fsync })?));
    match *args {
        ["fdatasync", mode @ ("append" | "overwrite"), time] => {
            probe::fdatasync(dir, mode == "overwrite", seconds(time)?)
        }
        [store, "phantom"] => probe::phantom(open(store, false)?),
        [store, workload, threads, time, ref rest @ ..] if rest.len() <= 1 => {
            let (workload, threads, time) = (Workload::named(workload)?, threads.parse()?, seconds(time)?);
            let repeats = rest.first().map_or(Ok(1), |text| text.parse())?;
            ensure!(threads > 0 && repeats > 0 && !time.is_zero(), USAGE);
            let store = open(store, workload.fsync)?;
            workload.load(store)?;
            // Keep write-back of the preload out of the timed runs.
            ensure!(Command::new("sync").arg("-f").arg(dir).status()?.success(), "sync failed");
            bench(store, &workload, threads, time, repeats)
        }
        _ => bail!(USAGE),
    }
}

/// Warms up, runs `repeats` times, and describes the run with the median throughput.
fn bench(
    store: &dyn Store,
    workload: &Workload,
    threads: u64,
    time: Duration,
    repeats: u64,
) -> Result<String> {
    let mut expected = workload.total(store)?; // also fills the store's cache
    expected += run(store, workload, threads, WARM_UP, 0)?.added;
    let mut runs =
        (1..=repeats).map(|seed| run(store, workload, threads, time, seed)).collect::<Result<Vec<_>>>()?;
    expected += runs.iter().map(|run| run.added).sum::<i64>();
    let total = if workload.total(store)? == expected { "ok" } else { "WRONG" };

    let rates: Vec<_> = runs.iter().map(|run| format!("{:.0}", run.rate())).collect();
    runs.sort_by(|a, b| a.rate().total_cmp(&b.rate()));
    let mut median = runs.swap_remove(runs.len() / 2);
    median.latencies_us.sort_by(f32::total_cmp);
    let commits = median.latencies_us.len();
    Ok(format!(
        "txn/s={:.0} aborts/commit={:.3} p99_us={:.1} max_us={:.0} total={total} runs={}",
        median.rate(),
        median.aborts as f64 / commits as f64,
        median.latencies_us[commits * 99 / 100],
        median.latencies_us[commits - 1],
        rates.join(","),
    ))
}

#[derive(Default)]
struct Run {
    /// One per commit, retries included.
    latencies_us: Vec<f32>,
    aborts: u64,
    added: i64,
    elapsed: Duration,
}

impl Run {
    fn rate(&self) -> f64 {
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
fn run(store: &dyn Store, workload: &Workload, threads: u64, time: Duration, seed: u64) -> Result<Run> {
    let (ready, start) = (Barrier::new(threads as usize), std::sync::OnceLock::new());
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
