//! What a stepper needs of a record beyond what the store does.

use super::LatchedRecord;
use super::chain::{Value, Version};
use crate::model::{Bytes, Horizon, Ts};
use std::collections::HashSet;

impl LatchedRecord<'_> {
    pub fn set_initial(&mut self, value: Bytes) {
        self.index();
        self.state.chain.versions_mut()[0].value = Value::Present(value);
    }

    pub fn versions(&self) -> &[Version] {
        self.state.chain.versions()
    }

    pub fn versions_through(&self, ts: Ts) -> &[Version] {
        &self.versions()[..self.versions().partition_point(|version| version.wts <= ts)]
    }

    pub fn committed_wts_at(&self, ts: Ts) -> Option<Ts> {
        self.versions_through(ts).last().map(|version| version.wts)
    }

    pub fn garbage(&self, horizon: &Horizon) -> Vec<Ts> {
        let mut pruned = self.state.chain.clone();
        pruned.prune(horizon);
        let kept: HashSet<_> = pruned.versions().iter().map(|version| version.wts).collect();
        self.versions().iter().map(|version| version.wts).filter(|wts| !kept.contains(wts)).collect()
    }
}
