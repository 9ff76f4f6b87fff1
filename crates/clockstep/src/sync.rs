//! The locks, atomics and threads on which correctness depends.
//!
//! `tests/shuttle` compiles the library with its own version of this file, under which a model
//! checker picks the thread that runs at each of them.

pub use parking_lot::{Condvar, Mutex, MutexGuard, RwLock};
pub use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
pub use std::{thread, thread_local};

/// Under the model checker, arrays of locks and counts of retries shrink, so that its few steps go
/// where the races are.
pub const MODEL_CHECKED: bool = false;
