use super::snapshot::View;
use super::{Key, Value, codec, snapshot, table::Handle, transaction};
use crate::engine::ScanState;
use crate::model::{Bytes, Direction, Error, Result, Span};
use std::{fmt, iter::FusedIterator, marker::PhantomData, sync::Arc};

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
pub struct Scan<K = Bytes, V = Bytes> {
    /// `Err(None)` once it has ended.
    state: Result<ScanState, Option<Error>>,
    /// Last, so that the database closes after the scan has let go of its files.
    source: Source,
    types: PhantomData<fn() -> (K, V)>,
}

pub(super) enum Source {
    Transaction(Arc<transaction::Inner>),
    Snapshot(Arc<snapshot::Inner>),
}

impl Source {
    #[inline]
    fn next(&self, state: &mut ScanState, direction: Direction) -> Result<Option<(Bytes, Bytes)>> {
        match self {
            Self::Transaction(inner) => inner.txn.lock().next(&inner.shared.engine, state, direction),
            Self::Snapshot(inner) => match &inner.view {
                View::Present(snapshot) => snapshot.next(&inner.shared.engine, state, direction),
                View::Past(pin) => state.step_in_history(pin, direction),
            },
        }
    }
}

impl<K: Key, V: Value> Scan<K, V> {
    pub(super) fn new(source: Source, table: &Handle, span: Span) -> Self {
        let shared = match &source {
            Source::Transaction(inner) => &inner.shared,
            Source::Snapshot(inner) => &inner.shared,
        };
        let state = shared.resolve(table).map(|table| ScanState::new(table.clone(), span)).map_err(Some);
        Self { source, state, types: PhantomData }
    }

    #[inline]
    fn advance(&mut self, direction: Direction) -> Option<Result<(K, V)>> {
        let state = match &mut self.state {
            Ok(state) => state,
            Err(error) => return error.take().map(Err),
        };
        if let Some(row) = state.take_ready(direction) {
            return Some(codec::decode_row(&state.table, row).inspect_err(|_| self.state = Err(None)));
        }
        self.fetch(direction)
    }

    #[inline(never)]
    fn fetch(&mut self, direction: Direction) -> Option<Result<(K, V)>> {
        let state = self.state.as_mut().ok()?;
        let row = self.source.next(state, direction);
        let row = row.and_then(|row| row.map(|row| codec::decode_row(&state.table, row)).transpose());
        if !matches!(row, Ok(Some(_))) {
            self.state = Err(None);
        }
        row.transpose()
    }
}

impl<K: Key, V: Value> Iterator for Scan<K, V> {
    type Item = Result<(K, V)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.advance(Direction::Forward)
    }
}

impl<K: Key, V: Value> DoubleEndedIterator for Scan<K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.advance(Direction::Backward)
    }
}

impl<K: Key, V: Value> FusedIterator for Scan<K, V> {}

impl<K, V> fmt::Debug for Scan<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Scan").finish_non_exhaustive()
    }
}
