//! A key in memory, and the latched view through which it is read and changed.

use super::chain::{Chain, Value, Version};
use super::{Memory, Owner, TableState};
use crate::model::{Bytes, Lsn, Result, TableId, Ts};
use crate::storage::Row;
use parking_lot::Mutex;
use std::sync::Arc;

/// A record's allocation and its share of the hash table.
const RECORD_BYTES: usize = size_of::<Record>() + 56;
/// Its share of an ordered index whose nodes are half full.
const INDEX_ENTRY_BYTES: usize = 72;

pub struct Record {
    pub table: TableId,
    pub key: Bytes,
    pub(super) state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    pub chain: Chain,
    /// The one transaction that is committing a write to this key.
    pub intent: Option<Arc<Owner>>,
    /// What it adds to the gauges.
    charged: usize,
    /// It is on the list for the next checkpoint, or in the running one.
    pub dirty: bool,
    /// It is in its table's ordered index, as every record that is written must be.
    pub indexed: bool,
    /// It was used since eviction last passed.
    pub referenced: bool,
    /// It has left the cache. Whoever still holds it must look the key up again.
    pub evicted: bool,
}

impl State {
    /// A key as the base store has it, which may have been read up to `rts`.
    pub fn load(&mut self, row: Option<Row>, rts: Ts, need: Need) {
        let (wts, value) = match row {
            Some(Row { wts, value: Some(value) }) if need == Need::Timestamps && value.heap_size() > 0 => {
                (wts, Value::OnDisk(value.len() as u32))
            }
            Some(Row { wts, value }) => (wts, value.into()),
            None => (0, Value::Absent),
        };
        self.chain.insert(Version { rts, saved: true, ..Version::committed(wts, value, 0) });
    }

    /// Brings the gauges up to date after `change`.
    pub fn account<T>(&mut self, memory: &Memory, key: &Bytes, change: impl FnOnce(&mut Self) -> T) -> T {
        let dirty_part = |state: &Self| if state.dirty { state.charged as isize } else { 0 };
        let (charged, dirty) = (self.charged as isize, dirty_part(self));
        let outcome = change(self);
        let index_entry = if self.indexed { INDEX_ENTRY_BYTES } else { 0 };
        let size = RECORD_BYTES + key.heap_size() + index_entry + self.chain.heap_size();
        self.charged = if self.evicted { 0 } else { size };
        for (gauge, change) in
            [(&memory.used, self.charged as isize - charged), (&memory.dirty, dirty_part(self) - dirty)]
        {
            if change != 0 {
                gauge.add(change);
            }
        }
        outcome
    }
}

/// What the caller wants of a key that has to be loaded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Value,
    Timestamps,
}

/// A value that was read, and how far the log must be durable before anyone acts on it.
pub struct Found {
    pub value: Option<Bytes>,
    pub lsn: Lsn,
}

/// A key whose latch is held.
pub struct Item<'a> {
    pub(super) memory: &'a Memory,
    pub table: &'a TableState,
    pub key: &'a Bytes,
    /// `None` for a row that a scan met in the base store. Marks on it vanish; the scan's range
    /// mark stands for them.
    pub record: Option<&'a Arc<Record>>,
    pub(super) state: &'a mut State,
}

impl Item<'_> {
    pub fn newest(&self) -> &Version {
        self.state.chain.newest()
    }

    /// The transaction that is committing a write, unless that is `me`. It commits at or after the
    /// timestamp with which it began.
    #[inline]
    pub fn foreign_intent(&self, me: Ts) -> Option<&Arc<Owner>> {
        self.state.intent.as_ref().filter(|owner| owner.ts != me)
    }

    /// Notes that the version at `ts` was read at `ts`. If that version has left memory there is
    /// nothing to note: no write can be placed after it any more.
    #[inline]
    pub fn mark_read(&mut self, ts: Ts) {
        if let Some(version) = self.state.chain.at(ts) {
            version.rts = version.rts.max(ts);
        }
    }

    #[inline]
    pub fn read_at(&mut self, ts: Ts) -> Result<Found> {
        match self.state.chain.at(ts) {
            Some(Version { value: Value::Present(value), lsn, .. }) => {
                Ok(Found { value: Some(value.clone()), lsn: *lsn })
            }
            Some(Version { value: Value::Absent, lsn, .. }) => Ok(Found { value: None, lsn: *lsn }),
            _ => self.fetch(ts),
        }
    }

    #[cold]
    fn fetch(&mut self, ts: Ts) -> Result<Found> {
        let base = self.memory.base.as_ref();
        let value = base.map_or(Ok(None), |base| base.get_at(self.table.id, self.key, ts))?;
        if self.state.chain.at(ts).is_some() {
            self.state.account(self.memory, self.key, |state| {
                state.chain.at(ts).into_iter().for_each(|version| version.value = value.clone().into());
            });
        }
        Ok(Found { value, lsn: 0 })
    }

    /// Makes the key visible to scans, which must come before any write. Until now scans have left
    /// their marks on its range and not on it, so it takes those over.
    pub fn index(&mut self) {
        let Some(record) = self.record.filter(|_| !self.state.indexed) else { return };
        let scanned = self.table.index(record);
        self.state.account(self.memory, self.key, |state| state.indexed = true);
        self.mark_read(scanned);
    }

    pub fn set_intent(&mut self, owner: &Arc<Owner>) {
        self.index();
        self.state.intent = Some(owner.clone());
    }
}

impl Record {
    pub(super) fn new(table: TableId, key: &[u8]) -> Arc<Self> {
        Arc::new(Self { table, key: key.into(), state: Mutex::default() })
    }

    /// The read timestamp of the version that `ts` selects, unless that has left memory.
    pub fn rts_at(&self, ts: Ts) -> Option<Ts> {
        self.state.lock().chain.at(ts).map(|version| version.rts)
    }

    /// Withdraws the caller's intent.
    pub fn clear_intent(&self) {
        self.state.lock().intent = None;
    }
}
