//! The protocols that order transactions by the timestamps with which they begin.

mod multiversion;
mod refresh;
mod single_version;

pub use multiversion::Multiversion;
pub use refresh::Refresh;
pub use single_version::{DirtyBlocks, SingleVersion};
