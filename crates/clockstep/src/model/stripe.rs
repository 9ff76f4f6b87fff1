//! Spreads shared state over cache lines, so that threads seldom touch the same one.

use crate::sync::{MODEL_CHECKED, thread_number};
use crossbeam_utils::CachePadded;
use std::sync::atomic::{AtomicIsize, AtomicU64, Ordering::Relaxed};

const STRIPES: usize = if MODEL_CHECKED { 2 } else { 32 };

pub struct Striped<T>(Box<[CachePadded<T>; STRIPES]>);

/// The calling thread's stripe.
#[inline]
pub fn current() -> usize {
    thread_number() % STRIPES
}

impl<T: Default> Default for Striped<T> {
    fn default() -> Self {
        Self(Box::default())
    }
}

impl<T> Striped<T> {
    pub fn get(&self, stripe: usize) -> &T {
        &self.0[stripe % STRIPES]
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter().map(|padded| &**padded)
    }
}

/// A count of bytes that many threads change and that is cheap to read.
pub struct Gauge {
    total: CachePadded<AtomicIsize>,
    unreported: Striped<AtomicIsize>,
    step: usize,
}

impl Gauge {
    /// Readings are off by at most `tolerance`.
    pub fn new(tolerance: usize) -> Self {
        Self { total: Default::default(), unreported: Striped::default(), step: tolerance / STRIPES }
    }

    #[inline]
    pub fn add(&self, bytes: isize) {
        let unreported = self.unreported.get(current());
        if (unreported.fetch_add(bytes, Relaxed) + bytes).unsigned_abs() > self.step {
            self.total.fetch_add(unreported.swap(0, Relaxed), Relaxed);
        }
    }

    /// What is added meanwhile may or may not stay.
    pub fn reset(&self) {
        self.unreported.iter().chain([&*self.total]).for_each(|bytes| bytes.store(0, Relaxed));
    }

    #[inline]
    pub fn read(&self) -> usize {
        self.total.load(Relaxed).max(0).unsigned_abs()
    }

    /// Slower, and exact unless it is changing.
    pub fn read_exactly(&self) -> usize {
        let unreported: isize = self.unreported.iter().map(|bytes| bytes.load(Relaxed)).sum();
        (self.total.load(Relaxed) + unreported).max(0).unsigned_abs()
    }
}

/// A count of events that is cheap to raise.
#[derive(Default)]
pub struct Counter(Striped<AtomicU64>);

impl Counter {
    pub fn increment(&self) {
        self.0.get(current()).fetch_add(1, Relaxed);
    }

    pub fn read(&self) -> u64 {
        self.0.iter().map(|count| count.load(Relaxed)).sum()
    }
}
