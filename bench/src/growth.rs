//! What a number of rows costs in load time, disk, memory and time to reopen.

use crate::store::{CACHE_BYTES, Config};
use crate::stores;
use crate::system::{Footprint, flush_file_system, in_new_process, resident_bytes};
use crate::workload::{Numbers, Rows};
use anyhow::Result;
use std::{path::Path, time::Instant};

/// The cells' cache for each of their rows, so that every row fits at any size.
const BUDGET_PER_ROW: usize = CACHE_BYTES / 1_000_000;
const GETS_PER_TXN: usize = 1000;

/// Loads with the same budget at every size, closes, and has a new process do the rest.
pub fn measure(store_name: &str, count: u64, dir: &Path) -> Result<String> {
    let store = stores::open(store_name, &Config { budget: Some(CACHE_BYTES), ..Config::new(dir) })?;
    let start = Instant::now();
    Rows::<Numbers>::new(count).load(&*store)?;
    store.settle()?;
    let load = start.elapsed().as_secs_f64();
    drop(store);
    flush_file_system(dir)?;
    let disk = Footprint::of(dir)?.bytes;

    // This process would reuse what the load has freed, and seem not to grow.
    let rest = in_new_process(&[store_name, "reopen", &count.to_string()], dir)?;
    Ok(format!("load_s={load:.3} disk_bytes={disk} {rest}"))
}

/// Times an open and one get, then gets every row and sees how much the process has grown.
pub fn reopen(store_name: &str, count: u64, dir: &Path) -> Result<String> {
    let (rows, mut value) = (Rows::<Numbers>::new(count), Vec::new());
    let config = Config { budget: Some(count as usize * BUDGET_PER_ROW), ..Config::new(dir) };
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
