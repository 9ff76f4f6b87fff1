//! Remembers ranges of the base store that were slow to cross and held no row.
//!
//! An LSM tree steps over tombstones one by one until they are compacted. Without this, taking the
//! first key of a queue would cost as much as all the keys taken before it.

use crate::model::{Direction, Edge, Result, Span, TableId};
use crate::sync::{MODEL_CHECKED, Mutex};
use std::time::{Duration, Instant};

const REMEMBERED: usize = 16;
/// Far more than a seek in cached blocks. Only speed depends on it.
const SLOW: Duration = Duration::from_micros(if MODEL_CHECKED { 0 } else { 50 });

#[derive(Default)]
pub struct Hollows(Mutex<State>);

#[derive(Default)]
struct State {
    /// Oldest first.
    ranges: Vec<(TableId, Span)>,
    /// Odd while a batch is open. What was seen in another epoch may have been filled since.
    epoch: u64,
}

/// A scan's way to its first row.
pub struct Probe {
    table: TableId,
    direction: Direction,
    whole: Span,
    /// The span, less any hollow at its near end.
    pub rest: Span,
    epoch: u64,
    started: Instant,
}

impl Hollows {
    pub fn probe(&self, table: TableId, span: &Span, direction: Direction) -> Probe {
        let state = self.0.lock();
        let mut rest = span.clone();
        for (_, hollow) in state.ranges.iter().filter(|(id, _)| *id == table) {
            match direction {
                Direction::Forward if hollow.start <= rest.start && rest.start < hollow.end => {
                    rest.start = hollow.end.clone();
                }
                Direction::Backward if hollow.start < rest.end && rest.end <= hollow.end => {
                    rest.end = hollow.start.clone();
                }
                _ => {}
            }
        }
        Probe { table, direction, whole: span.clone(), rest, epoch: state.epoch, started: Instant::now() }
    }

    /// The probe met no row before `reached`, or none at all.
    pub fn learn(&self, probe: Probe, reached: Option<Edge>) {
        if probe.started.elapsed() < SLOW {
            return;
        }
        let mut hollow = probe.whole;
        match (reached, probe.direction) {
            (Some(edge), Direction::Forward) => hollow.end = edge,
            (Some(edge), Direction::Backward) => hollow.start = edge,
            (None, _) => {}
        }
        let mut state = self.0.lock();
        if hollow.is_empty() || state.epoch != probe.epoch || state.epoch % 2 == 1 {
            return;
        }
        let within = |span: &Span| hollow.start <= span.start && span.end <= hollow.end;
        state.ranges.retain(|(table, span)| *table != probe.table || !within(span));
        if state.ranges.len() == REMEMBERED {
            state.ranges.remove(0);
        }
        state.ranges.push((probe.table, hollow));
    }

    pub fn start_batch(&self) -> BatchWatch<'_> {
        let mut state = self.0.lock();
        state.epoch |= 1;
        BatchWatch { hollows: self, ranges: state.ranges.clone() }
    }
}

/// The hollows as an open batch will leave them.
pub struct BatchWatch<'a> {
    hollows: &'a Hollows,
    ranges: Vec<(TableId, Span)>,
}

impl BatchWatch<'_> {
    pub fn fill(&mut self, table: TableId, key: &[u8]) {
        for (_, hollow) in self.ranges.iter_mut().filter(|(id, span)| *id == table && span.contains(key)) {
            hollow.end = Edge::Before(key.into());
        }
    }

    /// Shrinks the hollows, then lets `apply` make the batch's rows visible.
    pub fn publish(self, apply: impl FnOnce() -> Result<()>) -> Result<()> {
        self.hollows.0.lock().ranges = self.ranges;
        apply()?;
        self.hollows.0.lock().epoch += 1;
        Ok(())
    }
}
