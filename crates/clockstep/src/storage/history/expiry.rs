//! Frees the history that is no longer asked for, and that of dropped tables.

use super::HistoryStore;
use super::entry::{Entry, PastVersion};
use crate::model::{Moment, Result, TableId, Ts};
use crate::storage::Retention;
use lsm_tree::compaction::filter::Context;
use lsm_tree::compaction::{CompactionFilter, Factory, ItemAccessor, Verdict};
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// What the last full compaction left.
#[derive(Default)]
pub struct Expiry {
    bytes: u64,
    /// Those that may have entries.
    tables: BTreeSet<TableId>,
    not_before: Option<Instant>,
}

impl HistoryStore {
    /// Only a full compaction, which sees all versions of a key, may be given a start to cut at.
    fn compact_with<T>(&self, filter: Filter, compact: impl FnOnce() -> Result<T>) -> Result<T> {
        let next = || self.filters.next.lock().unwrap_or_else(PoisonError::into_inner);
        *next() = filter;
        let outcome = compact();
        *next() = Filter::default();
        outcome
    }

    /// Returns whether there may be more to do.
    pub(in crate::storage) fn compact_step(&self, retention: Option<Retention>) -> Result<bool> {
        let _one_at_a_time = self.expiry.lock();
        let filter = Filter { retention: retention.unwrap_or_default(), ..Filter::default() };
        self.compact_with(filter, || self.tree.compact_step())
    }

    pub(in crate::storage) fn interrupt_compaction(&self) {
        self.filters.interrupted.store(true, Relaxed);
    }

    /// Rewrites the tree if something in it has expired: at once if it has doubled, and otherwise for at
    /// most a tenth of the time, and a few times in each period that is kept.
    ///
    /// Every commit up to `complete` has been added. `record` must make the new start durable.
    pub(in crate::storage) fn expire(
        &self,
        retention: Retention,
        complete: Ts,
        record: impl FnOnce(Moment) -> Result<()>,
    ) -> Result<()> {
        let mut expiry = self.expiry.lock();
        expiry.tables.extend(&retention.tables);
        let has_dropped = expiry.tables.len() > retention.tables.len();
        let rested = expiry.not_before.is_none_or(|instant| Instant::now() >= instant);
        if !(has_dropped || rested || self.tree.disk_bytes() / 2 > expiry.bytes.max(1 << 20)) {
            return Ok(());
        }
        let earliest = self.earliest()?;
        let mut kept = self.kept.lock();
        if kept.start.ts < earliest.ts && earliest.ts <= kept.pins.iter().fold(complete, |a, &b| a.min(b)) {
            kept.start = earliest;
        } else if !has_dropped {
            return Ok(());
        }
        let (start, started) = (kept.start, Instant::now());
        drop(kept);
        record(start)?;
        expiry.tables.clone_from(&retention.tables);
        let filter = Filter { retention, start: Some(start), ..Filter::default() };
        self.compact_with(filter, || self.tree.compact_fully())?;
        let rest = (started.elapsed() * 9).max(Duration::from_nanos(self.keep_for / 4));
        expiry.not_before = Instant::now().checked_add(rest);
        expiry.bytes = self.tree.disk_bytes();
        Ok(())
    }
}

#[derive(Default)]
pub struct Filters {
    next: Mutex<Filter>,
    /// Ends a compaction early, with an error and no effect.
    interrupted: Arc<AtomicBool>,
}

impl Factory for Filters {
    fn name(&self) -> &str {
        "clockstep-history"
    }

    fn make_filter(&self, _: &Context) -> Box<dyn CompactionFilter> {
        let filter = self.next.lock().unwrap_or_else(PoisonError::into_inner).clone();
        Box::new(Filter { interrupted: self.interrupted.clone(), ..filter })
    }
}

#[derive(Clone, Default)]
struct Filter {
    retention: Retention,
    start: Option<Moment>,
    interrupted: Arc<AtomicBool>,
    /// The last key whose version at the start has been met. Its older ones follow.
    covered: Option<(TableId, Vec<u8>)>,
}

impl Filter {
    fn keeps(&mut self, entry: Entry, stored: &[u8]) -> bool {
        match (entry, self.start) {
            (Entry::Change { table, .. } | Entry::Version { table, .. }, _)
                if !self.retention.keeps(table) =>
            {
                false
            }
            (Entry::Clock(time), Some(start)) => time > start.time,
            (Entry::Change { ts, .. }, Some(start)) => ts > start.ts,
            (Entry::Version { table, escaped_key, ts }, Some(start)) if ts <= start.ts => {
                let key = Some((table, escaped_key.to_vec()));
                std::mem::replace(&mut self.covered, key) != self.covered && !PastVersion::is_delete(stored)
            }
            _ => true,
        }
    }
}

impl CompactionFilter for Filter {
    fn filter_item(&mut self, item: ItemAccessor<'_>, _: &Context) -> lsm_tree::Result<Verdict> {
        if self.interrupted.load(Relaxed) {
            return Err(std::io::Error::other("the database is closing").into());
        }
        // A malformed entry is kept for a read to report.
        let stored = item.value()?;
        let kept = Entry::decode(item.key()).is_none_or(|entry| self.keeps(entry, &stored));
        Ok(if kept { Verdict::Keep } else { Verdict::Destroy })
    }
}
