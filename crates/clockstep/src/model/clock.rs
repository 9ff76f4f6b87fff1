use super::{Error, ErrorKind, Result};
use crossbeam_utils::CachePadded;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// A timestamp inside the engine. Zero is the time before the first transaction.
pub(crate) type Ts = u64;

/// A transaction's place in the serial order.
///
/// Timestamps are unique and rise, also across a restart. They are not consecutive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(pub(crate) Ts);

impl From<Timestamp> for u64 {
    fn from(timestamp: Timestamp) -> u64 {
        timestamp.0
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Hands out timestamps.
pub(crate) struct Clock {
    last: CachePadded<AtomicU64>,
}

impl Clock {
    /// The upper half of the range is never used, so no number of racing threads can wrap it.
    const LAST_USABLE: Ts = Ts::MAX / 2;

    pub fn starting_after(last: Ts) -> Self {
        Self { last: AtomicU64::new(last.min(Self::LAST_USABLE)).into() }
    }

    /// No timestamp handed out so far is larger.
    pub fn last(&self) -> Ts {
        self.last.load(SeqCst)
    }

    pub fn next(&self) -> Result<Ts> {
        let ts = self.last.fetch_add(1, SeqCst) + 1;
        if ts > Self::LAST_USABLE {
            return Err(Error::new(ErrorKind::Exhausted, "the database has run out of timestamps"));
        }
        Ok(ts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn running_out_is_an_error_and_stays_one() {
        let clock = Clock::starting_after(Clock::LAST_USABLE - 1);
        assert_eq!(clock.next().unwrap(), Clock::LAST_USABLE);
        assert_eq!(clock.next().unwrap_err().kind(), ErrorKind::Exhausted);
        assert_eq!(clock.next().unwrap_err().kind(), ErrorKind::Exhausted);
        assert!(Clock::starting_after(Ts::MAX).next().is_err());
    }
}
