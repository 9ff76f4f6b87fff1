//! Finds a transaction's label by its timestamp, which is all that records keep of it.

use crate::model::{Error, Party, Ts};
use crate::sync::Mutex;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

const ENDED_REMEMBERED: usize = 4096;

/// Only labelled transactions touch it.
#[derive(Default)]
pub struct Labels(Mutex<Known>);

#[derive(Default)]
struct Known {
    by_timestamp: BTreeMap<Ts, Arc<str>>,
    /// The timestamps at which each began and committed, oldest first.
    ended: VecDeque<[Ts; 2]>,
}

impl Labels {
    pub fn add(&self, ts: Ts, label: &Arc<str>) {
        self.0.lock().by_timestamp.insert(ts, label.clone());
    }

    pub fn retire(&self, timestamps: [Ts; 2]) {
        let mut state = self.0.lock();
        state.ended.push_back(timestamps);
        if state.ended.len() > ENDED_REMEMBERED {
            for ts in state.ended.pop_front().into_iter().flatten() {
                state.by_timestamp.remove(&ts);
            }
        }
    }

    pub fn party(&self, ts: Ts) -> Party {
        Party { ts, label: self.0.lock().by_timestamp.get(&ts).cloned() }
    }

    /// Adds the labels to a conflict.
    pub fn explain(&self, error: Error) -> Error {
        let Some(mut conflict) = error.conflict().cloned() else { return error };
        (conflict.own, conflict.other) = (self.party(conflict.own.ts), self.party(conflict.other.ts));
        conflict.into()
    }
}
