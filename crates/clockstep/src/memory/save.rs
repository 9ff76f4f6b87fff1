//! Memory's side of a checkpoint: hands over the dirty records, then lets go of what was saved.

use super::chain::{Value, Version};
use super::stripe;
use super::{Memory, Record, prefetch};
use crate::model::{Horizon, Result, Ts};
use crate::storage::{Batch, Row};
use std::sync::Arc;

/// The records of one checkpoint. They stay dirty, and so in memory, until they are released.
pub struct DirtyRecords(Vec<Arc<Record>>);

/// Clean records with a tombstone or old versions that an open reader still needed.
#[derive(Default)]
pub struct Lingering {
    records: Vec<Arc<Record>>,
    /// The readers that were open at the last try.
    kept_for: Vec<Ts>,
}

impl Memory {
    pub fn has_dirty_records(&self) -> bool {
        self.written.iter().any(|written| !written.lock().dirty.is_empty())
    }

    pub fn take_dirty(&self) -> DirtyRecords {
        DirtyRecords(
            self.written.iter().flat_map(|written| std::mem::take(&mut written.lock().dirty)).collect(),
        )
    }

    /// Writes each record as it was at `cut`, and the older versions that `horizon` needs.
    /// The caller is an open reader at `cut`.
    pub fn save(
        &self,
        dirty: &mut DirtyRecords,
        cut: Ts,
        horizon: &Horizon,
        batch: &mut Batch,
    ) -> Result<()> {
        sort(&mut dirty.0);
        let mut versions = Vec::new();
        for (position, record) in dirty.0.iter().enumerate() {
            prefetch::ahead(&dirty.0[position..]);
            let mut state = record.state.lock();
            for version in state.chain.versions_mut().iter_mut().rev().filter(|version| version.wts <= cut) {
                versions.push(version.clone());
                version.set_saved();
            }
            drop(state);
            self.save_versions(record, versions.drain(..), horizon, batch)?;
        }
        batch.keep_for(horizon.open());
        Ok(())
    }

    fn save_versions(
        &self,
        record: &Record,
        mut newest_first: impl Iterator<Item = Version>,
        horizon: &Horizon,
        batch: &mut Batch,
    ) -> Result<()> {
        let Some(newest) = newest_first.next() else { return Ok(()) };
        let mut until = newest.wts;
        if !newest.is_saved() && newest.value == Value::Absent && newest.wts <= horizon.oldest() {
            batch.erase(record.table, &record.key)?;
        } else if !newest.is_saved() {
            batch.put(record.table, &record.key, &self.row(record, newest)?)?;
        }
        // That a key did not exist yet needs no row.
        for version in newest_first.filter(|version| version.wts > 0) {
            let wts = version.wts;
            if horizon.needs(wts, until) {
                batch.supersede(record.table, &record.key, &self.row(record, version)?, until)?;
            }
            until = wts;
        }
        Ok(())
    }

    fn row(&self, record: &Record, version: Version) -> Result<Row> {
        let value = match (version.value, &self.base) {
            (Value::Present(value), _) => Some(value),
            (Value::OnDisk(_), Some(base)) => base.get_at(record.table, &record.key, version.wts)?,
            _ => None,
        };
        Ok(Row { wts: version.wts, value })
    }

    /// Ends a checkpoint. Records that were written after its cut stay dirty.
    pub fn release(&self, dirty: DirtyRecords, lingering: &mut Lingering) {
        let horizon = self.readers.horizon();
        self.revisit(lingering, &horizon);
        let (mut still_dirty, mut freed, is_crowded) = (Vec::new(), 0, self.is_crowded());
        let mut records = dirty.0.into_iter();
        while let Some(record) = records.next() {
            prefetch::ahead(records.as_slice());
            if is_crowded && let Some(near) = records.as_slice().get(prefetch::DISTANCE) {
                self.cache.prefetch(near.table, &near.key);
            }
            let mut state = record.state.lock();
            state.account(self, &record.key, |state| {
                state.chain.prune(&horizon);
                state.dirty =
                    self.base.is_some() && state.chain.versions().iter().any(|version| !version.is_saved());
                if self.base.is_some() && !state.is_being_written() {
                    state.chain.trim_saved();
                }
            });
            let (dirty, is_tidy) =
                (state.dirty, matches!(state.chain.versions(), [only] if only.value != Value::Absent));
            if is_tidy && is_crowded {
                freed += self.evict_if_unread(&record, &mut state, horizon.oldest());
            }
            drop(state);
            if dirty {
                still_dirty.push(record);
            } else if !is_tidy && self.tidy(&record, &horizon) {
                lingering.records.push(record);
            }
        }
        self.written.get(stripe::current()).lock().dirty.append(&mut still_dirty);
        self.eviction.trimmer.note_freed(freed);
        self.retry_eviction();
    }

    /// Collects what the readers that have ended since the last try were keeping.
    pub fn collect_lingering(&self, lingering: &mut Lingering, horizon: &Horizon) {
        let ended = |ts: &Ts| horizon.open().binary_search(ts).is_err();
        if lingering.kept_for.is_empty() || lingering.kept_for.iter().any(ended) {
            self.revisit(lingering, horizon);
        }
    }

    fn revisit(&self, lingering: &mut Lingering, horizon: &Horizon) {
        lingering.records.retain(|record| self.tidy(record, horizon));
        lingering.records.shrink_to_fit();
        lingering.kept_for = horizon.open().to_vec();
    }

    /// Returns whether the record is clean and must be looked at again.
    fn tidy(&self, record: &Record, horizon: &Horizon) -> bool {
        let mut state = record.state.lock();
        if state.evicted || state.dirty {
            return false;
        }
        if state.chain.versions().len() > 1 {
            state.account(self, &record.key, |state| state.chain.prune(horizon));
        }
        self.evict_if_void(record, &mut state, horizon.oldest());
        match state.chain.versions() {
            [] => false,
            [only] => only.value == Value::Absent,
            _ => true,
        }
    }
}

/// By table and key. The first bytes are sorted beside the pointer, which saves a cache miss for
/// most comparisons.
fn sort(records: &mut Vec<Arc<Record>>) {
    let head = |record: &Record| {
        let mut head = [0; 16];
        let shown = record.key.len().min(12);
        head[..4].copy_from_slice(&record.table.to_be_bytes());
        head[4..4 + shown].copy_from_slice(&record.key[..shown]);
        let head = u128::from_be_bytes(head);
        ((head >> 64) as u64, head as u64)
    };
    let mut keyed: Vec<_> = records.drain(..).map(|record| (head(&record), record)).collect();
    keyed.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| a.1.key.cmp(&b.1.key)));
    records.extend(keyed.into_iter().map(|(_, record)| record));
}
