//! Runs workloads in a child process under `strace`.

use super::disk::{Disk, Fate};
use super::notes::Promises;
use super::trace::{CALLS, Event, Trace};
use super::workload::{self, Plan};
use crate::support::child::Job;
use crate::support::files::Image;
use std::io::{self, Write};
use std::process::{self, Command};
use std::time::Duration;
use std::{env, fs, thread};
use tempfile::TempDir;

/// Only keeps a failure from hanging.
const DEADLINE: Duration = Duration::from_secs(120);

/// The disk and what was promised about it, at one moment.
#[derive(Clone)]
pub struct World {
    pub disk: Disk,
    pub promises: Promises,
}

impl World {
    pub fn empty() -> Self {
        Self { disk: Disk::holding(&Image::default()), promises: Promises::default() }
    }

    pub fn apply(&mut self, event: &Event) {
        self.disk.apply(event);
        event.note().into_iter().for_each(|note| self.promises.apply(note));
    }

    /// As a process that is killed after these events leaves it.
    pub fn after(&self, events: &[Event]) -> Self {
        let mut world = self.clone();
        events.iter().for_each(|event| world.apply(event));
        world
    }

    pub fn after_power_loss(&self, fate: Fate) -> Self {
        Self { disk: Disk::holding(&self.disk.image(fate)), promises: self.promises.without_power() }
    }
}

pub struct Lab(Job);

impl Lab {
    /// It defines a job, so it comes first in a test. `None` if `strace` does not work here.
    pub fn new() -> Option<Self> {
        let job = Job::new(|directory| {
            thread::spawn(|| {
                thread::sleep(DEADLINE);
                panic!("the workload hangs");
            });
            let plan = Plan::decode(&fs::read_to_string(directory.join("plan")).unwrap());
            // On its own thread even if the harness has only one.
            let disk = directory.join("disk");
            thread::spawn(move || workload::run(&plan, &disk)).join().unwrap();
            process::exit(0)
        });
        let probe = strace().arg("true").output();
        if probe.as_ref().is_ok_and(|output| output.status.success()) {
            return Some(Self(job));
        }
        assert!(!env::var("CI").is_ok_and(|ci| ci == "true"), "strace is needed: {probe:?}");
        // Not `eprintln`, which the harness hides.
        let _ = writeln!(io::stderr(), "skipping {}: it needs strace", thread::current().name().unwrap());
        None
    }

    /// Runs the plan on what `start` holds. `injection` is for `strace --inject`.
    pub fn run(&self, start: &World, plan: &Plan, injection: Option<&str>) -> Trace {
        let directory = scratch_directory();
        let [disk, log, plan_file] = ["disk", "trace", "plan"].map(|name| directory.path().join(name));
        start.disk.image(Fate::Kept).restore_into(&disk);
        fs::write(plan_file, plan.encode()).unwrap();
        let mut strace = strace();
        strace.arg("-o").arg(&log).args(injection.map(|injection| format!("--inject={injection}")));
        assert!(self.0.run_under(strace, directory.path()), "the child failed: {plan:?}, {injection:?}");

        let trace = Trace::parse(&fs::read_to_string(log).unwrap(), &disk);
        let modelled = start.after(&trace.events).disk.image(Fate::Kept);
        assert!(modelled == Image::of(&disk), "the model missed a system call: {plan:?}, {injection:?}");
        trace
    }

    /// Without faults, so nothing may fail.
    pub fn run_healthy(&self, start: &World, plan: &Plan) -> Trace {
        // A sync in memory is too quick for other threads to overlap it.
        let trace = self.run(start, plan, Some("fdatasync:delay_enter=1000"));
        assert_eq!(trace.failure(), None, "{plan:?}");
        trace
    }
}

fn strace() -> Command {
    let mut command = Command::new("strace");
    command.args(["-f", "--seccomp-bpf", "-qq", "-xx", "-s", "1000000", "--signal=none"]);
    command.arg(format!("--trace={CALLS}"));
    command
}

/// In memory if possible, where a sync costs nothing.
pub fn scratch_directory() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}
