//! Prefetches records and their values.

use super::Record;
pub use crate::model::prefetch::{LINE, allocation, line};
use std::borrow::Borrow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// How many records ahead a loop asks.
pub const DISTANCE: usize = 8;

#[inline]
pub fn record(record: &Arc<Record>) {
    const COUNTS: usize = 2 * size_of::<usize>();
    let start = Arc::as_ptr(record).addr() - COUNTS;
    allocation(start);
    line(start + COUNTS + size_of::<Record>() - 1);
}

/// For a loop that is about to take the first of `rest`: a record far ahead, and the value of a nearer one.
#[inline]
pub fn ahead(rest: &[impl Borrow<Arc<Record>>]) {
    if let Some(far) = rest.get(2 * DISTANCE) {
        record(far.borrow());
    }
    if let Some(near) = rest.get(DISTANCE) {
        allocation(near.borrow().value_address.load(Relaxed));
    }
}
