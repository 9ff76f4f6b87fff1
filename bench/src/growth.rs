//! What a number of rows costs in load time, disk, memory and time to reopen.

use crate::cell::flush_file_system;
use crate::store::{CACHE_BYTES, Config};
use crate::stores;
use crate::workload::{Numbers, Rows};
use anyhow::{Context, Result, ensure};
use std::process::{Command, Stdio};
use std::{env, fs, os::unix::fs::MetadataExt, path::Path, time::Instant};

/// The cells' cache for each of their rows, so that every row fits at any size.
const BUDGET_PER_ROW: usize = CACHE_BYTES / 1_000_000;
const GETS_PER_TXN: usize = 1000;

/// Loads with the same budget at every size, closes, and has a new process do the rest.
pub fn measure(store_name: &str, count: u64, dir: &Path) -> Result<String> {
    let store = stores::open(store_name, &Config { dir, fsync: false, budget: Some(CACHE_BYTES) })?;
    let start = Instant::now();
    Rows::<Numbers>::new(count).load(&*store)?;
    store.settle()?;
    let load = start.elapsed().as_secs_f64();
    drop(store);
    flush_file_system(dir)?;
    let disk = disk_bytes(dir)?;

    // This process would reuse what the load has freed, and seem not to grow.
    let mut child = Command::new(env::current_exe()?);
    child.args([store_name, "reopen", &count.to_string()]).arg(dir).stderr(Stdio::inherit());
    let output = child.output()?;
    ensure!(output.status.success(), "reopening failed");
    Ok(format!("load_s={load:.3} disk_bytes={disk} {}", String::from_utf8(output.stdout)?.trim_end()))
}

/// Times an open and one get, then gets every row and sees how much the process has grown.
pub fn reopen(store_name: &str, count: u64, dir: &Path) -> Result<String> {
    let (rows, mut value) = (Rows::<Numbers>::new(count), Vec::new());
    let config = Config { dir, fsync: false, budget: Some(count as usize * BUDGET_PER_ROW) };
    let (before, start) = (resident_bytes()?, Instant::now());
    let store = Box::leak(stores::open(store_name, &config)?);
    store.read(&mut |txn| rows.fetch(txn, count / 2, &mut value))?;
    let reopen = start.elapsed().as_secs_f64() * 1e3;

    // Gets, because a store may keep scans out of its cache. A missing row fails them.
    for first in (0..count).step_by(GETS_PER_TXN) {
        let batch = (first..count).take(GETS_PER_TXN);
        store.read(&mut |txn| batch.clone().try_for_each(|row| rows.fetch(txn, row, &mut value)))?;
    }
    let per_row = resident_bytes()?.saturating_sub(before) as f64 / count as f64;
    Ok(format!("resident_bytes/row={per_row:.1} reopen_ms={reopen:.2}"))
}

/// Allocated blocks, so that a sparse file counts for what it holds.
fn disk_bytes(path: &Path) -> Result<u64> {
    let metadata = fs::symlink_metadata(path)?;
    if metadata.is_dir() {
        fs::read_dir(path)?.map(|entry| disk_bytes(&entry?.path())).sum()
    } else {
        Ok(metadata.blocks() * 512)
    }
}

fn resident_bytes() -> Result<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
    Ok(kib.context("no VmRSS in /proc/self/status")?.trim().parse::<u64>()? * 1024)
}
