//! Random calls, checked against a `BTreeMap` that runs the committed transactions one by one.
//!
//! Each round prints its seed. `CLOCKSTEP_SEED` sets the first and `CLOCKSTEP_ROUNDS` their number:
//!
//! ```text
//! CLOCKSTEP_SEED=1000 CLOCKSTEP_ROUNDS=200 cargo test --test transactions model
//! ```
//!
//! A seed fixes the calls. It cannot fix the timing of threads, so a replay may need several tries.

mod calls;
mod oracle;
mod session;

use crate::support::{Home, Store, for_each_protocol, for_each_seed, on_threads};
use calls::Workload;
use clockstep::{Protocol, Result};
use fastrand::Rng;
use oracle::History;
use session::Session;
use std::thread;

/// Runs `phase` several times with a reopen after each, and checks the whole history.
fn check_phases(
    mut db: Store,
    rng: &mut Rng,
    phase: impl Fn(&Store, &Workload, &History, &mut Rng) -> Result<()>,
) -> Result<()> {
    let (workload, history) = (Workload::random(rng), History::default());
    for _ in 0..2 {
        phase(&db, &workload, &history, rng)?;
        Session::snapshot(&db, &history)?.finish()?;
        db = db.reopen()?;
        Session::snapshot(&db, &history)?.finish()?;
    }
    history.check();
    Ok(())
}

/// One thread, which keeps several transactions and snapshots open and picks one for each call.
fn interleave(db: &Store, workload: &Workload, history: &History, rng: &mut Rng) -> Result<()> {
    let mut slots: [Option<Session>; 7] = Default::default();
    for _ in 0..4000 {
        if rng.usize(..800) == 0 {
            db.checkpoint()?;
        }
        // The later slots are picked seldom, so their sessions grow old.
        let index = rng.usize(..slots.len()).min(rng.usize(..slots.len())).min(rng.usize(..2 * slots.len()));
        slots[index] = match slots[index].take() {
            None if rng.usize(..10) == 0 => Some(Session::snapshot(db, history)?),
            None => Some(Session::transaction(db, history)?),
            Some(session) if rng.usize(..8) == 0 => {
                session.finish_under_default(rng.usize(..10) > 0)?;
                None
            }
            Some(mut session) => {
                session.call(workload, rng)?;
                Some(session)
            }
        };
    }
    slots.into_iter().flatten().try_for_each(|session| session.finish_under_default(true))
}

/// Several threads, each with one session at a time.
fn race(db: &Store, workload: &Workload, history: &History, rng: &mut Rng) -> Result<()> {
    let seeds: [u64; 5] = std::array::from_fn(|_| rng.u64(..));
    on_threads(seeds.len(), |thread| {
        let mut rng = Rng::with_seed(seeds[thread]);
        for _ in 0..80 {
            if rng.usize(..200) == 0 {
                db.checkpoint()?;
            }
            let is_snapshot = rng.usize(..10) == 0;
            let mut session = if is_snapshot {
                Session::snapshot(db, history)?
            } else {
                Session::transaction(db, history)?
            };
            let calls = if rng.usize(..10) == 0 { 60 } else { rng.usize(1..10) };
            // Its own generator, so that an abort does not change the later sessions.
            let mut rng = rng.fork();
            let outcome = (0..calls).try_for_each(|_| {
                if rng.usize(..8) == 0 {
                    thread::yield_now();
                }
                session.call(workload, &mut rng)
            });
            match outcome
                .and_then(|()| if is_snapshot || rng.usize(..10) > 0 { session.finish() } else { Ok(()) })
            {
                Err(error) if error.conflict().is_some() && !is_snapshot => {}
                outcome => outcome?,
            }
        }
        Ok(())
    })
    .map(drop)
}

fn check_interleavings(home: Home, rounds: u64) -> Result<()> {
    for_each_seed(rounds, |rng| check_phases(Store::new(home)?, rng, interleave))
}

/// The default protocol gets `rounds`, and each other protocol one.
fn check_races(home: Home, rounds: u64) -> Result<()> {
    for_each_protocol(|protocol| {
        let rounds = if protocol == Protocol::default() { rounds } else { 1 };
        for_each_seed(rounds, |rng| check_phases(Store::under(protocol, home)?, rng, race))
    })
}

#[test]
fn interleavings_in_memory_are_serializable() -> Result<()> {
    check_interleavings(Home::Memory, 20)
}

#[test]
fn interleavings_on_disk_are_serializable() -> Result<()> {
    check_interleavings(Home::Disk, 4)
}

#[test]
fn interleavings_under_eviction_are_serializable() -> Result<()> {
    check_interleavings(Home::CrampedDisk, 4)
}

#[test]
fn races_in_memory_are_serializable() -> Result<()> {
    check_races(Home::Memory, 10)
}

#[test]
fn races_on_disk_are_serializable() -> Result<()> {
    check_races(Home::Disk, 4)
}

#[test]
fn races_under_eviction_are_serializable() -> Result<()> {
    check_races(Home::CrampedDisk, 4)
}
