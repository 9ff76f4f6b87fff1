//! Copies one snapshot, with the history before it, into a new database.

use super::{Engine, SnapshotScan, SnapshotState};
use crate::memory::TableState;
use crate::model::{Direction, Result, Span, Ts};
use crate::storage::Row;
use crate::storage::backup::{self, Contents};
use std::path::Path;
use std::sync::Arc;

/// Closes the snapshot, whatever happens.
struct Source<'a>(&'a Engine, SnapshotState);

impl Drop for Source<'_> {
    fn drop(&mut self) {
        self.1.close(self.0);
    }
}

impl Engine {
    pub fn backup(&self, path: &Path) -> Result<Ts> {
        let path = backup::destination(path, self.storage.as_ref())?;
        let pin = self.history_if_kept().map(|history| history.pin_start());
        // So that no table is dropped between the snapshot and the list.
        let catalog = self.catalog.read();
        let source = Source(self, SnapshotState::open(self)?);
        let mut tables: Vec<Arc<TableState>> = catalog.by_name.values().cloned().collect();
        drop(catalog);
        tables.sort_by_key(|table| table.id);

        let ts = source.1.ts();
        if pin.is_some() {
            self.complete_history(ts)?;
        }
        let contents = Contents {
            ts,
            tables: tables.iter().map(|table| (table.id, &*table.name, &*table.types)).collect(),
            history: pin.as_ref().map(|pin| &*pin.history),
        };
        self.cover_timestamp(ts)?;
        backup::write(&path, &contents, |batch| {
            for table in &tables {
                let mut scan = SnapshotScan::new(table.clone(), Span::all());
                while let Some((key, value)) = scan.next(self, &source.1, Direction::Forward)? {
                    batch.put(table.id, &key, &Row { wts: ts, value: Some(value) })?;
                }
            }
            Ok(())
        })?;
        Ok(ts)
    }
}
