//! What other threads know of a transaction, and how they wait for it.

use crate::model::Ts;
use crossbeam_utils::Backoff;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread::{self, Thread};
use std::time::Instant;

pub struct Owner {
    /// The timestamp with which it began.
    pub ts: Ts,
    /// Rises whenever it lets go of something.
    releases: AtomicU64,
    sleepers: Mutex<Vec<Thread>>,
}

impl Owner {
    pub fn new(ts: Ts) -> Arc<Self> {
        Arc::new(Self { ts, releases: AtomicU64::new(0), sleepers: Mutex::default() })
    }

    /// Ends the waits for it. Call it after letting go.
    pub fn wake_waiters(&self) {
        self.releases.fetch_add(1, SeqCst);
        self.sleepers.lock().drain(..).for_each(|thread| thread.unpark());
    }
}

/// A request that cannot be decided until another transaction has moved on.
pub struct Wait {
    pub on: Arc<Owner>,
    releases_seen: u64,
}

impl Wait {
    /// Must be made under the latch that shows `on` to be in the way, or its release could be missed.
    pub fn new(on: &Arc<Owner>) -> Self {
        Self { on: on.clone(), releases_seen: on.releases.load(SeqCst) }
    }

    pub fn is_over(&self) -> bool {
        self.on.releases.load(SeqCst) != self.releases_seen
    }

    /// Returns whether the wait ended before the deadline.
    pub fn park(&self, deadline: Instant) -> bool {
        // A commit takes about as long as going to sleep would.
        let backoff = Backoff::new();
        while !backoff.is_completed() {
            if self.is_over() {
                return true;
            }
            backoff.snooze();
        }
        self.on.sleepers.lock().push(thread::current());
        while !self.is_over() {
            let Some(left) = deadline.checked_duration_since(Instant::now()) else { return false };
            thread::park_timeout(left);
        }
        true
    }
}
