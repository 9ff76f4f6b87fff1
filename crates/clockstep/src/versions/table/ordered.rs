//! A table's written records in order of key, for scans.
//!
//! Writers only append to a queue, and a scan first sorts in what is queued. So a table that nobody scans pays
//! nothing for order, and most of its records are evicted before they are ever sorted.

use crate::model::{Bytes, Direction, Span};
use crate::sync::{AtomicBool, RwLock};
use crate::versions::records::{Record, prefetch};
use crossbeam_utils::CachePadded;
use smallvec::SmallVec;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

/// A scan lets writers in after it has sorted so many records.
const SORTED_AT_ONCE: usize = 512;

// The values of `Record::placement`. Each record leaves the first only once, and its other changes are made
// under the lock, so it need not be one of the model checker's atomics.
const QUEUED: u8 = 0;
const SORTED: u8 = 1;
const REMOVED: u8 = 2;

#[derive(Default)]
pub struct OrderedIndex {
    records: CachePadded<RwLock<Records>>,
    /// Spares readers the lock.
    has_records: AtomicBool,
    /// Whether a record has been removed while it was queued.
    needs_purge: AtomicBool,
}

#[derive(Default)]
struct Records {
    sorted: BTreeMap<Bytes, Arc<Record>>,
    /// Oldest first, each with its number. Some may have been removed.
    queued: VecDeque<(u64, Arc<Record>)>,
    inserted: u64,
}

impl Records {
    fn is_empty(&self) -> bool {
        self.sorted.is_empty() && self.queued.is_empty()
    }

    /// Returns whether it has sorted all of the first `count` that were ever inserted.
    fn sort_some(&mut self, count: u64) -> bool {
        let mut batch = SmallVec::<[_; 4]>::new();
        while batch.len() < SORTED_AT_ONCE
            && let Some((_, record)) = self.queued.pop_front_if(|(number, _)| *number < count)
        {
            prefetch::record(&record);
            batch.push(record);
        }
        let is_done = batch.len() < SORTED_AT_ONCE;
        for record in batch {
            if record.placement.compare_exchange(QUEUED, SORTED, SeqCst, SeqCst).is_ok() {
                self.sorted.insert(record.key.clone(), record);
            }
        }
        is_done
    }

    #[inline]
    fn visit(
        &self,
        span: &Span,
        direction: Direction,
        count: usize,
        mut take: impl FnMut(&Bytes, &Arc<Record>),
    ) {
        let Some(bounds) = span.key_bounds() else { return };
        let mut found = self.sorted.range::<Bytes, _>(bounds);
        let mut records = SmallVec::<[_; 16]>::new();
        while records.len() < count
            && let Some((key, record)) = direction.next(&mut found)
        {
            prefetch::record(record);
            records.push((key, record));
        }
        records.into_iter().for_each(|(key, record)| take(key, record));
    }
}

impl OrderedIndex {
    #[inline]
    pub fn has_records(&self) -> bool {
        self.has_records.load(SeqCst)
    }

    #[inline]
    pub fn insert(&self, record: &Arc<Record>) {
        let records = &mut *self.records.write();
        if records.is_empty() {
            self.has_records.store(true, SeqCst);
        }
        records.queued.push_back((records.inserted, record.clone()));
        records.inserted += 1;
    }

    /// It must come before the key gets another record, and be followed by [`purge`](Self::purge).
    pub fn remove(&self, record: &Record) {
        if record.placement.swap(REMOVED, SeqCst) == SORTED {
            self.records.write().sorted.remove(&record.key);
        } else if !self.needs_purge.load(SeqCst) {
            self.needs_purge.store(true, SeqCst);
        }
    }

    /// Lets go of the records that were removed while they were queued.
    pub fn purge(&self) {
        if !self.has_records() {
            return;
        }
        let (mut removed, mut records) = (Vec::new(), self.records.write());
        if self.needs_purge.swap(false, SeqCst) {
            for entry in std::mem::take(&mut records.queued) {
                if entry.1.placement.load(SeqCst) == REMOVED {
                    crate::sync::reached("a record is evicted before it is sorted");
                    removed.push(entry)
                } else {
                    records.queued.push_back(entry)
                }
            }
        }
        self.has_records.store(!records.is_empty(), SeqCst);
        // Writers wait for the lock, and need not wait for the allocator too.
        drop(records);
    }

    /// Gives `take` the first `count` records that a scan of `span` meets, among all inserted before this call.
    #[inline]
    pub fn visit(
        &self,
        span: &Span,
        direction: Direction,
        count: usize,
        take: impl FnMut(&Bytes, &Arc<Record>),
    ) {
        if !self.has_records() {
            return;
        }
        let records = self.records.read();
        if records.queued.is_empty() {
            return records.visit(span, direction, count, take);
        }
        let inserted = records.inserted;
        drop(records);
        loop {
            let mut records = self.records.write();
            if records.sort_some(inserted) {
                return records.visit(span, direction, count, take);
            }
        }
    }

    pub fn clear(&self) {
        *self.records.write() = Records::default();
    }
}
