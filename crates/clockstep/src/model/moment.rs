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
