//! Fills history: from the log, from the tables when it begins, and from another for a backup.

use super::entry::{self, Entry, PastVersion};
use super::{HistoryStore, clock};
use crate::model::{Bytes, Direction, Moment, Result, Span, TableId, Ts};
use crate::storage::catalog::HistoryEntry;
use crate::storage::log::{Commit, LoggedRange, LoggedWrite};
use crate::storage::pages::{Caching, Row};
use crate::storage::tables::version_key;
use crate::storage::tree::{Change, Output, Tree, TreeBuilder, TreeCursor};
use std::collections::BTreeMap;
use std::ops::Bound::Included;
use std::sync::Arc;

/// What an entry takes in the map beyond its key and value.
const ENTRY_BYTES: usize = 160;
const SMALLEST_BATCH: usize = 1 << 20;

/// Turns the log's commits into entries, and hands those to `add` in sorted batches of a bounded size.
/// `add` returns history's tree with all that it has been given.
pub struct Sorter<'a, F> {
    /// Its end follows the commits.
    history: &'a mut HistoryEntry,
    add: F,
    entries: BTreeMap<Bytes, Bytes>,
    bytes: usize,
    limit: usize,
}

impl<'a, F: FnMut(&mut dyn Iterator<Item = Change>) -> Result<Arc<Tree>>> Sorter<'a, F> {
    pub fn new(history: &'a mut HistoryEntry, sort_bytes: usize, add: F) -> Self {
        Self { history, add, entries: BTreeMap::new(), bytes: 0, limit: sort_bytes.max(SMALLEST_BATCH) }
    }

    fn add(&mut self, key: Bytes, value: Bytes) {
        self.bytes += ENTRY_BYTES + key.len() + value.len();
        self.entries.insert(key, value);
    }

    fn add_write(&mut self, commit: &Commit, LoggedWrite { table, key, value }: LoggedWrite) {
        let version = PastVersion::encode(self.history.end.time, commit.label, value);
        self.add(entry::version_key(table, key, commit.ts), version);
        self.add(entry::change_key(table, commit.ts, key), Bytes::default());
    }

    fn flush_if_full(&mut self) -> Result<()> {
        if self.bytes >= self.limit { self.flush().map(drop) } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<Arc<Tree>> {
        self.bytes = 0;
        let entries = std::mem::take(&mut self.entries).into_iter();
        (self.add)(&mut entries.map(|(key, value)| Change::new(key, Row { wts: 0, value: Some(value) })))
    }

    pub fn add_commit(&mut self, commit: &Commit) -> Result<()> {
        let HistoryEntry { start, end, .. } = *self.history;
        // The log can be older than history, which began with the rows that those commits left.
        if commit.ts <= start.ts {
            return Ok(());
        }
        let end = Moment { ts: end.ts.max(commit.ts), time: clock::time_after(end.time, commit.time) };
        self.history.end = end;
        self.add(entry::clock_key(end.time), end.ts.to_le_bytes()[..].into());
        commit.ranges.clone().try_for_each(|range| self.add_range(commit, range))?;
        commit.all_writes().try_for_each(|write| {
            self.add_write(commit, write);
            self.flush_if_full()
        })?;
        self.flush_if_full()
    }

    /// Adds a delete for each key that had a value just before the commit. History itself tells which those are:
    /// the table's tree may have lost them already.
    fn add_range(
        &mut self,
        commit: &Commit,
        LoggedRange { table, first, last, .. }: LoggedRange,
    ) -> Result<()> {
        let prefix = entry::version_prefix(table);
        let mut rest = Span::between(Included(first), Included(last));
        loop {
            let span = version_key::around(&prefix, &rest);
            let mut versions = TreeCursor::new(self.flush()?, span, Direction::Forward, Caching::Never);
            while self.bytes < self.limit {
                let Some((stored, row)) = versions.next()? else { return Ok(()) };
                let Some(Entry::Version { escaped_key, ts, .. }) = Entry::decode(&stored) else { continue };
                let key = version_key::unescape(escaped_key);
                // A key's versions come newest first.
                if ts < commit.ts && rest.contains(&key) {
                    if row.value.is_some_and(|stored| !PastVersion::is_delete(&stored)) {
                        self.add_write(commit, LoggedWrite { table, key: &key, value: None });
                    }
                    rest.skip_past(Direction::Forward, key);
                }
            }
        }
    }

    pub fn finish(mut self) -> Result<()> {
        if self.bytes > 0 { self.flush().map(drop) } else { Ok(()) }
    }
}

/// The tree with which history begins.
pub fn of_rows(tables: impl Iterator<Item = (TableId, Arc<Tree>)>, output: &Output) -> Result<Arc<Tree>> {
    let mut history = TreeBuilder::new(output);
    for (id, tree) in tables {
        let mut rows = TreeCursor::new(tree, Span::all(), Direction::Forward, Caching::Never);
        while let Some((key, row)) = rows.next()? {
            history.push(
                &entry::version_key(id, &key, row.wts),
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
        let (mut copy, entry) = (TreeBuilder::new(output), self.as_entry());
        while let Some((key, value)) = entries.next()? {
            match self.entry(&key)? {
                Entry::Clock(_) => copy.push(&key, 0, &self.clock_value(&value)?.min(ts).to_le_bytes())?,
                Entry::Change { table, ts: wts, .. } | Entry::Version { table, ts: wts, .. } => {
                    if wts <= ts && is_copied(table) {
                        copy.push(&key, 0, &value)?;
                    }
                }
            }
        }
        let end = Moment { ts: entry.end.ts.min(ts).max(entry.start.ts), ..entry.end };
        Ok((copy.finish()?, HistoryEntry { end, ..entry }))
    }
}
