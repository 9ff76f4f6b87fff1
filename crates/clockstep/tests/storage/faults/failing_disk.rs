//! The nth write, sync, rename, creation or removal fails.

use super::disk::Fate;
use super::inspector::Inspector;
use super::lab::{Lab, World};
use super::notes::Note;
use super::power_loss::crash_throughout_recovery;
use super::trace::{Action, Event, Trace};
use super::workload::{BACKUP, DATABASE, HISTORY_TOUR, Plan, TOUR};
use crate::support::seeds::seeds;
use clockstep::Durability::{self, Buffered, Sync};
use std::path::PathBuf;

/// More calls of any one name than the loader and the test harness make.
const PAST_THE_HARNESS: usize = 64;

#[derive(Clone, Copy)]
struct Fault {
    name: &'static str,
    message: &'static str,
}

const BAD_DISK: Fault = Fault { name: "EIO", message: "(os error 5)" };
const FULL_DISK: Fault = Fault { name: "ENOSPC", message: "(os error 28)" };

#[test]
fn a_failed_log_write_or_sync_leaves_each_commit_whole_or_absent() {
    let Some(lab) = Lab::new() else { return };
    for (seed, durability) in seeds().flat_map(|seed| [(seed, Sync), (seed, Buffered)]) {
        let plan = Plan::new(seed, durability, "commit commit sync commit commit checkpoint");
        let mut trial = Trial::new(&lab, World::empty(), plan);
        for at in trial.targets().concat() {
            let event = &trial.healthy.events[at];
            if event.kind().ends_with("N.log") && matches!(&*event.call, "write" | "fdatasync") {
                trial.fail(at, BAD_DISK);
            }
        }
    }
}

#[test]
fn each_kind_of_call_on_the_tour_can_fail() {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let plan = Plan::new(seed, if seed.is_multiple_of(2) { Buffered } else { Sync }, TOUR);
        let mut trial = Trial::new(&lab, World::empty(), plan);
        for positions in trial.targets() {
            let rng = &mut trial.inspector.rng;
            let (at, fault) = (rng.choice(positions).unwrap(), rng.choice([BAD_DISK, FULL_DISK]).unwrap());
            trial.fail(at, fault);
        }
    }
}

#[test]
fn each_kind_of_call_on_history_and_on_a_backup_can_fail() {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let mut trial = Trial::new(&lab, World::empty(), Plan::new(seed, Buffered, HISTORY_TOUR));
        for positions in trial.targets() {
            let rng = &mut trial.inspector.rng;
            let (at, fault) = (rng.choice(positions).unwrap(), rng.choice([BAD_DISK, FULL_DISK]).unwrap());
            let event = &trial.healthy.events[at];
            // A backup begins as any new database does, so a sample of its calls will do.
            let in_sample = event.call.starts_with("rename") || rng.u8(..4) == 0;
            if event.foreground && (is_of_history(event) || is_of_backup(event) && in_sample) {
                trial.fail(at, fault);
            }
        }
    }
}

#[test]
fn each_kind_of_call_of_a_history_expiry_can_fail() {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let plan = Plan::new(seed, Sync, "forever commit commit checkpoint commit commit");
        let closed = World::empty().after(&lab.run_healthy(&World::empty(), &plan).events);
        let mut trial = Trial::new(&lab, closed, plan.with_script("briefly expire"));
        for positions in trial.targets() {
            let at = trial.inspector.rng.choice(positions).unwrap();
            if !trial.healthy.events[at].foreground {
                trial.fail(at, BAD_DISK);
            }
        }
    }
}

#[test]
fn the_disk_can_fill_at_every_call_of_a_recovery_a_commit_and_a_checkpoint() {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let plan = Plan::new(seed, Sync, "commit checkpoint commit commit");
        let events = lab.run_healthy(&World::empty(), &plan).events;
        let last_commit = events.iter().rposition(|event| event.note().is_some()).unwrap();
        let killed = World::empty().after(&events[..=last_commit]);
        Trial::new(&lab, killed, plan.with_script("commit checkpoint")).fail_every_call(FULL_DISK);
    }
}

#[test]
fn a_parent_directory_that_refuses_a_sync_is_no_obstacle() {
    let Some(lab) = Lab::new() else { return };
    let plan = Plan::new(0, Sync, "commit");
    let healthy = lab.run_healthy(&World::empty(), &plan);
    let is_target = |event: &&Event| event.call == "fsync" && !event.path.starts_with(DATABASE);
    let ordinal = healthy.events.iter().rfind(is_target).unwrap().ordinal;
    for error in ["EACCES", "EINVAL", "EROFS"] {
        let trace = lab.run(&World::empty(), &plan, Some(&format!("fsync:error={error}:when={ordinal}")));
        assert!(trace.events.iter().filter(is_target).any(|event| event.injected));
        assert_eq!(trace.failure(), None);
    }
}

#[test]
#[ignore = "takes minutes"]
fn every_call_on_the_synced_tour_can_fail() {
    fail_every_call_on_tour(Sync, TOUR);
}

#[test]
#[ignore = "takes minutes"]
fn every_call_on_the_buffered_tour_can_fail() {
    fail_every_call_on_tour(Buffered, TOUR);
}

#[test]
#[ignore = "takes minutes"]
fn every_call_on_the_tour_with_history_can_fail() {
    fail_every_call_on_tour(Buffered, HISTORY_TOUR);
}

fn fail_every_call_on_tour(durability: Durability, script: &str) {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let mut trial = Trial::new(&lab, World::empty(), Plan::new(seed, durability, script));
        [BAD_DISK, FULL_DISK].into_iter().for_each(|fault| trial.fail_every_call(fault));
    }
}

/// One workload, run again for each call that is to fail.
struct Trial<'a> {
    lab: &'a Lab,
    start: World,
    plan: Plan,
    healthy: Trace,
    inspector: Inspector,
    runs: usize,
    /// The runs in which a call of the database failed. Threads can make one take another course.
    hits: usize,
}

impl<'a> Trial<'a> {
    fn new(lab: &'a Lab, start: World, plan: Plan) -> Self {
        let plan = Plan { head_start: PAST_THE_HARNESS, ..plan };
        let (healthy, inspector) = (lab.run_healthy(&start, &plan), Inspector::new(&plan));
        Self { lab, start, plan, healthy, inspector, runs: 0, hits: 0 }
    }

    /// By kind, the calls that can fail without the harness's call of the same number failing too.
    fn targets(&self) -> Vec<Vec<usize>> {
        let Trace { events, harness_calls } = &self.healthy;
        let in_reach = |event: &Event| event.ordinal > harness_calls.get(&event.call).copied().unwrap_or(0);
        let mut kinds = Vec::from_iter(self.healthy.writes_by_kind().into_values());
        kinds.iter_mut().for_each(|positions| positions.retain(|&at| in_reach(&events[at])));
        kinds.retain(|positions| !positions.is_empty());
        kinds
    }

    fn fail_every_call(&mut self, fault: Fault) {
        self.targets().concat().into_iter().for_each(|at| self.fail(at, fault));
    }

    fn fail(&mut self, at: usize, fault: Fault) {
        let target @ Event { call, ordinal, foreground, .. } = &self.healthy.events[at];
        let head_start = if *foreground { PAST_THE_HARNESS } else { ordinal + 1 };
        // A full disk stays full, while a bad one may seem well again at the next call.
        let lasting = if fault.name == FULL_DISK.name && call == "write" && *foreground { "+" } else { "" };
        let injection = format!("{call}:error={}:when={ordinal}{lasting}", fault.name);
        let context = format!("with {injection}, aimed at {}", target.kind());
        let trace = self.lab.run(&self.start, &Plan { head_start, ..self.plan.clone() }, Some(&injection));
        self.runs += 1;
        let Some(hit) = trace.events.iter().position(|event| event.injected) else { return };
        self.hits += 1;
        check_errors(&trace, &trace.events[hit], fault, &context);

        // If the error was swallowed, the promises that come next are the false ones.
        let aftermath = &trace.events[hit..trace.events.len().min(hit + 8)];
        self.inspector.crash_throughout(&self.start.after(&trace.events[..hit]), aftermath, &context);
        let ended = self.start.after(&trace.events);
        self.inspector.crash(&ended, &context);
        let is_draft = |path: &PathBuf| path.to_str().unwrap().contains(".partial");
        let is_tidy = !ended.disk.image(Fate::Kept).0.keys().any(is_draft);
        assert!(is_tidy, "{context}: a failed backup left its draft");
        // Recovery now reads commits that are not on the disk, and that no sync will put there.
        if call == "fdatasync" {
            let context = format!("recovering from a run {context}");
            crash_throughout_recovery(self.lab, &self.plan, &mut self.inspector, &ended, &context);
        }
    }
}

impl Drop for Trial<'_> {
    fn drop(&mut self) {
        println!("{} faults hit, in {} runs", self.hits, self.runs);
        assert!(self.hits * 2 > self.runs || std::thread::panicking(), "most faults missed");
    }
}

fn check_errors(trace: &Trace, hit: &Event, fault: Fault, context: &str) {
    let Some(error) = trace.failure() else {
        // These cost only speed or space. Errors of the close, or in the background, may meet no caller.
        let zeros_ahead = matches!(&hit.action, Action::Write { .. }) && hit.kind().ends_with("N.log");
        let harmless = zeros_ahead || matches!(hit.action, Action::Remove) || !hit.writes();
        assert!(harmless || !hit.foreground || is_closing(trace, hit), "{context}: nobody was told");
        return;
    };
    let kind = error.split(':').next().unwrap();
    assert!(matches!(kind, "Io" | "OutcomeUnknown" | "WritesRefused"), "{context}: {error}");
    assert!(error.contains(fault.message), "{context}: {error} does not give the cause");

    // A failed read or backup stops nothing.
    let stops_writes = |event: &Event| event.writes() && !is_of_backup(event);
    let only_writes_failed = trace.events.iter().all(|event| !event.injected || stops_writes(event));
    for note in trace.events.iter().filter_map(Event::note) {
        if let (Note::Later(outcome), true) = (note, only_writes_failed) {
            let refused = outcome.starts_with("Err(WritesRefused") && outcome.contains(fault.message);
            assert!(refused, "{context}: after {error}, a commit gave {outcome}");
        }
    }
}

fn is_of_history(event: &Event) -> bool {
    event.path.starts_with(format!("{DATABASE}/history"))
}

/// Or of the directories above it.
fn is_of_backup(event: &Event) -> bool {
    let path = event.path.to_str().unwrap();
    path.starts_with(BACKUP) || BACKUP.starts_with(path)
}

fn is_closing(trace: &Trace, hit: &Event) -> bool {
    let before = trace.events.iter().take_while(|event| !std::ptr::eq(*event, hit));
    matches!(before.filter_map(Event::note).last(), Some(Note::Closing))
}
