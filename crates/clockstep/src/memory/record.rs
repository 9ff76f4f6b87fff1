//! A key in memory.

use super::chain::{Chain, Value, Version};
use super::drafts::Drafts;
use super::{Memory, Owner};
use crate::model::{Bytes, TableId, Ts};
use crate::storage::Row;
use crate::sync::Mutex;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

/// A record's allocation and its share of the hash table.
const RECORD_BYTES: usize = size_of::<Record>() + 60;
/// Its share of an ordered index whose nodes are half full.
const INDEX_ENTRY_BYTES: usize = 88;

pub struct Record {
    pub table: TableId,
    pub key: Bytes,
    /// Of its newest value, for prefetching without the latch.
    pub(super) value_address: AtomicUsize,
    pub(super) state: Mutex<State>,
}

#[derive(Default)]
pub(super) struct State {
    pub chain: Chain,
    /// The one transaction that is committing a write to this key.
    pub intent: Option<Arc<Owner>>,
    pub drafts: Drafts,
    /// The largest timestamp that read any of its versions.
    pub rts: Ts,
    /// What it adds to the gauges.
    pub charged: usize,
    /// It is on the list for the next checkpoint, or in the running one.
    pub dirty: bool,
    /// It is in its table's ordered index, as every record that is written must be.
    pub indexed: bool,
    /// No page holds its key, so a committer need not look for one.
    pub in_no_page: bool,
    /// It was read since eviction last passed.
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
        self.chain.insert(Version::from_base(wts, rts, value));
        self.rts = rts;
    }

    /// Whether a write is under way, which relies on the versions around it staying in memory.
    pub fn is_being_written(&mut self) -> bool {
        self.drafts.drop_aborted();
        self.intent.is_some() || !self.drafts.is_empty()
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

impl Record {
    pub(super) fn new(table: TableId, key: &[u8]) -> Arc<Self> {
        Arc::new(Self { table, key: key.into(), value_address: AtomicUsize::new(0), state: Mutex::default() })
    }

    #[inline]
    pub(super) fn is(&self, table: TableId, key: &[u8]) -> bool {
        self.key == key && self.table == table
    }

    /// The read timestamp of the version that `ts` selects, unless that has left memory.
    pub fn rts_at(&self, ts: Ts) -> Option<Ts> {
        self.state.lock().chain.at(ts).map(|version| version.rts)
    }

    pub fn newest_wts(&self) -> Ts {
        self.state.lock().chain.newest().wts
    }
}
