//! Fills history: from the log, from the base store when it begins, and from another for a backup.

use super::HistoryStore;
use super::entry::{self, Entry, PastVersion};
use crate::model::{Direction, Moment, Result, Span, Ts};
use crate::storage::base::{Base, row::Key};
use crate::storage::log::{Commit, reader};
use crate::storage::manifest::Manifest;
use crate::storage::tree;
use lsm_tree::Slice;
use std::collections::BTreeMap;
use std::path::Path;

/// What an entry takes in the map beyond its key and value.
const ENTRY_BYTES: usize = 160;
const SMALLEST_BATCH: usize = 1 << 20;

/// Sorts entries into batches of a bounded size.
struct Sorter<'a> {
    history: &'a HistoryStore,
    entries: BTreeMap<Key, Slice>,
    bytes: usize,
    limit: usize,
}

impl Sorter<'_> {
    fn add(&mut self, key: Key, value: Slice) -> Result<()> {
        self.bytes += ENTRY_BYTES + key.len() + value.len();
        self.entries.insert(key, value);
        if self.bytes >= self.limit { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let tree = &self.history.tree;
        // One transaction can make more batches than the tree can count.
        while tree::are_behind([tree]) && self.history.compact_step(None)? {}
        let mut batch = tree.batch();
        self.bytes = 0;
        std::mem::take(&mut self.entries)
            .into_iter()
            .try_for_each(|(key, value)| batch.write(&key, Some(value)))?;
        batch.finish()
    }

    /// `end` is what the commits before it in the log came to.
    fn add_commit(&mut self, commit: &Commit, end: &mut Moment) -> Result<()> {
        let (time, label, superseded) =
            commit.note.as_ref().map_or((0, "", &[][..]), |note| (note.time, note.label, &note.superseded));
        *end = Moment { ts: end.ts.max(commit.ts), time: end.time.max(time) };
        self.add(entry::clock_key(end.time), end.ts.to_le_bytes().into())?;
        for change in commit.changes.iter().chain(superseded) {
            let version = PastVersion::encode(end.time, label, change.value);
            self.add(entry::version_key(change.table, change.key, commit.ts), version)?;
            self.add(entry::change_key(change.table, commit.ts, change.key), Slice::default())?;
        }
        Ok(())
    }
}

impl HistoryStore {
    /// Adds the commits from the manifest's first segment up to `end_segment`, and returns the new end.
    pub(in crate::storage) fn add_log(
        &self,
        log_directory: &Path,
        manifest: &Manifest,
        end_segment: u64,
        after_crash: bool,
        batch_bytes: usize,
    ) -> Result<Moment> {
        let mut end = manifest.history.map(|entry| entry.end).unwrap_or_default();
        let limit = batch_bytes.max(SMALLEST_BATCH);
        let mut sorter = Sorter { history: self, entries: BTreeMap::new(), bytes: 0, limit };
        for segment in manifest.first_segment..end_segment {
            reader::reread(log_directory, (manifest.salt, segment), after_crash, |commit| {
                sorter.add_commit(commit, &mut end)
            })?;
        }
        sorter.flush().map(|()| end)
    }

    /// Adds the present rows, which are the state at history's start.
    pub(in crate::storage) fn add_base(&self, base: &Base, manifest: &Manifest) -> Result<()> {
        let mut batch = self.tree.batch();
        for &table in manifest.tables.keys() {
            let mut rows = base.scan(table, &Span::all(), Direction::Forward);
            while let Some((key, row)) = rows.next(base)? {
                let version = PastVersion::encode(0, "", row.value.as_deref());
                batch.write(&entry::version_key(table, &key, row.wts), Some(version))?;
            }
        }
        batch.finish()
    }

    /// Adds what `original` has up to `ts` for the manifest's tables. Returns its start and end there.
    pub(in crate::storage) fn add_copy(
        &self,
        original: &Self,
        manifest: &Manifest,
        ts: Ts,
    ) -> Result<[Moment; 2]> {
        let entries = original.tree.range::<Key>(..);
        let start = original.kept.lock().start;
        let (mut batch, mut end) = (self.tree.batch(), start);
        for found in entries {
            let (key, value) = original.checked(found)?;
            match original.entry(&key)? {
                Entry::Clock(time) => {
                    end = Moment { ts: original.clock_value(&value)?.min(ts), time };
                    batch.write(&key, Some(end.ts.to_le_bytes().into()))?;
                }
                Entry::Change { table, ts: wts, .. } | Entry::Version { table, ts: wts, .. } => {
                    if wts <= ts && manifest.tables.contains_key(&table) {
                        batch.write(&key, Some(value))?;
                    }
                }
            }
        }
        batch.finish()?;
        Ok([start, Moment { ts: end.ts.max(start.ts), time: end.time.max(start.time) }])
    }
}
