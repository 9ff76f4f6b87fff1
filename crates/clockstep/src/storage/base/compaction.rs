//! When to compact. Levelled compaction keeps reads fast; a full one gives disk space back.

use super::Base;
use super::garbage::Retention;
use crate::model::{Horizon, Result, Ts};
use std::collections::BTreeSet;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// Less garbage than this is not worth a full compaction.
const WORTHWHILE_BYTES: u64 = 128 << 10;

/// What the compacting thread remembers between rounds.
#[derive(Default)]
pub struct Compactor {
    /// Delete markers that the last full compaction kept for old readers, and when they expire.
    marker_bytes: u64,
    markers_expire: Ts,
    /// The readers for whom `superseded` is kept, and whether one has ended since it was last compacted.
    superseded_readers: BTreeSet<Ts>,
    superseded_has_garbage: bool,
    superseded_bytes: u64,
    superseded_not_before: Option<Instant>,
}

impl Compactor {
    /// Does a piece of whatever is due. Returns whether there may be more.
    pub fn step(&mut self, base: &Base, retention: impl FnOnce() -> Retention) -> Result<bool> {
        // Read first: a table counted as dead must be one that `retention` no longer keeps.
        let dead = base.dead_bytes.load(Relaxed);
        self.superseded_readers.append(&mut base.new_readers.lock());
        let retention = retention();
        let horizon = retention.horizon.clone();
        base.collector.retain(retention);
        let more = base.latest.compact_step()? | base.superseded.compact_step()?;
        self.reclaim_deleted(base, dead, &horizon)?;
        self.reclaim_superseded(base, &horizon)?;
        Ok(more)
    }

    /// Rewrites the tree once a quarter of it is dead, so each freed byte costs at most three written.
    fn reclaim_deleted(&mut self, base: &Base, dead: u64, horizon: &Horizon) -> Result<()> {
        let pinned = if horizon.oldest() < self.markers_expire { self.marker_bytes } else { 0 };
        if dead.saturating_sub(pinned) < WORTHWHILE_BYTES.max(base.latest.disk_bytes() / 4) {
            return Ok(());
        }
        base.collector.kept_marker_bytes.store(0, Relaxed);
        base.latest.compact_fully()?;
        self.marker_bytes = base.collector.kept_marker_bytes.load(Relaxed);
        self.markers_expire = base.collector.newest_kept_marker.load(Relaxed);
        base.dead_bytes.fetch_add(self.marker_bytes, Relaxed);
        base.dead_bytes.fetch_sub(dead, Relaxed);
        Ok(())
    }

    /// Rewrites `superseded` after one of its readers has ended: at once if it has doubled, and otherwise
    /// for at most a tenth of the time.
    fn reclaim_superseded(&mut self, base: &Base, horizon: &Horizon) -> Result<()> {
        let bytes = base.superseded.disk_bytes();
        let ended = self.superseded_readers.extract_if(.., |ts| horizon.open().binary_search(ts).is_err());
        self.superseded_has_garbage = (ended.count() > 0 || self.superseded_has_garbage) && bytes > 0;
        let rested = self.superseded_not_before.is_none_or(|instant| Instant::now() >= instant);
        if !self.superseded_has_garbage
            || !(rested || bytes / 2 > self.superseded_bytes.max(WORTHWHILE_BYTES))
        {
            return Ok(());
        }
        let started = Instant::now();
        base.superseded.compact_fully()?;
        self.superseded_bytes = base.superseded.disk_bytes();
        self.superseded_has_garbage = false;
        self.superseded_not_before =
            Some(Instant::now() + (started.elapsed() * 9).max(Duration::from_secs(1)));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::{Row, files};

    #[test]
    fn old_versions_are_rewritten_only_after_one_of_their_readers_has_ended() {
        let directory = tempfile::tempdir().unwrap();
        let (base, mut compactor) = (Base::open(directory.path(), 0, 0).unwrap(), Compactor::default());
        let mut batch = base.batch();
        batch.supersede(0, b"k", &Row { wts: 1, value: Some(b"v"[..].into()) }, 9).unwrap();
        batch.keep_for(&[5, 12]);
        batch.finish().unwrap();
        let list = || files::list(&directory.path().join("superseded/tables")).unwrap();
        let written = list();
        let mut files_after_step = |open: &[Ts]| {
            let horizon = Horizon::new(open.to_vec(), 20);
            compactor.step(&base, || Retention { horizon, ..Retention::default() }).unwrap();
            list()
        };
        assert_eq!(files_after_step(&[5, 12]), written);
        assert_eq!(files_after_step(&[5]), written);
        assert_ne!(files_after_step(&[]), written);
        assert_eq!(base.superseded.disk_bytes(), 0);
    }
}
