//! Frees the history that is no longer asked for, and that of dropped tables.

use super::HistoryStore;
use super::entry::{self, Entry, PastVersion};
use crate::model::{Moment, Result, TableId, Ts};
use crate::storage::Retention;
use lsm_tree::compaction::filter::Context;
use lsm_tree::compaction::{CompactionFilter, Factory, ItemAccessor, Verdict};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// What the last full compaction left.
#[derive(Default)]
pub struct Expiry {
    bytes: u64,
    /// When it ended, and how long it took.
    last: Option<(Instant, Duration)>,
    /// The number of dropped tables, and the tree's size, when it last held none of them.
    searched: (usize, u64),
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

    /// Returns whether there may be more to do. Without `retention` it is part of a checkpoint, which
    /// the close must not interrupt.
    pub(in crate::storage) fn compact_step(&self, retention: Option<Retention>) -> Result<bool> {
        let _one_at_a_time = self.expiry.lock();
        let filter = Filter { retention: retention.unwrap_or_default(), ..Filter::default() };
        self.compact_with(filter, || self.tree.compact_step())
    }

    /// Rewrites the tree if something in it has expired or been dropped: at once if it has doubled, and
    /// otherwise for at most a tenth of the time. For expiry, only a few times in each period that is kept.
    ///
    /// Every commit up to `complete` has been added. `record` must make the new start durable.
    pub(in crate::storage) fn expire(
        &self,
        retention: Retention,
        complete: Ts,
        record: impl FnOnce(Moment) -> Result<()>,
    ) -> Result<()> {
        let mut expiry = self.expiry.lock();
        let has_doubled = self.tree.disk_bytes() / 2 > expiry.bytes.max(1 << 20);
        let rested = |least: Duration| {
            has_doubled || expiry.last.is_none_or(|(ended, took)| ended.elapsed() >= least.max(took * 9))
        };
        let (may_drop, may_expire) =
            (rested(Duration::ZERO), rested(Duration::from_nanos(self.keep_for / 4)));
        let has_dropped = may_drop && self.holds_dropped(&retention, &mut expiry.searched)?;
        if !(has_dropped || may_expire) {
            return Ok(());
        }
        let earliest = self.earliest()?;
        let mut kept = self.kept.lock();
        let ts = kept.pins.iter().copied().fold(earliest.ts.min(complete), Ts::min);
        if kept.start.ts < ts {
            kept.start = Moment { ts, ..earliest };
        } else if !has_dropped {
            return Ok(());
        }
        let (start, started) = (kept.start, Instant::now());
        drop(kept);
        record(start)?;
        self.compact_with(Filter { retention, start: Some(start), covered: None }, || {
            self.tree.compact_fully()
        })?;
        (expiry.last, expiry.bytes) = (Some((Instant::now(), started.elapsed())), self.tree.disk_bytes());
        Ok(())
    }

    /// It asks the tree, since the drop may lie before a restart, and the table's last commits arrive after it.
    fn holds_dropped(&self, retention: &Retention, searched: &mut (usize, u64)) -> Result<bool> {
        let now = (retention.next_table as usize - retention.tables.len(), self.tree.disk_bytes());
        if now == *searched {
            return Ok(false);
        }
        let mut first_dropped = 0;
        for &table in retention.tables.iter().chain([&retention.next_table]) {
            if first_dropped < table {
                for entries in entry::table_bounds(first_dropped..table) {
                    if let Some(found) = self.tree.range(entries).next() {
                        return self.checked(found).map(|_| true);
                    }
                }
            }
            first_dropped = table.saturating_add(1);
        }
        *searched = now;
        Ok(false)
    }
}

#[derive(Default)]
pub struct Filters {
    next: Mutex<Filter>,
}

impl Factory for Filters {
    fn name(&self) -> &str {
        "clockstep-history"
    }

    fn make_filter(&self, _: &Context) -> Box<dyn CompactionFilter> {
        Box::new(self.next.lock().unwrap_or_else(PoisonError::into_inner).clone())
    }
}

#[derive(Clone, Default)]
struct Filter {
    retention: Retention,
    start: Option<Moment>,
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
            // Not by its time: a commit from before the start's time may have been in the log until now.
            (Entry::Clock(_), Some(start)) => entry::clock_value(stored).is_none_or(|ts| ts > start.ts),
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
        self.retention.check_interrupt()?;
        // A malformed entry is kept for a read to report.
        let stored = item.value()?;
        let kept = Entry::decode(item.key()).is_none_or(|entry| self.keeps(entry, &stored));
        Ok(if kept { Verdict::Keep } else { Verdict::Destroy })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_of_a_commit_after_the_start_is_kept_however_early_it_is() {
        let mut filter = Filter { start: Some(Moment { ts: 10, time: 500 }), ..Filter::default() };
        assert!(!filter.keeps(Entry::Clock(300), &Ts::to_le_bytes(10)));
        assert!(filter.keeps(Entry::Clock(400), &Ts::to_le_bytes(11)));
    }
}
