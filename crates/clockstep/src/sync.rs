//! The locks, atomics and threads on which correctness depends, and what differs from run to run.
//!
//! `tests/simulation` compiles the library with its own version of this file, under which a model
//! checker picks the thread that runs at each of them.

pub use arc_swap::ArcSwap;
pub use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};
pub use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
pub use std::thread;

pub type KeyHasher = foldhash::fast::RandomState;

/// Under the model checker, arrays of locks and counts of retries shrink, so that its few steps go
/// where the races are.
pub const MODEL_CHECKED: bool = false;

pub fn wall_clock() -> std::time::SystemTime {
    std::time::SystemTime::now()
}

/// Does nothing. The simulation notes it, to prove that its workloads come this way.
#[inline(always)]
pub fn reached(_branch: &'static str) {}

/// Counts threads as they first ask.
#[inline]
pub fn thread_number() -> usize {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static NUMBER: usize = THREADS.fetch_add(1, Relaxed));
    NUMBER.with(|number| *number)
}
