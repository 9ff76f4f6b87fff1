//! The base store: what checkpoints have saved, in two LSM trees.
//!
//! `latest` holds each key's newest saved version. `superseded` holds superseded versions for as long
//! as an open reader can select them, so a long reader costs disk and not memory.

mod compaction;
mod garbage;
mod hollows;
pub(super) mod row;

pub use compaction::Compactor;
pub use garbage::Retention;
pub use row::Row;

use super::files;
use super::tree::{self, Tree};
use crate::model::{Bytes, Direction, Edge, Result, Span, TableId, Ts};
use crate::sync::{AtomicU64, Mutex};
use garbage::{Collector, FilterFactory, TreeKind};
use hollows::Hollows;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{Ordering::Relaxed, Ordering::SeqCst};

pub const LATEST_DIRECTORY: &str = "data";
const SUPERSEDED_DIRECTORY: &str = "superseded";
/// What a row takes on disk beyond its key and value, roughly.
const ROW_OVERHEAD: u64 = 16;

pub struct Base {
    latest: Tree,
    superseded: Tree,
    pub(super) cache: Arc<lsm_tree::Cache>,
    collector: Arc<Collector>,
    hollows: Hollows,
    /// The readers for whom batches have added to `superseded`, until compaction takes them over.
    new_readers: Mutex<BTreeSet<Ts>>,
    /// The number of batches applied.
    generation: AtomicU64,
    /// An estimate of what a full compaction of `latest` would free.
    pub(super) dead_bytes: AtomicU64,
}

impl Base {
    pub fn open(directory: &Path, cache_bytes: usize, dead_bytes: u64) -> Result<Self> {
        let cache = Arc::new(lsm_tree::Cache::with_capacity_bytes(cache_bytes as u64));
        let collector = Arc::<Collector>::default();
        let open = |name, kind| {
            Tree::open(directory.join(name), cache.clone(), Arc::new(FilterFactory(collector.clone(), kind)))
        };
        let latest = open(LATEST_DIRECTORY, TreeKind::Latest)?;
        // No reader outlives a restart.
        files::remove_directory_if_present(&directory.join(SUPERSEDED_DIRECTORY))?;
        Ok(Self {
            latest,
            superseded: open(SUPERSEDED_DIRECTORY, TreeKind::Superseded)?,
            cache,
            collector,
            hollows: Hollows::default(),
            new_readers: Mutex::default(),
            generation: AtomicU64::new(0),
            dead_bytes: AtomicU64::new(dead_bytes),
        })
    }

    /// The key's newest saved version.
    pub fn get(&self, table: TableId, key: &[u8]) -> Result<Option<Row>> {
        self.latest.get(&row::latest_key(table, key))?.map(|stored| self.decode(&stored)).transpose()
    }

    /// Copies the value, since a slice would keep its whole block alive.
    fn decode(&self, stored: &[u8]) -> Result<Row> {
        let (wts, value) = row::decode(stored).ok_or_else(|| self.latest.malformed())?;
        Ok(Row { wts, value: value.map(Bytes::from) })
    }

    /// The saved value that a reader at `ts` sees. The reader must be open.
    pub fn get_at(&self, table: TableId, key: &[u8], ts: Ts) -> Result<Option<Bytes>> {
        match self.get(table, key)? {
            Some(row) if row.wts > ts => self.superseded_at(table, key, ts),
            row => Ok(row.and_then(|row| row.value)),
        }
    }

    fn superseded_at(&self, table: TableId, key: &[u8], ts: Ts) -> Result<Option<Bytes>> {
        let mut older =
            self.superseded.range(row::version_key(table, key, ts)..=row::version_key(table, key, 0));
        let Some(found) = older.next() else { return Ok(None) };
        let (_, stored) = found.map_err(|error| self.superseded.explain("read", error))?;
        let (until, value) = row::decode(&stored).ok_or_else(|| self.superseded.malformed())?;
        Ok(value.filter(|_| ts < until).map(Bytes::from))
    }

    /// The newest saved versions in the span, as of this call.
    pub fn scan(&self, table: TableId, span: &Span, direction: Direction) -> BaseScan {
        let generation = self.generation.load(SeqCst);
        let probe = self.hollows.probe(table, span, direction);
        let rows = row::latest_bounds(table, &probe.rest).map(|bounds| self.latest.range(bounds));
        BaseScan { rows, direction, generation, probe: Some(probe) }
    }

    /// One thread at a time may have a batch open.
    pub fn batch(&self) -> Batch<'_> {
        Batch {
            base: self,
            latest: self.latest.batch(),
            superseded: self.superseded.batch(),
            hollows: self.hollows.start_batch(),
            superseded_during: None,
            readers: Vec::new(),
            dead_bytes: 0,
            written_bytes: BTreeMap::new(),
        }
    }

    /// Whether so many batches await compaction that the next should wait.
    pub fn is_behind(&self) -> bool {
        tree::are_behind(self.trees())
    }

    pub(super) fn latest_bytes(&self) -> u64 {
        self.latest.disk_bytes()
    }

    pub(super) fn trees(&self) -> [&Tree; 2] {
        [&self.latest, &self.superseded]
    }

    pub fn cached_bytes(&self) -> u64 {
        self.cache.size()
    }
}

pub struct BaseScan {
    rows: Option<tree::Rows>,
    direction: Direction,
    generation: u64,
    /// Until the first row is found.
    probe: Option<hollows::Probe>,
}

impl BaseScan {
    /// Whether no batch has been applied since it began.
    pub fn is_current(&self, base: &Base) -> bool {
        self.generation == base.generation.load(SeqCst)
    }

    pub fn next(&mut self, base: &Base) -> Result<Option<(Bytes, Row)>> {
        let found = self.rows.as_mut().and_then(|rows| self.direction.next(rows)).transpose();
        let found = match found.map_err(|error| base.latest.explain("read", error))? {
            Some((key, stored)) => {
                let (_, key) = row::split_key(&key).ok_or_else(|| base.latest.malformed())?;
                Some((Bytes::from(key), base.decode(&stored)?))
            }
            None => None,
        };
        if let Some(probe) = self.probe.take() {
            let reached = found.as_ref().map(|(key, _)| match self.direction {
                Direction::Forward => Edge::Before(key.clone()),
                Direction::Backward => Edge::After(key.clone()),
            });
            base.hollows.learn(probe, reached);
        }
        Ok(found)
    }
}

/// Versions to save, in order of table and key, and for one key newest first.
pub struct Batch<'a> {
    base: &'a Base,
    latest: tree::Batch<'a>,
    superseded: tree::Batch<'a>,
    hollows: hollows::BatchWatch<'a>,
    /// From the first write of a version that it supersedes to the last one's end.
    superseded_during: Option<Range<Ts>>,
    /// Those who may select one.
    readers: Vec<Ts>,
    dead_bytes: u64,
    written_bytes: BTreeMap<TableId, u64>,
}

impl Batch<'_> {
    /// Saves a key's newest version. A delete stays as a marker, for older readers to find.
    pub fn put(&mut self, table: TableId, key: &[u8], row: &Row) -> Result<()> {
        let stored_key = row::latest_key(table, key);
        let bytes = (key.len() + row.value.as_ref().map_or(0, |value| value.len())) as u64 + ROW_OVERHEAD;
        if row.value.is_none() {
            self.dead_bytes += bytes + self.stored_bytes(&stored_key)?.unwrap_or(0);
        }
        *self.written_bytes.entry(table).or_default() += bytes;
        self.hollows.fill(table, key);
        self.latest.write(&stored_key, Some(row::encode(row.wts, row.value.as_deref())))
    }

    /// Removes every trace of a key, whose delete every reader sees.
    pub fn erase(&mut self, table: TableId, key: &[u8]) -> Result<()> {
        let stored_key = row::latest_key(table, key);
        let Some(bytes) = self.stored_bytes(&stored_key)? else { return Ok(()) };
        self.dead_bytes += bytes;
        self.latest.write(&stored_key, None)
    }

    fn stored_bytes(&self, stored_key: &[u8]) -> Result<Option<u64>> {
        Ok(self.base.latest.get(stored_key)?.map(|stored| (stored_key.len() + stored.len()) as u64))
    }

    /// Saves a version that was superseded at `until`.
    pub fn supersede(&mut self, table: TableId, key: &[u8], row: &Row, until: Ts) -> Result<()> {
        let during = self.superseded_during.get_or_insert(row.wts..until);
        *during = during.start.min(row.wts)..during.end.max(until);
        self.superseded
            .write(&row::version_key(table, key, row.wts), Some(row::encode(until, row.value.as_deref())))
    }

    /// Names the open readers, after the last `supersede`. Compaction awaits their end.
    pub fn keep_for(&mut self, open: &[Ts]) {
        let during = self.superseded_during.clone().unwrap_or_default();
        self.readers = open.iter().copied().filter(|ts| during.contains(ts)).collect();
    }

    /// Returns the bytes written to each table.
    pub(super) fn finish(self) -> Result<BTreeMap<TableId, u64>> {
        // This first: a reader that finds a newer row in `latest` turns to it at once.
        self.superseded.finish()?;
        self.base.new_readers.lock().extend(self.readers);
        self.hollows.publish(|| self.latest.finish())?;
        self.base.generation.fetch_add(1, SeqCst);
        self.base.dead_bytes.fetch_add(self.dead_bytes, Relaxed);
        Ok(self.written_bytes)
    }
}
