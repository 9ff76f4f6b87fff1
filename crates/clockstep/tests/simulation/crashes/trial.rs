//! Runs one workload again for each call that is to fail, and checks what follows.

use super::inspector::Inspector;
use super::lab::World;
use super::notes::Note;
use super::plan::{BACKUP, Plan};
use super::trace::{Entry, Trace};
use crate::disk::{Action, Conditions, Event, Fate, Fault};
use std::io::ErrorKind;
use std::path::PathBuf;

/// The library gives this kind no meaning, like the one that `EIO` has.
pub const BAD_DISK: ErrorKind = ErrorKind::Other;
pub const FULL_DISK: ErrorKind = ErrorKind::StorageFull;

pub struct Trial {
    start: World,
    plan: Plan,
    pub healthy: Trace,
    inspector: Inspector,
    hits: usize,
}

impl Trial {
    pub fn new(start: World, plan: Plan) -> Self {
        let (healthy, inspector) = (start.run_healthy(&plan), Inspector::new(&plan));
        Self { start, plan, healthy, inspector, hits: 0 }
    }

    pub fn fail_each(&mut self, is_target: impl Fn(&Event) -> bool, error: ErrorKind) {
        let targets =
            Vec::from_iter(self.healthy.calls().filter(|(_, event)| is_target(event)).map(|(at, _)| at));
        assert!(!targets.is_empty(), "no call is a target");
        targets.into_iter().for_each(|at| self.fail(at, error));
    }

    /// One call of each kind fails.
    pub fn fail_each_kind(&mut self) {
        for places in self.healthy.calls_by_kind().into_values() {
            let rng = &mut self.inspector.rng;
            let (at, error) = (rng.choice(places).unwrap(), rng.choice([BAD_DISK, FULL_DISK]).unwrap());
            self.fail(at, error);
        }
    }

    /// Up to `count` of each kind of the calls that change nothing fail: opens, listings and reads.
    pub fn fail_reads(&mut self, count: usize) {
        for (kind, positions) in self.healthy.reads.clone() {
            for at in self.inspector.rng.choose_multiple(positions, count) {
                let fault = Some(Fault { at, error: BAD_DISK, is_lasting: false });
                let trace = self.start.run(&self.plan, Conditions { fault, ..Conditions::default() });
                self.check(&trace, BAD_DISK, &format!("with {fault:?}, aimed at {kind}"));
            }
        }
    }

    /// The workload must need more.
    pub fn limit_capacity(&mut self, bytes: usize) {
        let trace = self.start.run(&self.plan, Conditions { capacity: Some(bytes), ..Conditions::default() });
        assert!(trace.failure().is_some(), "{bytes} bytes were enough");
        self.check(&trace, FULL_DISK, &format!("with room for {bytes} bytes"));
    }

    fn fail(&mut self, at: usize, error: ErrorKind) {
        let Entry::Call(position, target) = &self.healthy.entries[at] else { panic!("a note cannot fail") };
        // A full disk stays full, while a bad one may seem well again at the next call.
        let fault = Fault { at: *position, error, is_lasting: error == FULL_DISK && target.is_write() };
        let context = format!("with {fault:?}, aimed at {}", target.kind());
        let trace = self.start.run(&self.plan, Conditions { fault: Some(fault), ..Conditions::default() });
        let hit = Event { failed: true, ..target.clone() };
        assert!(trace.entries[at].call() == Some(&hit), "{context}: the run took another course");
        self.check(&trace, error, &context);
    }

    fn check(&mut self, trace: &Trace, error: ErrorKind, context: &str) {
        let (at, hit) = trace.calls().find(|(_, event)| event.failed).unwrap();
        self.hits += 1;
        check_errors(trace, at, error, &format!("seed {}, {context}", self.plan.seed));

        // If the error was swallowed, the promises that come next are the false ones.
        let (before, after) = trace.entries.split_at(at);
        let struck = self.start.after(before);
        self.inspector.crash_throughout(&struck, &after[..after.len().min(8)], context);
        let ended = struck.after(after);
        self.inspector.crash(&ended, context);
        let is_draft = |path: &PathBuf| path.to_str().unwrap().contains(".partial");
        let is_tidy = !ended.disk.image(Fate::Kept).0.keys().any(is_draft);
        assert!(is_tidy, "{context}: a failed backup left its draft");
        // Recovery now reads bytes that are not on the disk, and that no sync will put there.
        if hit.is_sync() && (hit.is_on_segment() || hit.path.ends_with("clockstep.pages")) {
            self.inspector.crash_throughout_recovery(&ended, &format!("recovering from a run {context}"));
        }
    }
}

impl Drop for Trial {
    fn drop(&mut self) {
        println!("{} failed calls", self.hits);
    }
}

/// The first call that failed is at `at`.
fn check_errors(trace: &Trace, at: usize, cause: ErrorKind, context: &str) {
    let (hit, cause) = (trace.entries[at].call().unwrap(), &cause.to_string());
    let Some(error) = trace.failure() else {
        // These cost only speed or space, or are tried again.
        // Errors of the close, or in the background, may meet no caller.
        let harmless = match &hit.action {
            Action::Write { bytes, .. } => hit.is_on_segment() && bytes.iter().all(|&byte| byte == 0),
            action => matches!(action, Action::Remove { .. } | Action::Read),
        };
        let is_closing = trace.entries[..at].iter().rev().find_map(Entry::note) == Some(&Note::Closing);
        assert!(harmless || !hit.foreground || is_closing, "{context}: nobody was told");
        return;
    };
    let kind = error.split(':').next().unwrap();
    assert!(matches!(kind, "Io" | "OutcomeUnknown" | "WritesRefused"), "{context}: {error}");
    assert!(error.contains(cause), "{context}: {error} does not give the cause");

    // A failed read or backup need not stop anything.
    let stops_writes =
        trace.calls().all(|(_, event)| !event.failed || event.writes() && !is_of_backup(event));
    for note in trace.entries.iter().filter_map(Entry::note) {
        if let (Note::Later(outcome), true) = (note, stops_writes) {
            let refused = outcome.starts_with("Err(WritesRefused") && outcome.contains(cause);
            assert!(refused, "{context}: after {error}, a commit gave {outcome}");
        }
    }
}

/// Or of the directories above it.
fn is_of_backup(event: &Event) -> bool {
    let path = event.path.to_str().unwrap();
    path.starts_with(BACKUP) || BACKUP.starts_with(path)
}
