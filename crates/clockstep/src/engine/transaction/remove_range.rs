//! Deletes a range of keys: a few rows one by one, and many with a range tombstone.
//!
//! The range is scanned first, so the protocol protects it as it does any read. A tombstone then reaches from the
//! first row that the scan found to the last. Until the commit it is private, and hides those rows only from its
//! own transaction. `versions/range_delete.rs` says how it commits.

use super::Txn;
use crate::engine::{Engine, ScanState, maintenance::backpressure};
use crate::model::{Bytes, Direction::Forward, Edge, Lsn, Result, Span, TableId, Ts, limits};
use crate::protocol::{Decision, NewValue, Stop};
use crate::storage::{Claim, LoggedRange, LoggedWrite, OpenFrame, RangeTombstones};
use crate::versions::{Installer, TableState};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

/// At most what the log adds to the key of a delete.
const DELETE_OVERHEAD: usize = 9;

/// The rows that a commit's tombstones delete in one table, for the feeds.
pub struct ListedRows {
    pub table: TableId,
    pub keys: Vec<Bytes>,
}

impl Txn {
    pub fn remove_range(&mut self, engine: &Engine, table: &Arc<TableState>, span: &Span) -> Result<()> {
        self.check_may_write(engine, table)?;
        let mut scan = ScanState::new(table.clone(), span.clone());
        let (mut keys, mut key_bytes, mut last) = (Vec::new(), 0, None);
        while let Some((key, _)) = self.next(engine, &mut scan, Forward)? {
            let is_many =
                keys.len() >= engine.budget.range_rows || key_bytes >= engine.budget.range_key_bytes;
            // Without files every row has a record, so a tombstone would save nothing.
            if is_many && engine.storage.is_some() {
                last = Some(key);
            } else {
                key_bytes += key.len();
                keys.push(key);
            }
        }
        let outcome = match keys.first().zip(last.as_ref()) {
            Some(ends) => self.run(engine, |txn| txn.try_remove_scanned(engine, table, ends)),
            None => keys.iter().try_for_each(|key| self.put(engine, table, key, None)),
        };
        // Half a delete would be no state that the user asked for.
        outcome.map_err(|error| self.abort(engine, error))
    }

    /// Adds a tombstone from one key to another, which the transaction has scanned.
    pub(in crate::engine) fn try_remove_scanned(
        &mut self,
        engine: &Engine,
        table: &Arc<TableState>,
        (first, last): (&Bytes, &Bytes),
    ) -> Decision<()> {
        let bytes = self.state.write_bytes + first.len() + last.len();
        limits::check_size("a transaction", bytes, limits::TRANSACTION_BYTES)?;
        let mut rest = Span { start: Edge::Before(first.clone()), end: Edge::After(last.clone()) };
        if !self.has_priority {
            engine.protocol.remove_range(&mut self.state, table, &rest)?;
        }
        // Its own writes would win over the tombstone.
        while let Some(own) = self.state.writes(table).and_then(|writes| writes.first_in(&rest, Forward)) {
            let key = Bytes::from(own.key);
            if own.value.is_some() {
                let delete = NewValue { table, key: &key, value: None };
                self.try_write(engine, &delete)?;
                self.state.put(&delete);
            }
            rest.skip_past(Forward, key);
        }
        let mut ranges = self.state.table(table).removed.clone().unwrap_or_default();
        Arc::make_mut(&mut ranges).insert(first.clone(), last.clone());
        self.state.set_removed(table, Some(ranges));
        Ok(())
    }

    /// It comes after the intents on keys. After a wait it goes on where it stopped.
    pub(super) fn place_range_intents(&mut self, engine: &Engine) -> Decision<()> {
        for (used, ranges) in self.state.removals() {
            self.intents.has_ranges = true;
            let (owner, records) = ((&used.table, &self.state.status), &mut self.intents.records);
            if let Some(wait) = engine.versions.place_range_intents(owner, (ranges, &used.writes), records)? {
                return Err(Stop::for_intent(wait, used.table.range_place(&Span::all())));
            }
        }
        Ok(())
    }

    /// It must come after the commit has its timestamp: a feed that begins later starts behind that. Also returns
    /// whether the log gets the lists beside the tombstones.
    #[inline]
    pub(super) fn list_removed_rows<'a>(
        &self,
        engine: &'a Engine,
        claims: &mut Vec<Claim<'a>>,
    ) -> Result<(Vec<ListedRows>, bool)> {
        if !self.intents.has_ranges {
            return Ok((Vec::new(), false));
        }
        // Another process could not tell from a tombstone which rows there were.
        let followed_storage =
            engine.storage.as_ref().filter(|storage| storage.history.is_none() && storage.has_feeds());
        let mut lists = Vec::new();
        for (used, ranges) in self.state.removals() {
            if followed_storage.is_some() || used.table.followed.load(SeqCst) {
                let keys =
                    engine.versions.keys_in_ranges(&used.table, (ranges, &used.writes), self.state.ts())?;
                lists.push(ListedRows { table: used.table.id, keys });
            }
        }
        let Some(storage) = followed_storage else { return Ok((lists, false)) };
        let bytes = lists.iter().flat_map(|list| &list.keys).map(|key| DELETE_OVERHEAD + key.len()).sum();
        // Lists that do not fit are left out, so that a reader never keeps the writer from freeing space.
        let fit = bytes <= limits::TRANSACTION_BYTES / 2
            && backpressure::claim_spare_space(engine, storage, bytes, claims)?;
        Ok((lists, fit))
    }

    /// It must come before the writes by key. `lists` has a list for each table with a tombstone, or is empty.
    ///
    /// A list cannot stand in for the tombstones. They also put a version on keys that were deleted already, and a
    /// checkpoint may skip the earlier delete for that version's sake.
    pub(super) fn log_removals(&self, frame: &mut OpenFrame, lists: &[ListedRows]) {
        for (used, ranges) in self.state.removals() {
            let (table, is_listed) = (used.table.id, !lists.is_empty());
            for (first, last) in ranges.iter() {
                frame.push_range(LoggedRange { table, first, last, is_listed });
            }
        }
        for &ListedRows { table, ref keys } in lists {
            keys.iter().for_each(|key| frame.push(LoggedWrite { table, key, value: None }, None));
        }
    }

    pub(super) fn install_tombstones(
        &self,
        engine: &Engine,
        installer: &mut Installer,
        (wts, lsn): (Ts, Lsn),
    ) {
        for (used, ranges) in self.state.removals() {
            crate::sync::reached("a range tombstone is committed");
            let tombstones = RangeTombstones { wts, ranges: ranges.clone() };
            installer.install_tombstones(&used.table, tombstones, lsn, engine.budget.least_bulk_bytes);
        }
    }
}
