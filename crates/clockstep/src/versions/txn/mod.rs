//! What others can see of a transaction, and its private writes.

mod readers;
mod status;
mod write_set;

pub use readers::{ActiveReaders, ReaderRegistration};
pub use status::{TxnStatus, Wait};
pub use write_set::{Write, WriteSet};
