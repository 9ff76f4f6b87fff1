//! What the commands that put a load on a temporary database share.

use anyhow::{Context, Result, anyhow};
use std::ops::RangeInclusive;
use std::thread;
use std::time::Duration;
use tempfile::TempDir;

pub const THREADS: RangeInclusive<u64> = 1..=1024;

pub fn number(text: &str, range: RangeInclusive<f64>) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    number(text, 0.01..=86_400.0).map(Duration::from_secs_f64)
}

pub fn scratch_directory() -> Result<TempDir> {
    tempfile::Builder::new().prefix("clockstep-").tempdir().context("cannot create a temporary directory")
}

/// Gives each thread its number, and waits for them all.
pub fn on_threads<T: Send>(count: u64, work: impl Fn(u64) -> Result<T> + Sync) -> Result<Vec<T>> {
    thread::scope(|scope| {
        let work = &work;
        let spawn = |number| thread::Builder::new().spawn_scoped(scope, move || work(number));
        let threads =
            (0..count).map(spawn).collect::<Result<Vec<_>, _>>().context("cannot start a thread")?;
        threads.into_iter().map(|thread| thread.join().map_err(|_| anyhow!("a thread panicked"))?).collect()
    })
}
