//! What checkpoints have saved of a table, in two trees.
//!
//! `latest` has each key's newest saved row. `superseded` has the older versions that an open reader can
//! still select, so a long reader costs disk and not memory, and newer readers never step over its rows.
//! No reader outlives the process, so `superseded` is in no catalog.
//!
//! For example, `k` was written at 3 and 8 and deleted at 12, and a snapshot is open at 5. Then `latest` has
//! no `k`, and `superseded` has the version from 3 until 8.
//!
//! A tombstone in `latest` says no more than a missing row does. The key may have been written and deleted
//! again since the tombstone's timestamp.

mod save;
mod superseded;
pub(super) mod version_key;

pub(super) use save::Allotment;
pub(super) use superseded::Collector;

use super::pages::{Caching, Row};
use super::tree::{Tree, TreeCursor};
use crate::model::{Bytes, Direction, Result, Span, TableId, Ts};
use crate::sync::ArcSwap;
use std::ops::Deref;
use std::sync::Arc;
use superseded::Superseded;

pub struct StoredTable {
    pub id: TableId,
    saved: ArcSwap<SavedRows>,
}

impl StoredTable {
    /// No row of `latest` was written after `newest_wts`, and nobody will read before it.
    pub fn new(id: TableId, latest: Arc<Tree>, newest_wts: Ts) -> Arc<Self> {
        Arc::new(Self {
            id,
            saved: ArcSwap::new(Arc::new(SavedRows { latest, newest_wts, ..SavedRows::default() })),
        })
    }

    /// Not to be held for long: it keeps the space of all its rows.
    #[inline]
    pub fn saved(&self) -> impl Deref<Target = Arc<SavedRows>> + use<> {
        self.saved.load()
    }

    pub(super) fn publish(&self, saved: SavedRows) {
        let generation = self.saved().generation + 1;
        self.saved.store(Arc::new(SavedRows { generation, ..saved }));
    }

    /// Lets go of its rows, and so of the file.
    pub(super) fn clear(&self) {
        self.publish(SavedRows::default());
    }
}

#[derive(Clone, Default)]
pub struct SavedRows {
    /// Rises with each change.
    pub generation: u64,
    pub latest: Arc<Tree>,
    pub(super) superseded: Arc<Tree>,
    /// No write or delete that has been saved is later.
    pub newest_wts: Ts,
    /// The number of rows for open readers before `newest_wts`, by their timestamps.
    older_counts: Vec<(Ts, u64)>,
}

impl SavedRows {
    /// The saved value that an open reader at `ts` sees.
    #[inline]
    pub fn value_at(&self, key: &[u8], ts: Ts) -> Result<Option<Bytes>> {
        match self.latest.get(key)? {
            Some(row) if row.wts <= ts && row.value.is_some() => Ok(row.value),
            _ if ts >= self.newest_wts => Ok(None),
            _ => Ok(self
                .superseded_at(key, ts)?
                .filter(|version| ts < version.until)
                .and_then(Superseded::value)),
        }
    }

    /// The key's newest saved version. If the key is absent, the timestamp is exact only if it is after
    /// the start of an open transaction that may write.
    #[inline]
    pub fn newest(&self, key: &[u8]) -> Result<Row> {
        match self.latest.get(key)? {
            Some(row) if row.value.is_some() => Ok(row),
            tombstone => {
                let until = self.superseded_at(key, Ts::MAX)?.map_or(0, |last| last.until);
                Ok(Row { wts: until.max(tombstone.map_or(0, |row| row.wts)), value: None })
            }
        }
    }

    fn superseded_at(&self, key: &[u8], ts: Ts) -> Result<Option<Superseded>> {
        if self.superseded.is_empty() {
            return Ok(None);
        }
        let span = version_key::through(&[], key, ts);
        let found =
            TreeCursor::new(self.superseded.clone(), span, Direction::Forward, Caching::Usual).next()?;
        Ok(found.map(|(_, row)| Superseded::decode(row)))
    }

    /// Adds to `keys` those in the span that have had a version superseded after `ts`, in the order of a scan.
    /// It looks at `most` versions, and returns the last key if there may be more.
    pub fn keys_superseded_after(
        &self,
        ts: Ts,
        (span, direction): (&Span, Direction),
        most: usize,
        keys: &mut Vec<Bytes>,
    ) -> Result<Option<Bytes>> {
        let span = version_key::around(&[], span);
        let mut versions = TreeCursor::new(self.superseded.clone(), span, direction, Caching::LongScan);
        for seen in 1..=most {
            let Some((stored, row)) = versions.next()? else { break };
            let key = || version_key::unescape(version_key::split(&stored).unwrap_or_default().0);
            // The last key's other versions have not been looked at.
            if seen == most {
                keys.push(key());
                return Ok(Some(key()));
            }
            keys.extend((row.wts > ts).then(key));
        }
        Ok(None)
    }

    pub fn has_superseded_after(&self, ts: Ts) -> bool {
        ts < self.newest_wts && !self.superseded.is_empty()
    }

    /// The number of saved rows that an open reader at `ts` sees. It is unknown only if a commit before
    /// the reader was saved later than one after the reader.
    pub fn count_at(&self, ts: Ts) -> Option<u64> {
        if ts >= self.newest_wts {
            return Some(self.latest.rows);
        }
        let found = self.older_counts.binary_search_by_key(&ts, |&(reader, _)| reader);
        found.ok().map(|position| self.older_counts[position].1)
    }

    /// Of key and value.
    pub fn average_row_bytes(&self) -> usize {
        let overhead = super::pages::row_bytes(&[], None);
        (self.latest.live_bytes / self.latest.rows.max(1)).saturating_sub(overhead) as usize
    }

    pub(super) fn trees(&self) -> [&Arc<Tree>; 2] {
        [&self.latest, &self.superseded]
    }
}
