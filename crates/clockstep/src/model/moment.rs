//! Wall-clock time, which only history knows of.

use super::Ts;
use std::time::{Duration, SystemTime};

/// Nanoseconds since 1970.
pub(crate) type Time = u64;

/// A place in the serial order, and when it was reached.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Moment {
    pub ts: Ts,
    pub time: Time,
}

/// At most `Time::MAX`, which is 584 years.
pub(crate) fn nanos(duration: Duration) -> Time {
    duration.as_nanos().try_into().unwrap_or(Time::MAX)
}

pub(crate) fn time_of(time: SystemTime) -> Time {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, nanos)
}

pub(crate) fn time_now() -> Time {
    time_of(SystemTime::now())
}
