//! Records: the keys that are being written, or have been since a checkpoint, with their versions.

mod chain;
#[cfg(feature = "stage")]
mod inspect;
mod latched;
mod map;
pub(super) mod prefetch;
mod read_marks;
mod record;
mod slots;
mod uncommitted;

pub(super) use chain::{Value, Version};
pub use latched::{Found, LatchedRecord};
pub(super) use map::{Locator, RecordMap};
pub(super) use record::RecordState;
pub use record::{RECORD_BYTES, Record};
