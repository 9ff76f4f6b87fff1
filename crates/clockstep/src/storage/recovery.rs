//! Saves the log's tail, so that the engine always starts from a checkpoint.
//!
//! Each key's writes lie in the log in timestamp order, and what is saved is never ahead of the
//! synced log. So replaying in order is right whatever part of the tail was saved before, and a
//! crash during recovery only means doing it again.

use super::disk::Directory;
use super::history::{self, Segments};
use super::log::{reader, segment::Segment};
use super::store::{Batch, Store};
use super::{Change, Row, StoredTable};
use crate::model::{Bytes, Horizon, Result, TableId};
use std::collections::BTreeMap;
use std::sync::Arc;

/// What a row takes in the map beyond its key and value.
const ENTRY_BYTES: usize = 160;

/// The tables that exist, each with its rows that have been replayed and not saved.
type Tail = BTreeMap<TableId, (Arc<StoredTable>, BTreeMap<Bytes, Row>)>;

/// Returns the empty segment in which the log goes on.
pub fn recover(store: &Store, log: &Directory) -> Result<Segment> {
    let manifest = store.manifest();
    let mut tail =
        Tail::from_iter(store.tables().into_iter().map(|(table, ..)| (table.id, (table, BTreeMap::new()))));
    let (mut batch, mut bytes, mut last_ts) = (store.batch(Horizon::nobody(), None), 0, manifest.clock_lease);
    let next_segment = reader::replay(log, manifest.salt, manifest.first_segment, |commit| {
        last_ts = last_ts.max(commit.ts);
        for write in commit.writes.clone() {
            let Some((_, rows)) = tail.get_mut(&write.table) else { continue };
            let size =
                |row: &Row| ENTRY_BYTES + write.key.len() + row.value.as_ref().map_or(0, |value| value.len());
            let row = Row { wts: commit.ts, value: write.value.map(Bytes::from) };
            bytes += size(&row);
            bytes -= rows.insert(write.key.into(), row).as_ref().map_or(0, size);
            if bytes >= store.limits.sort {
                save(&mut batch, &mut tail)?;
                bytes = 0;
            }
        }
        Ok(())
    })?;
    save(&mut batch, &mut tail)?;
    let segments = Segments { directory: log, end: next_segment, may_be_torn: true };
    let history_end = history::add_log(&mut batch, &manifest, segments, store.limits.sort)?;
    let segment = Segment::create(log, next_segment)?;
    batch.finish(|manifest| {
        manifest.clock_lease = last_ts;
        manifest.move_past(next_segment, history_end);
    })?;
    Ok(segment)
}

fn save(batch: &mut Batch, tail: &mut Tail) -> Result<()> {
    tail.values_mut().try_for_each(|(table, rows)| {
        batch.save(table, std::mem::take(rows).into_iter().map(|(key, row)| Change::new(key, row)))
    })
}
