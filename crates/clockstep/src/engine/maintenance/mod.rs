//! What keeps a database within its memory and its disk, and what an operator asks of it.

mod backup;
mod budget;
mod checkpoint;
mod running;
mod stats;

pub use backup::back_up;
pub use budget::Budget;
pub use checkpoint::Checkpoints;
pub(crate) use running::Running;
pub use stats::{Counters, HotKey, OpenTransaction, Stats};
