//! The newest row of each key among some of the log's commits, sorted for the trees.

use super::log::{Commit, LoggedRange, LoggedWrite};
use super::tree::{Output, RangeTombstones, Tree, with_tombstones};
use super::{Change, Row};
use crate::model::{Bytes, Result, TableId, Ts};
use std::collections::BTreeMap;
use std::sync::Arc;

/// What a row takes in the map beyond its key and value.
const ENTRY_BYTES: usize = 160;

#[derive(Default)]
pub struct Tail {
    pub tables: BTreeMap<TableId, TableTail>,
    /// Of memory.
    pub bytes: usize,
}

#[derive(Default)]
pub struct TableTail {
    pub rows: BTreeMap<Bytes, Row>,
    /// They concern only the saved rows. None of `rows` is older than a tombstone over it.
    pub tombstones: Vec<RangeTombstones>,
}

fn size(key: &[u8], row: &Row) -> usize {
    ENTRY_BYTES + key.len() + row.value.as_ref().map_or(0, |value| value.len())
}

impl Tail {
    /// Each key's writes come in timestamp order.
    pub fn add(&mut self, ts: Ts, LoggedWrite { table, key, value }: LoggedWrite) {
        let row = Row { wts: ts, value: value.map(Bytes::from) };
        self.bytes += size(key, &row);
        let replaced = self.tables.entry(table).or_default().rows.insert(key.into(), row);
        self.bytes -= replaced.map_or(0, |row| size(key, &row));
    }

    fn add_range(&mut self, ts: Ts, LoggedRange { table, first, last, .. }: LoggedRange) {
        let TableTail { rows, tombstones } = self.tables.entry(table).or_default();
        let deleted = rows.extract_if(Bytes::from(first)..=Bytes::from(last), |_, row| row.wts < ts);
        self.bytes -= deleted.map(|(key, row)| size(&key, &row)).sum::<usize>();
        self.bytes += ENTRY_BYTES + first.len() + last.len();
        let mut own = tombstones.pop_if(|latest| latest.wts == ts).map(|own| own.ranges).unwrap_or_default();
        Arc::make_mut(&mut own).insert(first.into(), last.into());
        tombstones.push(RangeTombstones { wts: ts, ranges: own });
    }

    /// Calls `flush` whenever it has `most_bytes`, also in the middle of a commit, which may be larger than memory.
    pub fn add_commit(
        &mut self,
        commit: &Commit,
        is_wanted: impl Fn(TableId) -> bool,
        most_bytes: usize,
        mut flush: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let mut flush_if_full = |tail: &mut Self| if tail.bytes >= most_bytes { flush(tail) } else { Ok(()) };
        for range in commit.ranges.clone().filter(|range| is_wanted(range.table)) {
            crate::sync::reached("a range tombstone is replayed");
            self.add_range(commit.ts, range);
            flush_if_full(self)?;
        }
        commit.writes.clone().filter(|write| is_wanted(write.table)).try_for_each(|write| {
            self.add(commit.ts, write);
            flush_if_full(self)
        })
    }
}

impl TableTail {
    /// Gives `save` the changes to the table's tree. See [`with_tombstones`].
    pub(super) fn save<T>(
        &self,
        tree: impl Fn() -> Arc<Tree>,
        save: impl FnOnce(&mut dyn Iterator<Item = Change>) -> Result<T>,
    ) -> Result<T> {
        let changes = self.rows.iter().map(|(key, row)| Change::new(key.clone(), row.clone()));
        with_tombstones(changes, (&self.tombstones, tree), save)
    }

    /// The tree with these changes.
    pub(super) fn apply(&self, tree: &Arc<Tree>, output: &Output) -> Result<Arc<Tree>> {
        self.save(|| tree.clone(), |changes| tree.with(output, changes))
    }
}
