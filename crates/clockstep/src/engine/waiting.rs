//! Turns a protocol's "wait" into a parked thread.

use crate::model::{Error, Result, limits::DISK_WAIT};
use crate::protocol::{Decision, Stop};
use std::time::Instant;

/// Repeats `request` until it is decided.
#[inline]
pub fn decide<T>(mut request: impl FnMut() -> Decision<T>) -> Result<T> {
    let mut deadline = None;
    loop {
        match request() {
            Ok(outcome) => return Ok(outcome),
            Err(Stop::Abort(conflict)) => return Err((*conflict).into()),
            Err(Stop::Fail(error)) => return Err(error),
            Err(Stop::Wait(wait)) => {
                let now = Instant::now();
                let deadline = *deadline.get_or_insert(now + DISK_WAIT);
                if now > deadline || !wait.park(deadline) {
                    return Err(Error::timeout(
                        DISK_WAIT,
                        format_args!("transaction {} to commit", wait.on.ts),
                    ));
                }
            }
        }
    }
}
