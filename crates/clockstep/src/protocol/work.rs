//! What a transaction has read and what it wants to write.

use super::{Access, Awaited, Decision, Stop, Visible};
use crate::memory::{Cursor, Item, Memory, Need, Owner, RangeMarks, Record, TableState};
use crate::model::{Bytes, Conflict, Isolation, Place, Result, Rule, Span, TableId, Ts, limits};
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What a transaction's reads of one table may take to remember, as records and again as ranges.
/// Beyond it they are merged into wider ranges, which can only cause needless conflicts.
pub const READ_SET_BYTES: usize = 4 << 20;
/// A remembered record outlives its eviction, without its versions.
const REMEMBERED_RECORD_BYTES: usize = size_of::<Record>() + 32;

pub struct Work {
    pub owner: Arc<Owner>,
    pub isolation: Isolation,
    pub read_only: bool,
    /// In order of table number.
    pub tables: SmallVec<[TableWork; 1]>,
    /// Of the keys and values in `writes`.
    pub write_bytes: usize,
    /// The records that it indexed or left a draft in, which an abort must clean up.
    pub touched: Vec<Arc<Record>>,
    /// The writers of the drafts that it read.
    pub dependencies: Vec<(Arc<Owner>, Place)>,
    /// For validation: when it started, by the protocol's own count, and when it passed.
    pub started: u64,
    pub validated_at: Option<Ts>,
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
    pub fn new(owner: Arc<Owner>, isolation: Isolation, read_only: bool) -> Self {
        Self {
            owner,
            isolation,
            read_only,
            tables: SmallVec::new(),
            write_bytes: 0,
            touched: Vec::new(),
            dependencies: Vec::new(),
            started: 0,
            validated_at: None,
        }
    }

    pub fn ts(&self) -> Ts {
        self.owner.ts
    }

    fn position(&self, table: TableId) -> Result<usize, usize> {
        self.tables.binary_search_by_key(&table, |work| work.table.id)
    }

    pub fn table_by_id(&self, table: TableId) -> Option<&TableWork> {
        Some(&self.tables[self.position(table).ok()?])
    }

    pub fn writes(&self, table: &TableState) -> Option<&BTreeMap<Bytes, Option<Bytes>>> {
        Some(&self.table_by_id(table.id)?.writes)
    }

    #[inline]
    pub fn table(&mut self, table: &Arc<TableState>) -> &mut TableWork {
        let position = self.position(table.id).unwrap_or_else(|position| {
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

    /// Checks that the write would keep the transaction within its limit.
    pub fn check_room(&self, table: &TableState, key: &Bytes, value: &Option<Bytes>) -> Result<()> {
        let total = self.write_bytes + write_size(key, value);
        if total <= limits::TRANSACTION_BYTES {
            return Ok(());
        }
        let replaced =
            self.writes(table).and_then(|writes| writes.get(key)).map_or(0, |old| write_size(key, old));
        limits::check_size("a transaction", total - replaced, limits::TRANSACTION_BYTES)
    }

    /// Undoes the write to a key: puts back the `earlier` one, if there was one.
    pub fn undo(&mut self, table: &Arc<TableState>, key: Bytes, earlier: Option<Option<Bytes>>) {
        match earlier {
            Some(value) => self.put(table, key, value),
            None => {
                let undone = self.table(table).writes.remove(&key);
                self.write_bytes -= undone.map_or(0, |value| write_size(&key, &value));
            }
        }
    }

    pub fn put(&mut self, table: &Arc<TableState>, key: Bytes, value: Option<Bytes>) {
        self.write_bytes += write_size(&key, &value);
        let key_bytes = key.len();
        if let Some(replaced) = self.table(table).writes.insert(key, value) {
            self.write_bytes -= key_bytes + write_size(&[], &replaced);
        }
    }

    #[cold]
    pub fn abort(&self, rule: Rule, place: Place, other: Ts) -> Stop {
        Conflict::new(rule, place, self.ts(), other).into()
    }

    /// Of a record that the transaction writes.
    pub fn place_of(&self, record: &Record) -> Place {
        self.table_by_id(record.table).expect("a written record's table is known").table.place(&record.key)
    }

    /// Adds the item to the read set, unless a scan's range holds it already.
    #[inline]
    pub fn remember(&mut self, item: &Item, access: Access) {
        if let (Access::Get, Some(record)) = (access, item.record) {
            self.table(item.table).remember_record(record);
        }
    }

    /// Marks the whole read set as read at `ts`. `check` first sees each key in it that was written
    /// since the transaction began, and perhaps others, with the range in which it was scanned.
    pub fn move_reads(
        &self,
        memory: &Memory,
        ts: Ts,
        check: impl Fn(&mut Item, Option<&Span>) -> Decision<()>,
    ) -> Decision<()> {
        let revisit = |item: &mut Item, span: Option<&Span>| check(item, span).map(|()| item.mark_read(ts));
        for TableWork { table, read_records, read_ranges, .. } in &self.tables {
            for record in read_records {
                memory.with_record(table, record, Need::Timestamps, |item| revisit(item, None))??;
            }
            for span in read_ranges.spans() {
                table.mark_scanned(&span, ts, &memory.readers);
                let (mut cursor, mut rest) = (Cursor::changes_after(self.ts()), span.clone());
                let revisit = |item: &mut Item| revisit(item, Some(&span));
                while cursor.visit_next(memory, table, &mut rest, revisit)?.transpose()?.is_some() {}
            }
        }
        Ok(())
    }

    /// Readies an item for a write in place: it takes over the marks that scans left on its range.
    pub fn index(&mut self, item: &mut Item) {
        if item.index() {
            self.touched.extend(item.record.cloned());
        }
    }

    pub fn put_draft(&mut self, item: &mut Item, wts: Ts, value: &Option<Bytes>) {
        if item.put_draft(&self.owner, wts, value.clone()) {
            self.touched.extend(item.record.cloned());
        }
    }

    /// Reads a draft. If it is another's, the transaction now commits only if that one does.
    pub fn read_draft(
        &mut self,
        writer: &Arc<Owner>,
        value: Option<Bytes>,
        item: &Item,
    ) -> Decision<Visible> {
        if writer.ts != self.ts() && !self.dependencies.iter().any(|(known, _)| known.ts == writer.ts) {
            if !writer.add_dependent(&self.owner, item.place()) {
                // It has just been aborted, so this wait is over at once, and its draft gone.
                return Err(Stop::wait(writer, Awaited::Writer, Some(item.place())));
            }
            self.dependencies.push((writer.clone(), item.place()));
        }
        Ok(Visible::Draft(writer.ts, value))
    }

    pub fn await_dependencies(&self) -> Decision<()> {
        match self.dependencies.iter().find(|(writer, _)| !writer.is_committed()) {
            None => Ok(()),
            Some((writer, place)) if writer.is_aborted() => {
                Err(self.abort(Rule::Cascade, place.clone(), writer.ts))
            }
            Some((writer, place)) => Err(Stop::wait(writer, Awaited::Writer, Some(place.clone()))),
        }
    }
}

fn write_size(key: &[u8], value: &Option<Bytes>) -> usize {
    key.len() + value.as_ref().map_or(0, |value| value.len())
}

impl TableWork {
    #[inline]
    fn remember_record(&mut self, record: &Arc<Record>) {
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
