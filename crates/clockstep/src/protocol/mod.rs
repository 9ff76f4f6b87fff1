//! Concurrency control: four families behind one interface. A protocol's name appears in its own
//! module and in `names.rs`.

mod deadlock;
mod lock_table;
mod locking;
mod multiversion;
mod names;
mod refresh;
mod rules;
mod single_version;
mod validation;
mod work;

pub use names::Protocol;
pub use rules::Awaited;
pub(crate) use rules::{
    Access, Decision, NewValue, Rules, SnapshotReads, Stop, Stride, Visible, Waiting, Written,
};
pub(crate) use work::{READ_SET_BYTES, Work};
#[cfg(feature = "stage")]
pub use {lock_table::Mode, names::Family};
