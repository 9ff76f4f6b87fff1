//! Reads history. The caller makes sure that the timestamps asked for have been added, and are pinned.

use super::HistoryStore;
use super::entry::{self, Entry, PastVersion};
use crate::model::{Bytes, Direction, Result, Span, TableId, Time, Ts};
use crate::storage::tree::Rows;
use lsm_tree::Slice;

/// A scan steps over this many versions of a key, which is cheaper than seeking past them.
const VERSIONS_STEPPED_OVER: usize = 16;

/// An entry's key and value.
type Stored = (Slice, Slice);

/// A transaction's writes to one table, in order of key.
#[derive(Clone, Default)]
pub struct PastCommit {
    pub ts: Ts,
    /// Empty if it has none.
    pub label: String,
    pub writes: Vec<(Bytes, Option<Bytes>)>,
}

impl HistoryStore {
    pub(super) fn checked(&self, found: lsm_tree::Result<Stored>) -> Result<Stored> {
        found.map_err(|error| self.tree.explain("read", error))
    }

    pub(super) fn entry<'a>(&self, key: &'a [u8]) -> Result<Entry<'a>> {
        Entry::decode(key).ok_or_else(|| self.tree.malformed())
    }

    pub(super) fn clock_value(&self, stored: &[u8]) -> Result<Ts> {
        entry::clock_value(stored).ok_or_else(|| self.tree.malformed())
    }

    /// With its key, still escaped.
    fn version<'a>(&self, key: &'a [u8], stored: &[u8]) -> Result<(&'a [u8], PastVersion)> {
        let Entry::Version { escaped_key, ts, .. } = self.entry(key)? else {
            return Err(self.tree.malformed());
        };
        Ok((escaped_key, PastVersion::decode(ts, stored).ok_or_else(|| self.tree.malformed())?))
    }

    fn next_version(&self, rows: &mut Rows) -> Result<Option<PastVersion>> {
        let Some(found) = rows.next() else { return Ok(None) };
        let (key, stored) = self.checked(found)?;
        Ok(Some(self.version(&key, &stored)?.1))
    }

    fn versions_through(&self, table: TableId, key: &[u8], ts: Ts) -> Rows {
        self.tree.range(entry::version_key(table, key, ts)..=entry::version_key(table, key, 0))
    }

    /// Zero if it knows of none.
    pub(super) fn newest_commit_by(&self, time: Time) -> Result<Ts> {
        let found = self.tree.range(entry::clock_key(0)..=entry::clock_key(time)).next_back();
        found.map_or(Ok(0), |found| self.clock_value(&self.checked(found)?.1))
    }

    /// If so, it also has all that were made by then.
    pub fn has_commit_after(&self, time: Time) -> Result<bool> {
        let later = entry::clock_key(time.saturating_add(1))..=entry::clock_key(Time::MAX);
        Ok(self.tree.range(later).next().map(|found| self.checked(found)).transpose()?.is_some())
    }

    pub fn get(&self, table: TableId, key: &[u8], ts: Ts) -> Result<Option<Bytes>> {
        Ok(self.next_version(&mut self.versions_through(table, key, ts))?.and_then(|version| version.value))
    }

    /// It needs no pin, since it holds on to the tree's present files.
    pub fn versions(&self, table: TableId, key: &[u8]) -> Result<PastVersions> {
        let rows = Some(self.versions_through(table, key, Ts::MAX));
        Ok(PastVersions { rows, earliest: self.earliest()?.ts })
    }

    /// The first commit to the table with a timestamp in `after + 1..=through`, cut down to the prefix.
    pub fn next_commit(
        &self,
        table: TableId,
        prefix: &[u8],
        after: Ts,
        through: Ts,
    ) -> Result<Option<PastCommit>> {
        let mut commit: Option<PastCommit> = None;
        for found in self
            .tree
            .range(entry::change_key(table, after + 1, &[])..entry::change_key(table, through + 1, &[]))
        {
            let (stored_key, _) = self.checked(found)?;
            let Entry::Change { ts, key, .. } = self.entry(&stored_key)? else {
                return Err(self.tree.malformed());
            };
            let commit = commit.get_or_insert_with(|| PastCommit { ts, ..PastCommit::default() });
            if ts != commit.ts {
                break;
            }
            if key.starts_with(prefix) {
                let stored = self.tree.get(&entry::version_key(table, key, ts))?;
                let version = stored.and_then(|stored| PastVersion::decode(ts, &stored));
                let version = version.ok_or_else(|| self.tree.malformed())?;
                commit.label = version.label;
                commit.writes.push((key.into(), version.value));
            }
        }
        Ok(commit)
    }
}

/// One key's versions, newest first, down to the one that the earliest state holds.
pub struct PastVersions {
    rows: Option<Rows>,
    earliest: Ts,
}

impl PastVersions {
    pub fn next(&mut self, history: &HistoryStore) -> Result<Option<PastVersion>> {
        let Some(mut rows) = self.rows.take() else { return Ok(None) };
        let version = history.next_version(&mut rows)?;
        self.rows = version.as_ref().is_some_and(|version| version.ts > self.earliest).then_some(rows);
        Ok(version.filter(|version| version.ts > self.earliest || version.value.is_some()))
    }
}

/// The rows of a span as they were at one timestamp, from both ends.
pub struct PastScan {
    table: TableId,
    ts: Ts,
    /// What neither end has passed.
    rest: Span,
    /// Its direction, and the entry that it has read ahead.
    cursor: Option<(Direction, Rows, Option<Stored>)>,
}

impl PastScan {
    pub fn new(table: TableId, span: Span, ts: Ts) -> Self {
        Self { table, ts, rest: span, cursor: None }
    }

    pub fn next(&mut self, history: &HistoryStore, direction: Direction) -> Result<Option<(Bytes, Bytes)>> {
        while let Some((key, value)) = self.next_key(history, direction)? {
            self.rest.skip_past(direction, key.clone());
            if let Some(value) = value {
                return Ok(Some((key, value)));
            }
        }
        Ok(None)
    }

    fn next_key(
        &mut self,
        history: &HistoryStore,
        direction: Direction,
    ) -> Result<Option<(Bytes, Option<Bytes>)>> {
        let advance = |rows: &mut Rows| direction.next(rows).map(|found| history.checked(found)).transpose();
        let (mut rows, mut ahead) = match self.cursor.take() {
            _ if self.rest.is_empty() => return Ok(None),
            Some((way, rows, ahead)) if way == direction => (rows, ahead),
            _ => {
                let mut rows = history.tree.range(entry::version_bounds(self.table, &self.rest));
                let first = advance(&mut rows)?;
                (rows, first)
            }
        };
        let (mut key, mut visible): (Option<Bytes>, Option<PastVersion>) = (None, None);
        for _ in 0..VERSIONS_STEPPED_OVER {
            let entry = ahead.as_ref().map(|(key, stored)| history.version(key, stored)).transpose()?;
            match entry.map(|(escaped, version)| (entry::unescape(escaped), version)) {
                Some((its_key, version)) if *key.get_or_insert_with(|| its_key.clone()) == its_key => {
                    if version.ts <= self.ts && visible.as_ref().is_none_or(|older| older.ts < version.ts) {
                        visible = Some(version);
                    }
                    ahead = advance(&mut rows)?;
                }
                _ => {
                    self.cursor = Some((direction, rows, ahead));
                    return Ok(key.map(|key| (key, visible.and_then(|version| version.value))));
                }
            }
        }
        key.map(|key| history.get(self.table, &key, self.ts).map(|value| (key, value))).transpose()
    }
}
