//! What a transaction has read and what it wants to write.

use crate::memory::{Owner, RangeMarks, Record, TableState};
use crate::model::{Bytes, Conflict, Result, Rule, Span, Ts, limits};
use smallvec::SmallVec;
use std::collections::{BTreeMap, btree_map::Entry};
use std::sync::Arc;

/// What a transaction's reads of one table may take to remember, as records and again as ranges.
/// Beyond it they are merged into wider ranges, which can only cause needless conflicts.
pub const READ_SET_BYTES: usize = 4 << 20;
/// A remembered record outlives its eviction, without its versions.
const REMEMBERED_RECORD_BYTES: usize = size_of::<Record>() + 32;

pub struct Work {
    pub owner: Arc<Owner>,
    /// In order of table number.
    pub tables: SmallVec<[TableWork; 1]>,
    write_bytes: usize,
}

pub struct TableWork {
    pub table: Arc<TableState>,
    /// No value means a delete.
    pub writes: BTreeMap<Bytes, Option<Bytes>>,
    pub read_records: Vec<Arc<Record>>,
    read_record_bytes: usize,
    pub read_ranges: RangeMarks,
}

impl Work {
    pub fn new(owner: Arc<Owner>) -> Self {
        Self { owner, tables: SmallVec::new(), write_bytes: 0 }
    }

    pub fn ts(&self) -> Ts {
        self.owner.ts
    }

    fn position(&self, table: &TableState) -> Result<usize, usize> {
        self.tables.binary_search_by_key(&table.id, |work| work.table.id)
    }

    pub fn writes(&self, table: &TableState) -> Option<&BTreeMap<Bytes, Option<Bytes>>> {
        Some(&self.tables[self.position(table).ok()?].writes)
    }

    #[inline]
    pub fn table(&mut self, table: &Arc<TableState>) -> &mut TableWork {
        let position = self.position(table).unwrap_or_else(|position| {
            let work = TableWork {
                table: table.clone(),
                writes: BTreeMap::new(),
                read_records: Vec::new(),
                read_record_bytes: 0,
                read_ranges: RangeMarks::default(),
            };
            self.tables.insert(position, work);
            position
        });
        &mut self.tables[position]
    }

    pub fn write_count(&self) -> usize {
        self.tables.iter().map(|work| work.writes.len()).sum()
    }

    /// Changes nothing if the transaction would grow over its limit.
    pub fn put(&mut self, table: &Arc<TableState>, key: Bytes, value: Option<Bytes>) -> Result<()> {
        let size =
            |key: &Bytes, value: &Option<Bytes>| key.len() + value.as_ref().map_or(0, |value| value.len());
        let mut total = self.write_bytes + size(&key, &value);
        let entry = self.table(table).writes.entry(key);
        if let Entry::Occupied(old) = &entry {
            total -= size(old.key(), old.get());
        }
        limits::check_size("a transaction", total, limits::TRANSACTION_BYTES)?;
        entry.insert_entry(value);
        self.write_bytes = total;
        Ok(())
    }

    pub fn conflict(&self, rule: Rule, table: &TableState, key: Option<&Bytes>, other: Ts) -> Conflict {
        Conflict { rule, table: table.name.clone(), key: key.cloned(), range: None, own: self.ts(), other }
    }
}

impl TableWork {
    #[inline]
    pub fn remember_record(&mut self, record: &Arc<Record>) {
        if self.read_records.is_empty() {
            self.read_records.reserve(16);
        }
        self.read_records.push(record.clone());
        self.read_record_bytes += REMEMBERED_RECORD_BYTES + record.key.heap_size();
        if self.read_record_bytes > READ_SET_BYTES {
            self.read_record_bytes = 0;
            for record in std::mem::take(&mut self.read_records) {
                self.remember_range(&Span::key(&record.key));
            }
        }
    }

    pub fn remember_range(&mut self, span: &Span) {
        self.read_ranges.raise(span, 1);
        self.read_ranges.coarsen(READ_SET_BYTES);
    }

    pub fn has_read(&self) -> bool {
        !self.read_records.is_empty() || !self.read_ranges.is_empty()
    }
}
