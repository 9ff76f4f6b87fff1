//! Moves the log's tail into the base store, so that the engine always starts from a checkpoint.
//!
//! Each key's writes lie in the log in timestamp order, and the base store is never ahead of the
//! synced log. So replaying in order is right whatever part of the tail was saved before, and a
//! crash during recovery only means doing it again.

use super::base::{Base, Row};
use super::log::reader;
use super::manifest::Manifest;
use super::{Compactor, HistoryStore, Retention};
use crate::model::{Bytes, Result, TableId};
use std::collections::BTreeMap;
use std::path::Path;

/// What a row takes in the map beyond its key and value.
const ENTRY_BYTES: usize = 160;

/// Brings `base`, `history` and `manifest` up to date. The caller stores the manifest.
pub fn recover(
    log_directory: &Path,
    base: &Base,
    history: Option<&HistoryStore>,
    manifest: &mut Manifest,
    batch_bytes: usize,
) -> Result<()> {
    let (mut rows, mut bytes) = (BTreeMap::new(), 0);
    let next_segment =
        reader::replay(log_directory, manifest.salt, manifest.first_segment, |ts, changes| {
            manifest.clock_lease = manifest.clock_lease.max(ts);
            for change in changes {
                if !manifest.tables.contains_key(&change.table) {
                    continue;
                }
                let size = |row: &Row| {
                    ENTRY_BYTES + change.key.len() + row.value.as_ref().map_or(0, |value| value.len())
                };
                let row = Row { wts: ts, value: change.value.map(Bytes::from) };
                bytes += size(&row);
                bytes -= rows.insert((change.table, Bytes::from(change.key)), row).as_ref().map_or(0, size);
                if bytes >= batch_bytes {
                    save(base, manifest, std::mem::take(&mut rows))?;
                    bytes = 0;
                }
            }
            Ok(())
        })?;
    save(base, manifest, rows)?;
    if let Some(history) = history {
        let end = history.add_log(log_directory, manifest, next_segment, true, batch_bytes)?;
        manifest.history.iter_mut().for_each(|entry| entry.end = end);
    }
    manifest.first_segment = next_segment;
    Ok(())
}

fn save(base: &Base, manifest: &mut Manifest, rows: BTreeMap<(TableId, Bytes), Row>) -> Result<()> {
    while base.is_behind() && Compactor::default().step(base, Retention::default)? {}
    let mut batch = base.batch();
    for ((table, key), row) in rows {
        match row.value {
            Some(_) => batch.put(table, &key, &row)?,
            None => batch.erase(table, &key)?,
        }
    }
    manifest.count_written(batch.finish()?);
    Ok(())
}
