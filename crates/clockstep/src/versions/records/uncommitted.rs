//! Uncommitted writes that others can see, for the protocols that write in place.
//!
//! They lie beside the committed versions and never replace one, so an abort has nothing to restore.
//! It takes effect the moment its owner is marked: whoever latches the record next drops the uncommitted write.

use crate::model::{Bytes, Ts};
use crate::versions::TxnStatus;
use std::sync::Arc;

pub struct UncommittedWrite {
    pub owner: Arc<TxnStatus>,
    pub wts: Ts,
    pub rts: Ts,
    pub value: Option<Bytes>,
}

/// At most one for each owner, in no order.
#[derive(Default)]
#[expect(clippy::box_collection, reason = "one word in every record, nearly all of which have none")]
pub struct UncommittedWrites(Option<Box<Vec<UncommittedWrite>>>);

impl UncommittedWrites {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn all(&self) -> &[UncommittedWrite] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }

    /// The uncommitted write with the largest write timestamp up to `ts`.
    pub fn at(&mut self, ts: Ts) -> Option<&mut UncommittedWrite> {
        self.0.as_mut()?.iter_mut().filter(|write| write.wts <= ts).max_by_key(|write| write.wts)
    }

    /// Returns whether it is the owner's first.
    pub fn put(&mut self, owner: &Arc<TxnStatus>, wts: Ts, value: Option<Bytes>) -> bool {
        let earlier = self.remove(owner).map(|write| write.rts);
        self.0.get_or_insert_default().push(UncommittedWrite {
            owner: owner.clone(),
            wts,
            rts: earlier.unwrap_or(0),
            value,
        });
        earlier.is_none()
    }

    pub fn remove(&mut self, owner: &TxnStatus) -> Option<UncommittedWrite> {
        let writes = self.0.as_mut()?;
        let write = writes.swap_remove(writes.iter().position(|write| write.owner.ts == owner.ts)?);
        self.0.take_if(|writes| writes.is_empty());
        Some(write)
    }

    #[inline]
    pub fn drop_aborted(&mut self) {
        self.0.take_if(|writes| {
            writes.retain(|write| !write.owner.is_aborted());
            writes.is_empty()
        });
    }
}
