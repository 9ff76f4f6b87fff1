//! Gives evicted memory back to the system.
//!
//! glibc keeps a heap for each thread, and what eviction frees in one is of no use to the others.
//! Without this, each thread that once filled the cache can hold a budget's worth of free memory:
//! `docs/internals/architecture.md` has the figures, and `tests/storage/memory.rs` runs it against racing threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Trimming visits all the process's heaps, so it is never done for less.
const SMALLEST_TRIM: usize = 1 << 20;

#[derive(Default)]
pub struct Trimmer {
    /// Since the last trim. Some of it has been used again.
    freed: AtomicUsize,
}

impl Trimmer {
    pub fn note_freed(&self, bytes: usize) {
        self.freed.fetch_add(bytes, Relaxed);
    }

    /// Trims if the free memory may be more than `allowed`.
    #[inline]
    pub fn keep_within(&self, allowed: usize) {
        let allowed = allowed.max(SMALLEST_TRIM);
        if self.freed.load(Relaxed) >= allowed && self.freed.swap(0, Relaxed) >= allowed {
            trim();
        }
    }
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code, reason = "the standard library has no such call")]
fn trim() {
    // SAFETY: this is the signature in glibc's <malloc.h>. The function takes the heaps' own locks and
    // touches only free memory, so any thread may call it with any argument.
    unsafe extern "C" {
        safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
    }
    malloc_trim(0);
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn trim() {}
