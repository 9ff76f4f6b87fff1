//! Fills history: from the log, from the tables when it begins, and from another for a backup.

use super::HistoryStore;
use super::entry::{self, Entry, PastVersion};
use crate::model::{Bytes, Direction, Moment, Result, Span, TableId, Ts};
use crate::storage::catalog::{HistoryEntry, Manifest};
use crate::storage::disk::Directory;
use crate::storage::log::{Commit, reader};
use crate::storage::pages::{Caching, Row};
use crate::storage::store::{Batch, Store};
use crate::storage::tree::{Change, Output, Tree, TreeBuilder, TreeCursor};
use std::collections::BTreeMap;
use std::sync::Arc;

/// What an entry takes in the map beyond its key and value.
const ENTRY_BYTES: usize = 160;
const SMALLEST_BATCH: usize = 1 << 20;

/// Sorts entries into batches of a bounded size.
struct Sorter<'a, 'b> {
    batch: &'a mut Batch<'b>,
    entries: BTreeMap<Bytes, Bytes>,
    bytes: usize,
    limit: usize,
}

impl Sorter<'_, '_> {
    fn add(&mut self, key: Bytes, value: Bytes) -> Result<()> {
        self.bytes += ENTRY_BYTES + key.len() + value.len();
        self.entries.insert(key, value);
        if self.bytes >= self.limit { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        self.bytes = 0;
        let entries = std::mem::take(&mut self.entries).into_iter();
        self.batch
            .add_history(entries.map(|(key, value)| Change::new(key, Row { wts: 0, value: Some(value) })))
    }

    /// `end` is what the commits before it in the log came to.
    fn add_commit(&mut self, commit: &Commit, end: &mut Moment) -> Result<()> {
        *end = Moment { ts: end.ts.max(commit.ts), time: end.time.max(commit.time) };
        self.add(entry::clock_key(end.time), end.ts.to_le_bytes()[..].into())?;
        for write in commit.writes.clone().chain(commit.superseded.clone()) {
            let version = PastVersion::encode(end.time, commit.label, write.value);
            self.add(entry::version_key(write.table, write.key, commit.ts), version)?;
            self.add(entry::change_key(write.table, commit.ts, write.key), Bytes::default())?;
        }
        Ok(())
    }
}

/// The log from the manifest's first segment up to, and without, `end`.
pub struct Segments<'a> {
    pub directory: &'a Directory,
    pub end: u64,
    pub may_be_torn: bool,
}

/// Adds the segments' commits if history is on, and returns its new end.
pub fn add_log(
    batch: &mut Batch,
    manifest: &Manifest,
    segments: Segments,
    sort_bytes: usize,
) -> Result<Moment> {
    let Some(HistoryEntry { mut end, .. }) = manifest.history else { return Ok(Moment::default()) };
    let mut sorter =
        Sorter { batch, entries: BTreeMap::new(), bytes: 0, limit: sort_bytes.max(SMALLEST_BATCH) };
    for segment in manifest.first_segment..segments.end {
        reader::reread(segments.directory, (manifest.salt, segment), segments.may_be_torn, |commit| {
            sorter.add_commit(commit, &mut end)
        })?;
    }
    sorter.flush().map(|()| end)
}

/// The tree with which history begins.
pub fn of_present_rows(store: &Store) -> Result<Arc<Tree>> {
    let mut history = TreeBuilder::new(&store.output);
    for (table, ..) in store.tables() {
        let mut rows =
            TreeCursor::new(table.saved().latest.clone(), Span::all(), Direction::Forward, Caching::Never);
        while let Some((key, row)) = rows.next()? {
            history.push(
                &entry::version_key(table.id, &key, row.wts),
                0,
                &PastVersion::encode(0, "", row.value.as_deref()),
            )?;
        }
    }
    history.finish()
}

impl HistoryStore {
    /// A copy of what it has up to `ts` for some tables, and the manifest's entry for that.
    pub(in crate::storage) fn copy(
        &self,
        output: &Output,
        ts: Ts,
        is_copied: impl Fn(TableId) -> bool,
    ) -> Result<(Arc<Tree>, HistoryEntry)> {
        let mut entries = self.entries(Span::all(), Direction::Forward, Caching::Never);
        let start = self.kept.lock().start;
        let (mut copy, mut end) = (TreeBuilder::new(output), start);
        while let Some((key, value)) = entries.next()? {
            match self.entry(&key)? {
                Entry::Clock(time) => {
                    end = Moment { ts: self.clock_value(&value)?.min(ts), time };
                    copy.push(&key, 0, &end.ts.to_le_bytes())?;
                }
                Entry::Change { table, ts: wts, .. } | Entry::Version { table, ts: wts, .. } => {
                    if wts <= ts && is_copied(table) {
                        copy.push(&key, 0, &value)?;
                    }
                }
            }
        }
        let end = Moment { ts: end.ts.max(start.ts), time: end.time.max(start.time) };
        Ok((copy.finish()?, HistoryEntry { keep_for: self.keep_for, start, end }))
    }
}
