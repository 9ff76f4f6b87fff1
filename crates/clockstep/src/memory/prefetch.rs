//! Asks the processor for memory that will be wanted soon, so that cache misses overlap.
//!
//! A read's time goes into its misses, and each lock on the way keeps the processor from looking ahead
//! by itself. `docs/performance.md` has the gain. Every concurrent test passes through here, with
//! addresses that have often been freed.

use super::Record;
use std::borrow::Borrow;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub const LINE: usize = 64;
/// How many records ahead a loop asks.
pub const DISTANCE: usize = 8;

/// The start of an allocation. The processor follows a longer one by itself.
#[inline]
pub fn allocation(address: usize) {
    if address != 0 {
        (0..3).for_each(|line| self::line(address.wrapping_add(line * LINE)));
    }
}

#[inline]
pub fn item<T>(item: &T) {
    line(std::ptr::from_ref(item).addr());
}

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
    rest.get(2 * DISTANCE).into_iter().for_each(|far| record(far.borrow()));
    rest.get(DISTANCE).into_iter().for_each(|near| allocation(near.borrow().value_address.load(Relaxed)));
}

/// For the start of such a loop.
#[inline]
pub fn first(all: &[impl Borrow<Arc<Record>>]) {
    all.iter().take(2 * DISTANCE).for_each(|first| record(first.borrow()));
    all.iter().take(DISTANCE).for_each(|first| allocation(first.borrow().value_address.load(Relaxed)));
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
#[expect(unsafe_code, reason = "the standard library's safe form is not stable yet")]
#[inline]
pub fn line(address: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: the `cfg` ensures SSE. A prefetch is no access: it cannot fault or race, whatever the address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::without_provenance(address)) }
}

#[cfg(not(all(target_arch = "x86_64", target_feature = "sse")))]
pub fn line(_address: usize) {}
