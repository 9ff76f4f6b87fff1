//! The memory that one large transaction takes.

use super::ratio;
use crate::data::{Data, Values, check_all, random_id};
use crate::store::{Config, Direction};
use crate::stores;
use crate::system::{peak_resident_bytes, resident_bytes};
use anyhow::Result;
use std::path::Path;

const WRITTEN_BYTES: u64 = 46 << 20;
/// Small and fixed, so that the peak is the transaction's and not a cache's.
const BUDGET: usize = 8 << 20;

/// The growth of the process, up to the last write and up to the end of the commit.
pub fn measure(
    store_name: &str,
    key_bytes: usize,
    value_bytes: usize,
    shrink: u64,
    dir: &Path,
) -> Result<String> {
    let mut data = Data::new(key_bytes, value_bytes, Values::Random)?;
    let rows = WRITTEN_BYTES / shrink / data.row_bytes();
    let store = stores::open(store_name, &Config { budget: Some(BUDGET), ..Config::new(dir) })?;
    let (before, mut uncommitted) = (resident_bytes()?, 0);
    store.write(&mut |txn| {
        (0..rows).try_for_each(|row| data.put(txn, random_id(row), 0))?;
        uncommitted = peak_resident_bytes()?;
        Ok(())
    })?;
    let peak = peak_resident_bytes()?;
    check_all(&*store, Direction::Forward, rows)?;
    let multiple = |peak: u64| ratio(peak.saturating_sub(before), rows * data.row_bytes());
    Ok(format!(
        "txn_rows={rows} uncommitted/written={} memory/written={}",
        multiple(uncommitted),
        multiple(peak)
    ))
}
