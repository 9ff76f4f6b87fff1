//! Feeds the reader bytes that no log holds.

#[path = "../../../tests/storage/support/seeds.rs"]
mod seeds;

use super::frame::{Frame, FramePosition, HEADER_BYTES, LoggedWrite};
use super::reader;
use super::tests::{open, segment_path};
use crate::model::{ErrorKind, Ts};
use fastrand::Rng;
use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

const START: FramePosition = FramePosition { salt: 42, segment: 1, offset: 0 };
const CASES_PER_SEED: usize = 2000;

type Commit = (Ts, Vec<(u32, Vec<u8>, Option<Vec<u8>>)>);

fn random_bytes(rng: &mut Rng) -> Vec<u8> {
    let mut bytes = vec![0; rng.choice([0, 1, 9, 130, 1100]).unwrap()];
    if rng.u8(..4) > 0 {
        rng.fill(&mut bytes);
    }
    bytes
}

fn random_commit(rng: &mut Rng) -> Commit {
    let (ts, writes) = (rng.u64(..), rng.usize(..4));
    let write = |_| (rng.u32(..) >> rng.u32(..32), random_bytes(rng), rng.bool().then(|| random_bytes(rng)));
    (ts, (0..writes).map(write).collect())
}

fn frame((ts, writes): &Commit) -> Frame {
    Frame::commit(
        *ts,
        writes.iter().map(|(table, key, value)| LoggedWrite { table: *table, key, value: value.as_deref() }),
    )
}

fn lay_out(frames: impl IntoIterator<Item = Frame>, rng: &mut Rng) -> Vec<u8> {
    frames.into_iter().fold(Vec::new(), |log, frame| {
        let offset = log.len() as u64;
        [log, frame.placed(FramePosition { offset, ..START }, rng.choice([0, offset, u64::MAX]).unwrap())]
            .concat()
    })
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    for _ in 0..rng.usize(1..4) {
        // Lengths and kinds lie near the start.
        let at = rng.usize(..=bytes.len()) >> rng.choice([0, 0, 5]).unwrap();
        let end = bytes.len().min(at + rng.choice([0, 1, 8, 512, bytes.len()]).unwrap());
        let replacement = match rng.u8(..5) {
            0 => Vec::new(),
            1 => vec![0; end - at],
            2 => bytes[at..end].iter().map(|byte| byte ^ 1 << rng.u8(..8)).collect(),
            // A huge varint.
            3 => [vec![0xFF; rng.usize(..11)], vec![1]].concat(),
            _ => random_bytes(rng),
        };
        bytes.splice(at..end, replacement);
    }
}

/// Returns the commits that were passed on, and whether the log was accepted.
fn replay(directory: &Path, log: &[u8]) -> (Vec<Commit>, bool) {
    let (path, mut seen) = (segment_path(directory, START.segment), Vec::new());
    fs::write(&path, log).unwrap();
    let outcome = reader::replay(&open(directory), START.salt, START.segment, |commit| {
        let own = |change: LoggedWrite| (change.table, change.key.to_vec(), change.value.map(<[u8]>::to_vec));
        seen.push((commit.ts, commit.writes.clone().map(own).collect()));
        Ok(())
    });
    assert!(outcome.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::Damaged), "{outcome:?}");
    assert!(fs::read(path).unwrap() == log, "reading changed the log");
    (seen, outcome.is_ok())
}

/// Runs `case` on random commits, in a process that cannot allocate 1 GiB. Logs must be both accepted and refused.
fn fuzz(case: impl Fn(&Path, &[Commit], &mut Rng) -> bool) {
    const LIMITED: &str = "CLOCKSTEP_TEST_MEMORY_LIMITED";
    if cfg!(target_os = "linux") && env::var_os(LIMITED).is_none() {
        let mut shell = Command::new("sh");
        shell.args(["-c", r#"ulimit -v 1048576 && exec "$0" "$@""#]).arg(env::current_exe().unwrap());
        shell.args([thread::current().name().unwrap(), "--exact", "--nocapture"]).env(LIMITED, "");
        let child = shell.output().unwrap();
        let output = String::from_utf8_lossy(&[child.stdout, child.stderr].concat()).into_owned();
        assert!(child.status.success() && output.contains("1 passed"), "{output}");
        return print!("{output}");
    }
    let directory = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    for mut rng in seeds::seeds().map(Rng::with_seed) {
        let accepted = (0..CASES_PER_SEED).filter(|_| {
            let commits = [(); 4].map(|()| random_commit(&mut rng));
            case(directory.path(), &commits, &mut rng)
        });
        assert!((1..CASES_PER_SEED).contains(&accepted.count()), "every case ended the same way");
    }
}

#[test]
fn arbitrary_bytes_give_a_prefix_of_the_commits_or_damage() {
    fuzz(|directory, commits, rng| {
        let mut log = lay_out(commits.iter().map(frame), rng);
        mutate(&mut log, rng);
        let (seen, accepted) = replay(directory, &log);
        assert!(commits.starts_with(&seen), "a commit was made up");
        accepted
    });
}

#[test]
fn a_forged_frame_with_valid_checksums_harms_none_before_it() {
    fuzz(|directory, commits, rng| {
        let (honest, victim) = commits.split_at(rng.usize(..commits.len()));
        let mut body = frame(&victim[0]).placed(START, 0).split_off(HEADER_BYTES);
        body.pop();
        mutate(&mut body, rng);
        let claimed_len = (rng.u8(..4) == 0).then(|| rng.u32(..) >> rng.u32(..32));
        let forged = Frame::forged(&body, claimed_len);
        let frames = honest.iter().map(frame).chain([forged]).chain(victim[1..].iter().map(frame));
        let (seen, accepted) = replay(directory, &lay_out(frames, rng));
        assert!(seen.starts_with(honest), "a commit was lost or changed");
        accepted
    });
}
