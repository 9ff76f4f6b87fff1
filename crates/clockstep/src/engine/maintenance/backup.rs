//! Copies one snapshot, with the history before it, into a new database.

use crate::engine::{Engine, SnapshotScan, SnapshotState};
use crate::model::{Direction, Result, Span, Ts};
use crate::storage::backup::{self, Contents};
use std::path::Path;

/// Closes the snapshot, whatever happens.
struct Source<'a>(&'a Engine, SnapshotState);

impl Drop for Source<'_> {
    fn drop(&mut self) {
        self.1.close(self.0);
    }
}

/// Returns the snapshot's timestamp.
pub fn back_up(engine: &Engine, path: &Path) -> Result<Ts> {
    let path = backup::destination(&*engine.setup.disk, path, engine.storage.as_ref())?;
    let pin = engine.history().map(|history| history.pin_start());
    let (source, tables) = engine.catalog.list_after(|| Ok(Source(engine, SnapshotState::open(engine)?)))?;
    let ts = source.1.ts();
    if pin.is_some() {
        engine.resolved.complete_history(engine, ts)?;
    }
    let contents = Contents {
        ts,
        tables: tables.iter().map(|table| (table.id, &*table.name, &*table.types)).collect(),
        history: pin.as_ref().map(|pin| &*pin.history),
    };
    engine.cover_timestamp(ts)?;
    backup::write(&path, (&engine.setup, engine.budget.storage), &contents, |position, add| {
        let mut scan = SnapshotScan::new(tables[position].clone(), Span::all());
        while let Some((key, value)) = scan.next(engine, &source.1, Direction::Forward)? {
            add(&key, &value)?;
        }
        Ok(())
    })?;
    Ok(ts)
}
