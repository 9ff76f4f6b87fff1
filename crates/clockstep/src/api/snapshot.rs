use super::{AsKey, Key, KeyPrefix, KeyRange, Scan, Shared, Table, Value};
use super::{codec, reads::read_methods, scan::Source, table::Handle};
use crate::engine::SnapshotState;
use crate::model::{Bytes, Result, Span, Timestamp, limits};
use crate::storage::Pin;
use std::{fmt, sync::Arc};

/// A read-only view that holds every commit acknowledged before it was taken, and never changes.
///
/// It never aborts. Holding one for long costs disk space for the versions that it can see.
///
/// ```
/// let db = clockstep::Options::new().in_memory()?;
/// let settings = db.table("settings")?;
/// db.transact(|tx| tx.insert(&settings, "theme", "light"))?;
///
/// let before = db.snapshot()?;
/// db.transact(|tx| tx.insert(&settings, "theme", "dark"))?;
/// assert_eq!(before.get(&settings, "theme")?.unwrap(), "light");
/// # Ok::<_, clockstep::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot(Arc<Inner>);

pub(super) struct Inner {
    pub view: View,
    pub shared: Arc<Shared>,
}

pub(super) enum View {
    Present(SnapshotState),
    Past(Pin),
}

impl Snapshot {
    pub(super) fn open(shared: &Arc<Shared>) -> Result<Self> {
        let view = View::Present(SnapshotState::open(&shared.engine)?);
        Ok(Self(Arc::new(Inner { view, shared: shared.clone() })))
    }

    pub(super) fn past(shared: &Arc<Shared>, pin: Pin) -> Self {
        Self(Arc::new(Inner { view: View::Past(pin), shared: shared.clone() }))
    }

    /// Its place in the serial order: it holds the commits up to and including this timestamp.
    ///
    /// It can fail only as a write can, since no later run may hand the timestamp out again.
    pub fn timestamp(&self) -> Result<Timestamp> {
        let ts = match &self.0.view {
            View::Present(state) => state.ts(),
            View::Past(pin) => pin.ts,
        };
        self.0.shared.engine.cover_timestamp(ts).map(|()| Timestamp(ts))
    }

    read_methods!();

    fn read(&self, table: &Handle, key: &[u8]) -> Result<Option<Bytes>> {
        limits::check_key(key)?;
        let table = self.0.shared.resolve(table)?;
        match &self.0.view {
            View::Present(state) => state.get(&self.0.shared.engine, table, key),
            View::Past(pin) => table.unless_dropped(pin.history.get(table.id, key, pin.ts)),
        }
    }

    /// `None` if it takes a scan.
    fn count(&self, table: &Handle) -> Result<Option<u64>> {
        let View::Present(state) = &self.0.view else { return Ok(None) };
        state.count(&self.0.shared.engine, self.0.shared.resolve(table)?)
    }

    fn source(&self) -> Source {
        Source::Snapshot(self.0.clone())
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        if let View::Present(state) = &self.view {
            state.close(&self.shared.engine);
        }
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}
