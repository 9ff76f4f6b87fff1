//! Gives evicted memory back to the system.
//!
//! glibc keeps a heap for each thread, and what eviction frees in one is of no use to the others.
//! Without this, each thread that once filled the cache can hold a budget's worth of free memory:
//! `docs/performance.md` has the figures, and `tests/storage/memory.rs` runs it against racing threads.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Trimming visits all the process's heaps, so it is never done for less.
const SMALLEST_TRIM: usize = 2 << 20;

pub struct Trimmer {
    freed: AtomicUsize,
    every: usize,
}

impl Trimmer {
    pub fn new(budget: usize) -> Self {
        Self { freed: AtomicUsize::new(0), every: SMALLEST_TRIM.max(budget / 8) }
    }

    pub fn note_freed(&self, bytes: usize) {
        if self.freed.fetch_add(bytes, Relaxed) >= self.every && self.freed.swap(0, Relaxed) >= self.every {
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
