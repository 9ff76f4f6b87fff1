//! What an adapter implements.

use anyhow::{Result, anyhow, bail};
use std::{path::Path, sync::LazyLock, thread, time::Duration};

/// Cache given to every store that has one: the whole data set fits.
pub const CACHE_BYTES: usize = 1 << 30;

pub struct Config<'a> {
    /// An empty directory for the store's files.
    pub dir: &'a Path,
    /// Whether a commit returns only once it is on disk.
    pub fsync: bool,
    /// Bytes for cache and write buffers together, in place of [`CACHE_BYTES`].
    pub budget: Option<usize>,
}

/// A transaction's code. It may be run more than once.
pub type Body<'a> = &'a mut dyn FnMut(&mut dyn Txn) -> Result<()>;
pub type Visitor<'a> = &'a mut dyn FnMut(&[u8], &[u8]);

pub trait Store: Sync {
    /// Runs `body` read-write until it commits; returns the number of aborted attempts.
    fn write(&self, body: Body) -> Result<u64>;

    /// Runs `body` read-only.
    fn read(&self, body: Body) -> Result<()>;

    /// Whether [`read`](Self::read) sees one state while writers go on.
    fn has_snapshots(&self) -> bool {
        true
    }

    /// Finishes background work (flush, compaction) after the preload.
    fn settle(&self) -> Result<()> {
        Ok(())
    }
}

pub trait Txn {
    /// Copies the key's value into `out`; returns whether there was one.
    fn get(&mut self, key: &[u8], out: &mut Vec<u8>) -> Result<bool>;

    fn put(&mut self, _key: &[u8], _value: &[u8]) -> Result<()> {
        bail!(Unsupported)
    }

    /// Visits `from..to` in key order.
    fn scan(&mut self, _from: &[u8], _to: &[u8], _visit: Visitor) -> Result<()> {
        bail!(Unsupported)
    }
}

/// The store, or this kind of transaction, has no such operation.
#[derive(Debug)]
pub struct Unsupported;

impl std::fmt::Display for Unsupported {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("unsupported")
    }
}

/// The common ending of [`Txn::get`].
pub fn copy_out(found: Option<impl AsRef<[u8]>>, out: &mut Vec<u8>) -> bool {
    out.clear();
    found.map(|value| out.extend_from_slice(value.as_ref())).is_some()
}

/// The ceilings hold 8-byte keys only.
pub fn short_key(key: &[u8]) -> Result<[u8; 8]> {
    key.try_into().map_err(|_| anyhow!(Unsupported))
}

/// Repeats `attempt` until it says it committed; returns the aborts. Retries at once, or, with
/// `PEERS_BACKOFF` set, after a sleep that doubles from 2 us to 1 ms (plus the timer's slack).
#[allow(dead_code, reason = "unused when no optimistic peer is on")]
pub fn retry(mut attempt: impl FnMut() -> Result<bool>) -> Result<u64> {
    static BACKOFF: LazyLock<bool> = LazyLock::new(|| std::env::var_os("PEERS_BACKOFF").is_some());
    let mut aborts = 0;
    while !attempt()? {
        aborts += 1;
        if *BACKOFF {
            thread::sleep(Duration::from_micros(1 << aborts.min(10)));
        }
    }
    Ok(aborts)
}
