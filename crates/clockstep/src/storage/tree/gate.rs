//! Lets one batch or compaction at a time replace the tree's list of files, and none after one has failed.
//!
//! If `lsm-tree` fails to sync `current`, that already names the new list. The next change would write
//! its own list over that file, and a crash or a second failure then leaves a tree that does not open.

use crate::model::{Error, Result};
use lsm_tree::compaction::filter::Context;
use lsm_tree::compaction::{CompactionFilter, Factory, ItemAccessor, Verdict};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

#[derive(Clone, Copy, PartialEq)]
pub enum Change {
    Batch,
    Compaction,
}

#[derive(Default)]
pub struct Gate {
    state: Mutex<State>,
    left: Condvar,
}

#[derive(Default)]
struct State {
    inside: Option<Change>,
    failure: Option<Error>,
}

impl Gate {
    pub fn pass(&self, change: Change, run: impl FnOnce() -> Result<()>) -> Result<()> {
        self.enter(change)?;
        let outcome = catch_unwind(AssertUnwindSafe(run));
        self.leave(change, outcome.as_ref().ok().and_then(|outcome| outcome.clone().err()));
        outcome.unwrap_or_else(|panic| Err(*panic.downcast().unwrap_or_else(|other| resume_unwind(other))))
    }

    fn enter(&self, change: Change) -> Result<()> {
        let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let state = self.left.wait_while(state, |state| state.inside.is_some());
        let mut state = state.unwrap_or_else(PoisonError::into_inner);
        state.failure.clone().map_or(Ok(()), Err)?;
        state.inside = Some(change);
        Ok(())
    }

    /// A compaction that fails while it merges is outside, and has changed nothing.
    fn leave(&self, change: Change, failure: Option<Error>) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if state.inside == Some(change) {
            *state = State { inside: None, failure };
            self.left.notify_all();
        }
    }
}

/// A factory or a filter that keeps its compaction outside the gate while it merges.
pub struct Gated<T>(pub Arc<Gate>, pub T);

impl Factory for Gated<Arc<dyn Factory>> {
    fn name(&self) -> &str {
        self.1.name()
    }

    fn make_filter(&self, context: &Context) -> Box<dyn CompactionFilter> {
        self.0.leave(Change::Compaction, None);
        Box::new(Gated(self.0.clone(), self.1.make_filter(context)))
    }
}

impl CompactionFilter for Gated<Box<dyn CompactionFilter>> {
    fn filter_item(&mut self, item: ItemAccessor<'_>, context: &Context) -> lsm_tree::Result<Verdict> {
        self.1.filter_item(item, context)
    }

    fn finish(self: Box<Self>) {
        self.1.finish();
        // This hook cannot return an error, so it unwinds to `pass`.
        self.0.enter(Change::Compaction).unwrap_or_else(|error| resume_unwind(Box::new(error)));
    }
}
