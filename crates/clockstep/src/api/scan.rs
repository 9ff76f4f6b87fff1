use super::{Table, snapshot, transaction};
use crate::engine::ScanState;
use crate::model::{Bytes, Direction, Error, Result, Span};
use std::{fmt, iter::FusedIterator, sync::Arc};

/// A lazy iterator over `(key, value)` rows, from either end.
///
/// In a transaction it sees that transaction's writes, also those made while it runs, and protects
/// just the part of the range that it has covered. It ends after its first error. It keeps its
/// snapshot open, but not its transaction: once that has ended, it gives an error.
///
/// ```
/// let db = clockstep::Options::new().in_memory()?;
/// let words = db.table("words")?;
/// db.transact(|tx| ["ant", "ape", "bee"].iter().try_for_each(|word| tx.insert(&words, word, "")))?;
///
/// let (last, _) = db.snapshot()?.prefix(&words, "a").next_back().unwrap()?;
/// assert_eq!(last, "ape");
/// # Ok::<_, clockstep::Error>(())
/// ```
#[must_use = "a scan reads nothing until it is iterated"]
pub struct Scan {
    /// `Err(None)` once it has ended.
    state: Result<ScanState, Option<Error>>,
    /// Last, so that the database closes after the scan has let go of its files.
    source: Source,
}

pub(super) enum Source {
    Transaction(Arc<transaction::Inner>),
    Snapshot(Arc<snapshot::Inner>),
}

impl Scan {
    pub(super) fn new(source: Source, table: &Table, span: Span) -> Self {
        let shared = match &source {
            Source::Transaction(inner) => &inner.shared,
            Source::Snapshot(inner) => &inner.shared,
        };
        let state = shared.resolve(table).map(|table| ScanState::new(table.clone(), span)).map_err(Some);
        Self { source, state }
    }

    fn advance(&mut self, direction: Direction) -> Option<Result<(Bytes, Bytes)>> {
        let state = match &mut self.state {
            Ok(state) => state,
            Err(error) => return error.take().map(Err),
        };
        let row = match &self.source {
            Source::Transaction(inner) => inner.txn.lock().next(&inner.shared.engine, state, direction),
            Source::Snapshot(inner) => inner.state.next(&inner.shared.engine, state, direction),
        };
        if !matches!(row, Ok(Some(_))) {
            self.state = Err(None);
        }
        row.transpose()
    }
}

impl Iterator for Scan {
    type Item = Result<(Bytes, Bytes)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance(Direction::Forward)
    }
}

impl DoubleEndedIterator for Scan {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.advance(Direction::Backward)
    }
}

impl FusedIterator for Scan {}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Scan").finish_non_exhaustive()
    }
}
