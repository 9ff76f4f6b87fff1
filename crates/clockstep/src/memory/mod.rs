//! Keys in memory with their versions and timestamps. Protocols decide on these; they are also the
//! cache of the base store.
//!
//! Locks are taken in this order: installer, record latch, cache shard, a table's own locks, readers.

mod allocator;
mod cache;
mod chain;
mod cursor;
mod drafts;
mod eviction;
#[cfg(feature = "stage")]
mod inspect;
mod install;
mod item;
mod owner;
mod pages;
mod prefetch;
mod range_marks;
mod read_ahead;
mod readers;
mod record;
mod save;
mod slots;
mod stripe;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use cursor::Cursor;
pub(crate) use item::{Found, Item};
pub(crate) use owner::{Owner, Wait};
pub(crate) use pages::{Packer, PageRows, Piece};
pub(crate) use range_marks::RangeMarks;
pub(crate) use read_ahead::ReadAhead;
pub(crate) use readers::{Readers, Ticket};
pub(crate) use record::{Need, Record};
pub(crate) use save::Lingering;
pub(crate) use stripe::Counter;
pub(crate) use table::TableState;

use crate::model::{Bytes, Clock, Error, Result, TableId, Ts};
use crate::storage::{Base, Row};
use crate::sync::{Mutex, RwLock};
use cache::Cache;
use crossbeam_utils::CachePadded;
use eviction::Eviction;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use stripe::{Gauge, Striped};

pub(crate) struct Memory {
    pub readers: Readers,
    /// `None` if the database has no files.
    base: Option<Arc<Base>>,
    /// Commits leave superseded versions alone.
    pub keeps_versions: bool,
    cache: Cache,
    eviction: Eviction,
    /// Includes dropped tables until they are removed.
    tables: RwLock<BTreeMap<TableId, Arc<TableState>>>,
    written: Striped<Mutex<install::Written>>,
    /// The size of all records, and of the dirty ones.
    pub used: Gauge,
    pub dirty: Gauge,
    /// The size of all pages.
    page_bytes: Arc<AtomicUsize>,
    /// Since the last checkpoint, which frees the one and unlinks the other.
    pub deleted_bytes: CachePadded<AtomicUsize>,
    pub tombstones_scanned: CachePadded<AtomicUsize>,
}

impl Memory {
    /// Clean records are evicted to keep all within `budget` bytes.
    pub fn new(clock: Clock, base: Option<Arc<Base>>, budget: usize) -> Self {
        Self {
            readers: Readers::new(clock),
            base,
            keeps_versions: false,
            cache: Cache::new(),
            eviction: Eviction::new(budget),
            tables: RwLock::default(),
            written: Striped::default(),
            used: Gauge::new(budget / 32),
            dirty: Gauge::new(budget / 32),
            page_bytes: Arc::default(),
            deleted_bytes: Default::default(),
            tombstones_scanned: Default::default(),
        }
    }

    /// Of records and pages.
    pub fn bytes(&self) -> usize {
        self.used.read_exactly() + self.page_bytes.load(Relaxed)
    }

    pub fn add_table(&self, table: &Arc<TableState>) {
        self.tables.write().insert(table.id, table.clone());
    }

    pub fn remove_table(&self, table: &TableState) {
        self.tables.write().remove(&table.id);
        table.clear();
        self.evict_table(table.id);
    }

    fn table(&self, id: TableId) -> Option<Arc<TableState>> {
        self.tables.read().get(&id).cloned()
    }

    pub fn tables(&self) -> Vec<Arc<TableState>> {
        self.tables.read().values().cloned().collect()
    }

    #[inline]
    pub fn prefetch(&self, table: &TableState, key: &[u8]) {
        self.cache.prefetch(table.id, key);
    }

    /// Latches the key, loading it first if need be.
    #[inline]
    pub fn with_item<T>(
        &self,
        table: &Arc<TableState>,
        key: &[u8],
        need: Need,
        visit: impl FnOnce(&mut Item) -> T,
    ) -> Result<T> {
        self.with_record(table, &self.cache.record(table.id, key), need, visit)
    }

    /// For a reader at `ts` that leaves no marks, and before which nobody without an intent can commit.
    /// A key that has no record is then all in the base store, and need not be given one.
    #[inline]
    pub fn read_unmarked<E: From<Error>>(
        &self,
        table: &Arc<TableState>,
        key: &[u8],
        ts: Ts,
        read: impl FnOnce(&mut Item) -> Result<Option<Bytes>, E>,
    ) -> Result<Option<Bytes>, E> {
        match (self.cache.record_if_admitted(table.id, key, || self.eviction.admits_row()), &self.base) {
            (Some(record), _) => self.with_record(table, &record, Need::Value, read)?,
            (None, Some(base)) if table.has_evicted_after(0) => Ok(base.get_at(table.id, key, ts)?),
            (None, _) => Ok(None),
        }
    }

    /// The same as `with_item` for a record found earlier, which may have been evicted since.
    #[inline]
    pub fn with_record<T>(
        &self,
        table: &Arc<TableState>,
        record: &Arc<Record>,
        need: Need,
        visit: impl FnOnce(&mut Item) -> T,
    ) -> Result<T> {
        let mut successor = None;
        loop {
            let record = successor.as_ref().unwrap_or(record);
            let mut state = record.state.lock();
            if state.evicted {
                drop(state);
                successor = Some(self.cache.record(table.id, &record.key));
                continue;
            }
            let charged = state.charged;
            if state.chain.versions().is_empty() {
                self.load(table, record, &mut state, need)?;
            }
            state.referenced |= need == Need::Value;
            state.drafts.drop_aborted();
            let outcome = visit(&mut Item {
                memory: self,
                table,
                key: &record.key,
                record: Some(record),
                state: &mut state,
            });
            let grew = state.charged > charged;
            drop(state);
            if grew {
                self.make_room();
            }
            return Ok(outcome);
        }
    }

    /// Under the latch of the key's only record, so nobody can write the key meanwhile.
    fn load(&self, table: &TableState, record: &Record, state: &mut record::State, need: Need) -> Result<()> {
        let row = match &self.base {
            Some(base) if table.has_evicted_after(0) => base.get(table.id, &record.key),
            _ => Ok(None),
        };
        if let (Ok(Some(Row { value: Some(value), .. })), Need::Value) = (&row, need) {
            self.cache.note_value(record, value);
        }
        let rts = self.cache.evicted_rts(record);
        state.account(self, &record.key, |state| row.map(|row| state.load(row, rts, need)))
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.tables.get_mut().values().for_each(|table| table.clear());
    }
}
