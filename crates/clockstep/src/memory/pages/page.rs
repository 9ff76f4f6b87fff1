//! The rows of one span of keys, side by side, as a scan wants them.

use crate::memory::prefetch;
use crate::model::{Bytes, Direction, Edge, Span, Ts};
use crate::sync::AtomicU64;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

/// A page's allocations and its entry in the map.
const PAGE_BYTES: usize = size_of::<Page>() + 160;
/// A search first looks at every so-manieth row, and fetches those together.
const STRIDE: usize = 12;

pub type Row = (Bytes, Bytes);

/// It counts a value that a record holds too, since the record may go first.
pub fn row_bytes((key, value): &Row) -> usize {
    size_of::<Row>() + key.heap_size() + value.heap_size()
}

/// Every row in `span`. It never changes.
pub struct Page {
    pub span: Span,
    rows: Box<[Row]>,
    /// Readers from this timestamp on may use it. `Ts::MAX` until it has been checked.
    valid_from: AtomicU64,
    pub bytes: usize,
    /// Of all pages together, which this one adds to for as long as it lives.
    total_bytes: Arc<AtomicUsize>,
}

impl Page {
    pub(super) fn new(span: Span, rows: Box<[Row]>, total_bytes: &Arc<AtomicUsize>) -> Arc<Self> {
        let edges = span.start.heap_size() + span.end.heap_size();
        let bytes = PAGE_BYTES + edges + rows.iter().map(row_bytes).sum::<usize>();
        total_bytes.fetch_add(bytes, Relaxed);
        let valid_from = AtomicU64::new(Ts::MAX);
        Arc::new(Self { span, rows, valid_from, bytes, total_bytes: total_bytes.clone() })
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn set_valid_from(&self, ts: Ts) {
        self.valid_from.store(ts, SeqCst);
    }

    pub(super) fn is_valid_at(&self, ts: Ts) -> bool {
        self.valid_from.load(SeqCst) <= ts
    }

    fn rows_before(&self, edge: &Edge) -> usize {
        let is_before = |(key, _): &&Row| match edge {
            Edge::Before(edge) => key < edge,
            Edge::After(edge) => key <= edge,
            Edge::End => true,
        };
        self.rows.iter().step_by(STRIDE).for_each(prefetch::item);
        let strides = self.rows.iter().step_by(STRIDE).take_while(is_before).count();
        let start = strides.saturating_sub(1) * STRIDE;
        self.rows[start..].iter().take(STRIDE).for_each(prefetch::item);
        start + self.rows[start..].iter().take_while(is_before).count()
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        self.total_bytes.fetch_sub(self.bytes, Relaxed);
    }
}

/// The rows of a page that a scan has yet to return.
pub struct PageRows {
    page: Arc<Page>,
    left: Range<usize>,
}

impl PageRows {
    /// Takes what the page holds off one end of `rest`.
    pub(super) fn take(page: Arc<Page>, rest: &mut Span, direction: Direction) -> Self {
        let start = if rest.start > page.span.start { page.rows_before(&rest.start) } else { 0 };
        let end = if rest.end < page.span.end { page.rows_before(&rest.end) } else { page.rows.len() };
        let rows = &page.rows[start..end];
        let first = |count: usize| match direction {
            Direction::Forward => &rows[..count.min(rows.len())],
            Direction::Backward => &rows[rows.len().saturating_sub(count)..],
        };
        first(2 * prefetch::DISTANCE).iter().for_each(prefetch::item);
        first(prefetch::DISTANCE).iter().for_each(prefetch_value);
        match direction {
            Direction::Forward => rest.start = page.span.end.clone(),
            Direction::Backward => rest.end = page.span.start.clone(),
        }
        Self { page, left: start..end }
    }

    #[inline]
    pub fn next(&mut self, direction: Direction) -> Option<&Row> {
        let (rows, position) = (&self.page.rows, direction.next(&mut self.left)?);
        let ahead = |distance| match direction {
            Direction::Forward => rows.get(position + distance),
            Direction::Backward => rows.get(position.wrapping_sub(distance)),
        };
        ahead(2 * prefetch::DISTANCE).into_iter().for_each(prefetch::item);
        ahead(prefetch::DISTANCE).into_iter().for_each(prefetch_value);
        rows.get(position)
    }
}

#[inline]
fn prefetch_value((_, value): &Row) {
    prefetch::line(value.heap_address());
    prefetch::line(value.heap_address() + prefetch::LINE / 2);
}
