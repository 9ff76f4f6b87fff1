//! How the background threads are woken, and waited for.

use crate::sync::{AtomicBool, Condvar, Mutex};
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// Wakes threads that wait for a condition kept elsewhere.
#[derive(Default)]
pub struct Progress {
    lock: Mutex<()>,
    changed: Condvar,
}

impl Progress {
    pub fn announce(&self) {
        drop(self.lock.lock());
        self.changed.notify_all();
    }

    /// Returns whether the condition came true in time.
    pub fn wait_until(&self, limit: Duration, condition: impl Fn() -> bool) -> bool {
        let deadline = Instant::now() + limit;
        let mut lock = self.lock.lock();
        while !condition() {
            if self.changed.wait_until(&mut lock, deadline).timed_out() {
                return condition();
            }
        }
        true
    }

    /// The same for a condition that can also come true unannounced.
    pub fn poll_until(&self, limit: Duration, condition: impl Fn() -> bool) -> bool {
        (0..=limit.as_millis() / POLL_INTERVAL.as_millis())
            .any(|_| self.wait_until(POLL_INTERVAL, &condition))
    }
}

/// Asks one thread to do a round of work. Ringing again before it starts costs only a load.
#[derive(Default)]
pub struct Bell {
    rung: AtomicBool,
    progress: Progress,
}

impl Bell {
    pub fn ring(&self) {
        if !self.rung.load(SeqCst) {
            self.rung.store(true, SeqCst);
            self.progress.announce();
        }
    }

    /// Returns whether it was rung in time.
    pub fn wait(&self, limit: Duration) -> bool {
        self.progress.wait_until(limit, || self.rung.swap(false, SeqCst))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    #[test]
    fn polling_notices_what_nobody_announces_and_gives_up_at_its_limit() {
        let (progress, looks) = (Progress::default(), Cell::new(0));
        // Waiting for an announcement would look only at the start and at the limit.
        assert!(progress.poll_until(Duration::from_secs(60), || looks.replace(looks.get() + 1) == 4));
        assert!(!progress.poll_until(Duration::ZERO, || false));
    }
}
