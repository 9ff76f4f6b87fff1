//! Power fails after every system call.

use super::disk::Fate;
use super::inspector::Inspector;
use super::lab::{Lab, World};
use super::trace::Action;
use super::workload::{HISTORY_TOUR, Plan, TOUR};
use crate::support::seeds::seeds;
use clockstep::Durability::{self, Buffered, Sync};

/// The tour is of no use unless it leads through these.
const SIGHTS: [&str; 5] = [
    "parent/db/clockstep.manifest",
    "parent/db/log/N.log in the background",
    "parent/db/data/current in the background",
    "parent/db/data/tables/N in the background",
    "parent/db/superseded/tables/N",
];

const HISTORY_SIGHTS: [&str; 3] = [
    "parent/db/history/tables/N",
    "parent/db/history/tables/N in the background",
    "partial/history/tables/N",
];

#[test]
fn no_synced_commit_is_lost() {
    crash_throughout_tour(|_| Sync, TOUR, &SIGHTS);
}

#[test]
fn buffered_commits_are_lost_whole_and_only_since_the_last_sync() {
    crash_throughout_tour(|_| Buffered, TOUR, &SIGHTS);
}

#[test]
fn history_holds_the_surviving_commits_and_a_backup_is_whole_or_absent() {
    let durability = |seed: u64| if seed.is_multiple_of(2) { Sync } else { Buffered };
    crash_throughout_tour(durability, HISTORY_TOUR, &HISTORY_SIGHTS);
}

fn crash_throughout_tour(durability: fn(u64) -> Durability, script: &str, sights: &[&str]) {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let plan = Plan::new(seed, durability(seed), script);
        let trace = lab.run_healthy(&World::empty(), &plan);
        let kinds = trace.writes_by_kind();
        for sight in sights {
            assert!(kinds.keys().any(|kind| kind.ends_with(sight)), "nothing wrote {sight}");
        }
        Inspector::new(&plan).crash_throughout(&World::empty(), &trace.events, "on the tour");
    }
}

#[test]
fn a_random_script_with_checkpoints_in_the_background_loses_nothing() {
    const STEPS: [&str; 10] =
        ["commit", "commit", "burst", "burst", "table", "table", "sync", "straddle", "pinned", "reopen"];
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let durability = if seed.is_multiple_of(2) { Sync } else { Buffered };
        let plan = Plan { cramped: true, ..Plan::new(seed, durability, "") };
        let (mut inspector, mut world) = (Inspector::new(&plan), World::empty());
        for life in 0..3 {
            let script = [(); 8].map(|()| inspector.rng.choice(STEPS).unwrap()).join(" ");
            let trace = lab.run_healthy(&world, &plan.with_script(&script));
            inspector.crash_throughout(&world, &trace.events, &format!("in life {life}, {script}"));
            world = world.after(&trace.events[..inspector.rng.usize(..trace.events.len())]);
            if inspector.rng.bool() {
                world = world.after_power_loss(Fate::Mixed(inspector.rng.u64(..)));
            }
        }
    }
}

/// A killed process leaves changes that the next one can see, and power loss can still take.
#[test]
fn recovery_from_a_kill_builds_on_nothing_unsynced() {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let script = "commit commit sync commit commit table checkpoint commit";
        let plan = Plan::new(seed, Buffered, script);
        let (trace, mut inspector) = (lab.run_healthy(&World::empty(), &plan), Inspector::new(&plan));
        // The most is unsynced just before a sync.
        for (at, event) in trace.events.iter().enumerate() {
            if matches!(event.action, Action::Sync { .. }) {
                let killed = World::empty().after(&trace.events[..at]);
                let context = format!("recovering from a kill before event {at}, {}", event.kind());
                crash_throughout_recovery(&lab, &plan, &mut inspector, &killed, &context);
            }
        }
    }
}

#[test]
fn recovery_can_be_cut_short_anywhere_on_the_tour() {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let durability = if seed.is_multiple_of(2) { Buffered } else { Sync };
        let plan = Plan { cramped: true, ..Plan::new(seed, durability, TOUR) };
        let (trace, mut inspector) = (lab.run_healthy(&World::empty(), &plan), Inspector::new(&plan));
        for (kind, positions) in inspector.rng.choose_multiple(trace.writes_by_kind(), 5) {
            let at = inspector.rng.choice(positions).unwrap();
            let killed = World::empty().after(&trace.events[..=at]);
            let unpowered = killed.after_power_loss(Fate::Mixed(inspector.rng.u64(..)));
            for (world, crash) in [(killed, "a kill"), (unpowered, "power loss")] {
                let context = format!("recovering from {crash} after event {at}, {kind}");
                crash_throughout_recovery(&lab, &plan, &mut inspector, &world, &context);
            }
        }
    }
}

/// Recovery adds the log's tail to history, some of which a checkpoint may have added before.
#[test]
fn recovery_with_history_can_be_cut_short() {
    let Some(lab) = Lab::new() else { return };
    for seed in seeds() {
        let plan = Plan::new(seed, Buffered, "forever commit commit commit checkpoint");
        let (trace, mut inspector) = (lab.run_healthy(&World::empty(), &plan), Inspector::new(&plan));
        let kinds = trace.writes_by_kind();
        for kind in ["write parent/db/history/tables/N", "fsync parent/db/history"] {
            let at = *kinds[kind].last().unwrap();
            let killed = World::empty().after(&trace.events[..at]);
            let context = format!("recovering from a kill before event {at}, {kind}");
            crash_throughout_recovery(&lab, &plan, &mut inspector, &killed, &context);
        }
    }
}

/// Goes on until a new commit is durable.
pub fn crash_throughout_recovery(
    lab: &Lab,
    plan: &Plan,
    inspector: &mut Inspector,
    start: &World,
    context: &str,
) {
    let trace = lab.run_healthy(start, &plan.with_script("commit sync"));
    let closing = trace.events.iter().rposition(|event| event.note().is_some()).unwrap() + 1;
    inspector.crash_throughout(start, &trace.events[..closing], context);
}
