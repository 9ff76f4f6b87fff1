//! What compaction throws away: dropped tables, and versions that no reader can select.

use super::row;
use crate::model::{Horizon, TableId, Ts};
use lsm_tree::compaction::filter::Context;
use lsm_tree::compaction::{CompactionFilter, Factory, ItemAccessor, Verdict};
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

/// What must survive a compaction. The default keeps everything.
#[derive(Clone, Default)]
pub struct Retention {
    pub horizon: Horizon,
    /// Those that exist, and dropped ones that an older reader can still see.
    pub tables: BTreeSet<TableId>,
    /// Tables from this number on were created later.
    pub next_table: TableId,
    /// Ends a compaction early, with an error and no effect.
    pub interrupted: Arc<AtomicBool>,
}

impl Retention {
    pub fn keeps(&self, table: TableId) -> bool {
        table >= self.next_table || self.tables.contains(&table)
    }

    pub(in crate::storage) fn check_interrupt(&self) -> std::io::Result<()> {
        if self.interrupted.load(Relaxed) {
            Err(std::io::Error::other("the database is closing"))
        } else {
            Ok(())
        }
    }
}

/// Shared between the base store and its running compaction.
#[derive(Default)]
pub struct Collector {
    retention: Mutex<Arc<Retention>>,
    /// The size of the delete markers that had to be kept, and the newest one's timestamp.
    pub kept_marker_bytes: AtomicU64,
    pub newest_kept_marker: AtomicU64,
}

impl Collector {
    pub fn retain(&self, retention: Retention) {
        *self.retention.lock().unwrap_or_else(PoisonError::into_inner) = Arc::new(retention);
    }
}

#[derive(Clone, Copy)]
pub enum TreeKind {
    Latest,
    Superseded,
}

pub struct FilterFactory(pub Arc<Collector>, pub TreeKind);

impl Factory for FilterFactory {
    fn name(&self) -> &str {
        "clockstep"
    }

    fn make_filter(&self, _: &Context) -> Box<dyn CompactionFilter> {
        let retention = self.0.retention.lock().unwrap_or_else(PoisonError::into_inner).clone();
        Box::new(Filter { collector: self.0.clone(), tree: self.1, retention })
    }
}

struct Filter {
    collector: Arc<Collector>,
    tree: TreeKind,
    retention: Arc<Retention>,
}

impl Filter {
    /// `None` for a malformed row, which is kept for a read to report.
    fn judge(&self, key: &[u8], stored: &[u8]) -> Option<Verdict> {
        let horizon = &self.retention.horizon;
        let ((table, _), (ts, value)) = (row::split_key(key)?, row::decode(stored)?);
        Some(match self.tree {
            _ if !self.retention.keeps(table) => Verdict::Destroy,
            TreeKind::Superseded if !horizon.needs(row::version_wts(key)?, ts) => Verdict::Destroy,
            TreeKind::Latest if value.is_none() => self.judge_marker(key, ts),
            _ => Verdict::Keep,
        })
    }

    fn judge_marker(&self, key: &[u8], deleted_at: Ts) -> Verdict {
        if deleted_at <= self.retention.horizon.oldest() {
            // A tombstone, not nothing: an older row may lie in a level below.
            return Verdict::Remove;
        }
        self.collector.kept_marker_bytes.fetch_add(key.len() as u64 + super::ROW_OVERHEAD, Relaxed);
        self.collector.newest_kept_marker.fetch_max(deleted_at, Relaxed);
        Verdict::Keep
    }
}

impl CompactionFilter for Filter {
    fn filter_item(&mut self, item: ItemAccessor<'_>, _: &Context) -> lsm_tree::Result<Verdict> {
        self.retention.check_interrupt()?;
        Ok(self.judge(item.key(), &item.value()?).unwrap_or_default())
    }
}
