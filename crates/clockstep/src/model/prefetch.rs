//! Asks the processor for memory that will be wanted soon, so that cache misses overlap.
//!
//! A read's time goes into its misses, and each lock on the way keeps the processor from looking ahead
//! by itself. `docs/internals/architecture.md` has the gain. Every concurrent test passes through here, with
//! addresses that have often been freed.

pub const LINE: usize = 64;

/// The start of an allocation. The processor follows a longer one by itself.
#[inline]
pub fn allocation(address: usize) {
    if address != 0 {
        (0..3).for_each(|line| self::line(address.wrapping_add(line * LINE)));
    }
}

/// At most the first `lines` cache lines of a slice.
#[inline]
pub fn slice<T>(items: &[T], lines: usize) {
    let lines = lines.min(size_of_val(items).div_ceil(LINE));
    (0..lines).for_each(|line| self::line(items.as_ptr().addr() + line * LINE));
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
