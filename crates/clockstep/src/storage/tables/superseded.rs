//! The versions that are kept for open readers, and their collection.

use super::{SavedRows, version_key};
use crate::model::{Bytes, Horizon, Result, Ts};
use crate::storage::pages::{Row, row_bytes};
use crate::storage::tree::{Change, Output, Swept};
use std::collections::BTreeMap;

/// In the tree, a row's timestamp is when the version was superseded, and its value starts with a byte that
/// says whether the version has one.
pub(super) struct Superseded {
    pub until: Ts,
    stored: Bytes,
}

impl Superseded {
    pub fn encode(key: &[u8], wts: Ts, until: Ts, value: Option<&[u8]>) -> Change {
        let stored = Bytes::concat(&[value.is_some().into()], value.unwrap_or_default());
        Change::new(version_key::encode(&[], key, wts), Row { wts: until, value: Some(stored) })
    }

    pub fn decode(row: Row) -> Self {
        Self { until: row.wts, stored: row.value.unwrap_or_default() }
    }

    pub fn value(self) -> Option<Bytes> {
        self.stored.strip_prefix(&[1]).map(Bytes::from)
    }
}

/// The oldest open reader for whose sake a version is kept, if any. A delete is also kept for older
/// writers, who must be able to tell that the key has been written.
pub(super) fn kept_for(horizon: &Horizon, wts: Ts, until: Ts, is_delete: bool) -> Option<Ts> {
    let writer = Some(horizon.oldest_writer()).filter(|&writer| is_delete && writer < wts);
    writer.or_else(|| horizon.first_reader(wts, until))
}

/// Decides when one table's superseded versions are swept.
#[derive(Default)]
pub struct Collector {
    /// For each reader, the bytes that may be garbage once it has ended.
    kept_bytes: BTreeMap<Ts, u64>,
    /// The same for all that have.
    suspect_bytes: u64,
    /// Where the running sweep goes on.
    sweep: Option<Bytes>,
}

impl Collector {
    pub(super) fn note(&mut self, reader: Ts, key: &[u8], row: &Row) {
        *self.kept_bytes.entry(reader).or_default() +=
            row_bytes(key, row.value.as_ref().map(|value| value.len()));
    }

    /// Sweeps about `budget` bytes if a quarter of the tree may be garbage, so each freed byte costs a few
    /// written. `horizon` was taken after `saved` was. `None` if there is nothing to do.
    pub fn step(
        &mut self,
        saved: &SavedRows,
        horizon: &Horizon,
        (output, budget): (&Output, u64),
    ) -> Result<Option<SavedRows>> {
        if saved.superseded.is_empty() || horizon.oldest() >= saved.newest_wts {
            *self = Self::default();
            let without = || SavedRows { superseded: Default::default(), ..saved.clone() };
            return Ok((!saved.superseded.is_empty()).then(without));
        }
        let ended = self.kept_bytes.extract_if(.., |reader, _| horizon.open().binary_search(reader).is_err());
        self.suspect_bytes += ended.map(|(_, bytes)| bytes).sum::<u64>();
        if self.sweep.is_none() && self.suspect_bytes > saved.superseded.live_bytes / 4 {
            *self = Self { sweep: Some(Bytes::default()), ..Self::default() };
        }
        let Some(from) = self.sweep.take() else { return Ok(None) };
        let Swept { tree, next } = saved.superseded.sweep(output, &from, budget, |key, row, _| {
            let wts = version_key::split(key).map_or(0, |(_, wts)| wts);
            let is_delete = row.value.as_ref().is_some_and(|stored| stored.starts_with(&[0]));
            kept_for(horizon, wts, row.wts, is_delete)
                .inspect(|&reader| self.note(reader, key, row))
                .is_some()
        })?;
        self.sweep = next;
        Ok(Some(SavedRows { superseded: tree, ..saved.clone() }))
    }
}
