//! A latched key, as protocols see it.

use super::chain::Value;
use super::drafts::Draft;
use super::record::State;
use super::{Memory, Owner, Record, TableState};
use crate::model::{Bytes, Lsn, Place, Result, Ts};
use std::sync::Arc;

pub struct Item<'a> {
    pub(super) memory: &'a Memory,
    pub table: &'a Arc<TableState>,
    pub key: &'a Bytes,
    /// `None` for a row that a scan met in the base store. Marks on it vanish; the scan's range
    /// mark stands for them.
    pub record: Option<&'a Arc<Record>>,
    pub(super) state: &'a mut State,
}

/// A write to an item, committed or not.
pub struct Write {
    pub wts: Ts,
    /// The largest timestamp that read this write.
    pub rts: Ts,
    /// Its owner and value, while it is a draft.
    pub draft: Option<(Arc<Owner>, Option<Bytes>)>,
}

/// A value that was read, and how far the log must be durable before anyone acts on it.
pub struct Found {
    pub value: Option<Bytes>,
    pub lsn: Lsn,
}

impl Item<'_> {
    pub fn place(&self) -> Place {
        self.table.place(self.key)
    }

    /// The timestamp of the newest committed write.
    pub fn committed_wts(&self) -> Ts {
        self.state.chain.newest().wts
    }

    /// The largest timestamp that read any of its writes. An abort does not lower it.
    pub fn rts(&self) -> Ts {
        self.state.rts
    }

    /// The write with the largest timestamp up to `ts`, unless that has left memory.
    pub fn write_at(&mut self, ts: Ts) -> Option<Write> {
        let version = self.state.chain.at(ts)?;
        Some(match self.state.drafts.at(ts).filter(|draft| draft.wts > version.wts) {
            Some(Draft { owner, wts, rts, value }) => {
                Write { wts: *wts, rts: *rts, draft: Some((owner.clone(), value.clone())) }
            }
            None => Write { wts: version.wts, rts: version.rts, draft: None },
        })
    }

    pub fn newest_write(&mut self) -> Write {
        self.write_at(Ts::MAX).expect("the newest version stays in memory")
    }

    pub fn drafts(&self) -> &[Draft] {
        self.state.drafts.all()
    }

    pub fn drop_aborted_drafts(&mut self) {
        self.state.drafts.drop_aborted();
    }

    /// The transaction that is committing a write, unless that is `me`. It commits at or after the
    /// timestamp with which it began.
    #[inline]
    pub fn foreign_intent(&self, me: Ts) -> Option<&Arc<Owner>> {
        self.state.intent.as_ref().filter(|owner| owner.ts != me)
    }

    /// Notes that the write which `ts` selects was read at `ts`. If that has left memory it needs no
    /// mark: no write can be placed after it any more.
    #[inline]
    pub fn mark_read(&mut self, ts: Ts) {
        self.state.rts = self.state.rts.max(ts);
        if let Some(version) = self.state.chain.at(ts) {
            let draft = self.state.drafts.at(ts).filter(|draft| draft.wts > version.wts);
            let rts = draft.map_or(&mut version.rts, |draft| &mut draft.rts);
            *rts = ts.max(*rts);
        }
    }

    /// The committed value at `ts`.
    #[inline]
    pub fn read_at(&mut self, ts: Ts) -> Result<Found> {
        let Some(version) = self.state.chain.at(ts) else { return self.fetch(ts) };
        match &version.value {
            Value::Present(value) => Ok(Found { value: Some(value.clone()), lsn: version.lsn() }),
            Value::Absent => Ok(Found { value: None, lsn: version.lsn() }),
            Value::OnDisk(_) => self.fetch(ts),
        }
    }

    #[cold]
    fn fetch(&mut self, ts: Ts) -> Result<Found> {
        let base = self.memory.base.as_ref();
        let value = base.map_or(Ok(None), |base| base.get_at(self.table.id, self.key, ts))?;
        if self.state.chain.at(ts).is_some() {
            self.state.account(self.memory, self.key, |state| {
                state.chain.at(ts).into_iter().for_each(|version| version.value = value.clone().into());
            });
        }
        Ok(Found { value, lsn: 0 })
    }

    /// Makes the key visible to scans, which must come before any write is decided. Until now scans
    /// have left their marks on its range and not on it, so it takes those over. Returns
    /// whether it was new to the index.
    pub fn index(&mut self) -> bool {
        let Some(record) = self.record.filter(|_| !self.state.indexed) else { return false };
        let scanned = self.table.index(record);
        self.state.account(self.memory, self.key, |state| state.indexed = true);
        self.mark_read(scanned);
        true
    }

    pub fn set_intent(&mut self, owner: &Arc<Owner>) {
        self.index();
        self.state.intent = Some(owner.clone());
        if !std::mem::replace(&mut self.state.in_no_page, true) {
            self.table.pages.spoil_over(self.key);
        }
    }

    /// Lets reads prefetch the value that is about to be installed. The key's slot is at hand only now.
    pub fn expect_value(&self, value: &Bytes) {
        self.record.into_iter().for_each(|record| self.memory.cache.note_value(record, value));
    }

    /// Gives the owner's draft its earlier value, or takes it away if it had none. Returns whether
    /// another transaction has read it.
    pub fn undo_draft(&mut self, owner: &Arc<Owner>, earlier: &Option<Option<Bytes>>) -> bool {
        let Some(draft) = self.drafts().iter().find(|draft| draft.owner.ts == owner.ts) else { return false };
        let (wts, was_read) = (draft.wts, draft.rts > owner.ts);
        match earlier {
            Some(value) => _ = self.state.drafts.put(owner, wts, value.clone()),
            None => _ = self.state.drafts.remove(owner),
        }
        was_read
    }

    /// Returns whether it is the owner's first draft here.
    pub fn put_draft(&mut self, owner: &Arc<Owner>, wts: Ts, value: Option<Bytes>) -> bool {
        self.index();
        self.state.drafts.put(owner, wts, value)
    }
}
