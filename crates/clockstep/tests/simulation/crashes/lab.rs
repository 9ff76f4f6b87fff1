//! Runs a workload on a simulated disk.

use super::notes::Promises;
use super::plan::Plan;
use super::trace::{Entry, Trace};
use super::workload;
use crate::disk::{Conditions, Fate, Image, Model, SimulatedDisk};
use crate::execution::Execution;
use std::path::Path;
use std::time::Duration;

/// The disk and what was promised about it, at one moment.
#[derive(Clone)]
pub struct World {
    pub disk: Model,
    pub promises: Promises,
    /// On the wall clock, so that a later run does not start before an earlier one has ended.
    elapsed: Duration,
}

impl World {
    pub fn empty() -> Self {
        Self {
            disk: Model::holding(&Image::default()),
            promises: Promises::default(),
            elapsed: Duration::ZERO,
        }
    }

    pub fn apply(&mut self, entry: &Entry) {
        self.elapsed += Duration::from_secs(1);
        match entry {
            Entry::Call(_, event) => self.disk.apply(event),
            Entry::Note(note) => self.promises.apply(note),
        }
    }

    /// As a process that is killed after these entries leaves it.
    pub fn after(&self, entries: &[Entry]) -> Self {
        let mut world = self.clone();
        entries.iter().for_each(|entry| world.apply(entry));
        world
    }

    pub fn after_power_loss(&self, fate: Fate) -> Self {
        Self {
            disk: Model::holding(&self.disk.image(fate)),
            promises: self.promises.without_power(),
            ..*self
        }
    }

    /// The same world, plan and conditions always give the same trace.
    pub fn run(&self, plan: &Plan, conditions: Conditions) -> Trace {
        let disk = SimulatedDisk::new(Path::new("/"), self.disk.clone(), conditions);
        let (context, workload) = (&format!("{plan:?}, {conditions:?}"), (plan.clone(), disk.clone()));
        // Each life of a database draws other stream numbers, as it does outside the simulation.
        let seed = plan.seed ^ self.elapsed.as_secs() << 32;
        let (notes, reached) = Execution { seed, elapsed: self.elapsed, context }
            .run(move || workload::run(workload.0, workload.1));
        Trace::new(disk.events_from(0), notes, reached)
    }

    /// Without faults, so nothing may fail.
    pub fn run_healthy(&self, plan: &Plan) -> Trace {
        let trace = self.run(plan, Conditions::default());
        assert_eq!(trace.failure(), None, "{plan:?}");
        trace
    }
}
