//! What an adapter implements.

use anyhow::{Result, anyhow, bail};
use std::{ops::Bound, path::Path, sync::LazyLock, thread, time::Duration};

/// Cache given to every store that has one: the whole data set fits.
pub const CACHE_BYTES: usize = 1 << 30;

pub struct Config<'a> {
    /// A directory for the store's files: empty, or as the same store left it.
    pub dir: &'a Path,
    /// Whether a commit returns only once it is on disk.
    pub fsync: bool,
    /// Bytes of cache for Clockstep, fjall and redb. The other stores keep [`CACHE_BYTES`], or have no cache.
    pub cache: usize,
    /// Bytes for cache and write buffers together, in place of `cache`.
    pub budget: Option<usize>,
}

impl<'a> Config<'a> {
    pub fn new(dir: &'a Path) -> Self {
        Self { dir, fsync: false, cache: CACHE_BYTES, budget: None }
    }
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

    fn remove(&mut self, _key: &[u8]) -> Result<()> {
        bail!(Unsupported)
    }

    /// Visits the row with the smallest key, if there is a row.
    fn first(&mut self, _visit: Visitor) -> Result<()> {
        bail!(Unsupported)
    }

    fn walk(&mut self, _walk: Walk, _visit: Visitor) -> Result<()> {
        bail!(Unsupported)
    }

    /// The number of rows, by the store's own `len`.
    fn count(&mut self) -> Result<u64> {
        bail!(Unsupported)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Forward,
    Reverse,
}

/// A scan with an open end, which the reader abandons after `limit` rows.
#[derive(Clone, Copy)]
pub struct Walk<'a> {
    /// The first key to visit. Without one, the walk starts at an end of the table.
    pub start: Option<&'a [u8]>,
    pub direction: Direction,
    pub limit: usize,
}

impl<'a> Walk<'a> {
    pub fn all(direction: Direction) -> Self {
        Self { start: None, direction, limit: usize::MAX }
    }

    /// The lower bound and the upper bound.
    pub fn bounds(&self) -> (Bound<&'a [u8]>, Bound<&'a [u8]>) {
        let start = self.start.map_or(Bound::Unbounded, Bound::Included);
        match self.direction {
            Direction::Forward => (start, Bound::Unbounded),
            Direction::Reverse => (Bound::Unbounded, start),
        }
    }

    /// Takes the walk over `rows`, which are those within [`bounds`](Self::bounds).
    pub fn over<T>(
        &self,
        rows: impl DoubleEndedIterator<Item = T>,
        visit: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        match self.direction {
            Direction::Forward => rows.take(self.limit).try_for_each(visit),
            Direction::Reverse => rows.rev().take(self.limit).try_for_each(visit),
        }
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
