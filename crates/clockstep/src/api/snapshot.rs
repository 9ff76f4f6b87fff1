use super::{AsKey, Key, KeyPrefix, KeyRange, Scan, Shared, Table, Value};
use super::{codec, reads::read_methods, scan::Source, table::Handle};
use crate::engine::SnapshotState;
use crate::model::{Bytes, Result, Span, limits};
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
    pub state: SnapshotState,
    pub shared: Arc<Shared>,
}

impl Snapshot {
    pub(super) fn open(shared: &Arc<Shared>) -> Result<Self> {
        Ok(Self(Arc::new(Inner { state: SnapshotState::open(&shared.engine)?, shared: shared.clone() })))
    }

    read_methods!();

    fn read(&self, table: &Handle, key: &[u8]) -> Result<Option<Bytes>> {
        limits::check_key(key)?;
        self.0.state.get(&self.0.shared.engine, self.0.shared.resolve(table)?, key)
    }

    fn source(&self) -> Source {
        Source::Snapshot(self.0.clone())
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        self.state.close(&self.shared.engine);
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}
