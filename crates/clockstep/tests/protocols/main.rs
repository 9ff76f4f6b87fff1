//! What each protocol decides, and what it gives at each isolation level.
//!
//! Where the interleaving matters, a test plays a schedule on the stepper: `notation.rs` says how one is
//! written, and `play.rs` how it runs. The other tests use the public API.

mod anomalies;
mod examples;
#[expect(dead_code, reason = "the storage tests use the rest")]
#[path = "../storage/support/files.rs"]
mod files;
mod fixtures;
mod interleavings;
mod locking;
mod multiversion;
mod notation;
mod options;
mod play;
mod priority;
mod single_version;
mod snapshots;
mod stats;
#[expect(dead_code, reason = "the transaction tests use the rest")]
#[path = "../transactions/support.rs"]
mod support;
mod switching;
mod traps;
mod validation;
