//! A table's part of memory: the order of its keys, and the ranges that were scanned.

use super::pages::Pages;
use super::{RangeMarks, Readers, Record};
use crate::model::{Bytes, Direction, Error, ErrorKind, Place, Result, Span, TableId, Ts};
use crate::sync::{AtomicBool, AtomicU64, Mutex, RwLock};
use crossbeam_utils::CachePadded;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

/// Beyond this, a table's range marks are merged.
const RANGE_MARK_BYTES: usize = 128 << 10;
/// The most records that a scan takes from the ordered index at once.
pub(super) const LARGEST_BATCH: usize = 128;

pub struct TableState {
    pub id: TableId,
    pub name: Arc<str>,
    /// Of its keys and values. Empty for plain bytes.
    pub types: Box<str>,
    /// `Ts::MAX` while it exists.
    dropped_at: AtomicU64,
    /// Its commits go to the change feed.
    pub followed: AtomicBool,
    /// The newest write among the rows that are only in the base store. Zero if there are none.
    newest_evicted: AtomicU64,
    /// The records that have been written. A scan merges them with the base store.
    ordered: CachePadded<RwLock<BTreeMap<Bytes, Arc<Record>>>>,
    /// Counts insertions into `ordered`, so that a scan can tell that it may have missed one.
    insertions: CachePadded<AtomicU64>,
    /// The read timestamps of the keys that are not in `ordered`.
    scanned: CachePadded<Mutex<RangeMarks>>,
    pub pages: CachePadded<Pages>,
}

impl TableState {
    pub fn new(id: TableId, name: &str, types: &str, newest_stored: Ts) -> Arc<Self> {
        Arc::new(Self {
            id,
            name: name.into(),
            types: types.into(),
            dropped_at: AtomicU64::new(Ts::MAX),
            followed: AtomicBool::new(false),
            newest_evicted: AtomicU64::new(newest_stored),
            ordered: Default::default(),
            insertions: Default::default(),
            scanned: Default::default(),
            pages: Default::default(),
        })
    }

    pub fn place(&self, key: &Bytes) -> Place {
        Place { table: self.name.clone(), key: Some(key.clone()), range: None }
    }

    pub fn range_place(&self, span: &Span) -> Place {
        Place { table: self.name.clone(), key: None, range: Some(span.clone()) }
    }

    pub fn dropped_at(&self) -> Option<Ts> {
        Some(self.dropped_at.load(SeqCst)).filter(|&ts| ts != Ts::MAX)
    }

    pub fn set_dropped_at(&self, ts: Ts) {
        self.dropped_at.store(ts, SeqCst);
    }

    /// Those who began before a drop can still read the table.
    #[inline]
    pub fn check_readable(&self, ts: Ts) -> Result<()> {
        if self.dropped_at().is_some_and(|dropped| dropped < ts) {
            return Err(Error::new(
                ErrorKind::TableDropped,
                format!("table {:?} has been dropped", self.name),
            ));
        }
        Ok(())
    }

    pub fn check_writable(&self) -> Result<()> {
        self.check_readable(Ts::MAX)
    }

    /// For what was read from history, which a drop deletes without waiting for readers.
    pub fn unless_dropped<T>(&self, read: Result<T>) -> Result<T> {
        self.check_writable().and(read)
    }

    /// Whether a row written after `ts` may be missing from the ordered index.
    pub(super) fn has_evicted_after(&self, ts: Ts) -> bool {
        self.newest_evicted.load(SeqCst) > ts
    }

    /// Must come before the record leaves the indexes.
    pub(super) fn note_evicted(&self, wts: Ts) {
        self.newest_evicted.fetch_max(wts, SeqCst);
    }

    /// Returns the largest timestamp that scanned over the key.
    ///
    /// A writer inserts, then reads the marks; a scan marks, then looks for insertions. So at least
    /// one of them notices the other.
    pub(super) fn index(&self, record: &Arc<Record>) -> Ts {
        self.ordered.write().insert(record.key.clone(), record.clone());
        self.insertions.fetch_add(1, SeqCst);
        self.scanned.lock().get(&record.key)
    }

    pub(super) fn unindex(&self, key: &Bytes) {
        self.ordered.write().remove(key);
    }

    pub(super) fn insertions(&self) -> u64 {
        self.insertions.load(SeqCst)
    }

    /// Shows `visit` the first `count` indexed records that a scan of `span` meets. No key enters or
    /// leaves the index meanwhile, and latches may only be tried.
    #[inline]
    pub(super) fn with_records<T>(
        &self,
        span: &Span,
        direction: Direction,
        count: usize,
        visit: impl FnOnce(&[&Arc<Record>]) -> T,
    ) -> T {
        let ordered = self.ordered.read();
        let mut records = SmallVec::<[_; LARGEST_BATCH]>::new();
        if let Some(bounds) = span.key_bounds() {
            let found = ordered.range::<Bytes, _>(bounds).map(|(_, record)| record);
            match direction {
                Direction::Forward => records.extend(found.take(count)),
                Direction::Backward => records.extend(found.rev().take(count)),
            }
        }
        visit(&records)
    }

    /// Notes that every key in the span that is not indexed was read at `ts`.
    pub fn mark_scanned(&self, span: &Span, ts: Ts, readers: &Readers) {
        let mut scanned = self.scanned.lock();
        scanned.raise(span, ts);
        if scanned.bytes() > RANGE_MARK_BYTES {
            scanned.forget_through(readers.horizon().oldest());
            scanned.coarsen(RANGE_MARK_BYTES / 2);
        }
    }

    /// A mark matters only to an older writer.
    pub fn forget_scans_through(&self, oldest: Ts) {
        self.scanned.lock().forget_through(oldest);
    }

    /// Frees what a lingering handle would otherwise keep.
    pub(super) fn clear(&self) {
        self.ordered.write().clear();
        self.pages.drop_first(usize::MAX);
    }
}
