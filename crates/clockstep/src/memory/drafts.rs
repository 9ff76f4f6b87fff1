//! Uncommitted writes that others can see, for the protocols that write in place.
//!
//! They lie beside the committed versions and never replace one, so an abort has nothing to restore.
//! It takes effect the moment its owner is marked: whoever latches the record next drops the draft.

use super::Owner;
use crate::model::{Bytes, Ts};
use std::sync::Arc;

pub struct Draft {
    pub owner: Arc<Owner>,
    pub wts: Ts,
    pub rts: Ts,
    pub value: Option<Bytes>,
}

/// At most one for each owner, in no order.
#[derive(Default)]
#[expect(clippy::box_collection, reason = "one word in every record, nearly all of which have none")]
pub struct Drafts(Option<Box<Vec<Draft>>>);

impl Drafts {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn all(&self) -> &[Draft] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }

    /// The draft with the largest write timestamp up to `ts`.
    pub fn at(&mut self, ts: Ts) -> Option<&mut Draft> {
        self.0.as_mut()?.iter_mut().filter(|draft| draft.wts <= ts).max_by_key(|draft| draft.wts)
    }

    /// Returns whether it is the owner's first.
    pub fn put(&mut self, owner: &Arc<Owner>, wts: Ts, value: Option<Bytes>) -> bool {
        let earlier = self.remove(owner).map(|draft| draft.rts);
        self.0.get_or_insert_default().push(Draft {
            owner: owner.clone(),
            wts,
            rts: earlier.unwrap_or(0),
            value,
        });
        earlier.is_none()
    }

    pub fn remove(&mut self, owner: &Owner) -> Option<Draft> {
        let drafts = self.0.as_mut()?;
        let draft = drafts.swap_remove(drafts.iter().position(|draft| draft.owner.ts == owner.ts)?);
        self.0.take_if(|drafts| drafts.is_empty());
        Some(draft)
    }

    #[inline]
    pub fn drop_aborted(&mut self) {
        self.0.take_if(|drafts| {
            drafts.retain(|draft| !draft.owner.is_aborted());
            drafts.is_empty()
        });
    }
}
