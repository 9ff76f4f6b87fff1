//! Runs the fuzzers among the unit tests.

#[path = "seeds.rs"]
mod seeds;

use fastrand::Rng;
use std::process::{self, Command};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, thread};

/// A case takes milliseconds.
const HANG: Duration = Duration::from_secs(60);

pub fn seeded_rngs() -> impl Iterator<Item = Rng> {
    seeds::seeds().map(Rng::with_seed)
}

pub fn scratch() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// Of one of these lengths. Half of them compress.
pub fn random_bytes(rng: &mut Rng, lengths: &[usize]) -> Vec<u8> {
    let mut bytes = vec![rng.u8(..); lengths[rng.usize(..lengths.len())]];
    if rng.bool() {
        rng.fill(&mut bytes);
    }
    bytes
}

/// Mostly keeps the length, so that the fields after a changed one are still reached.
pub fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    for _ in 0..rng.usize(1..3) {
        // Counts and lengths lie near the start.
        let at = rng.usize(..=bytes.len()) >> rng.choice([0, 0, 0, 4, 8]).unwrap();
        let end = bytes.len().min(at + rng.choice([0, 1, 1, 1, 1, 2, 8, 8, 512, bytes.len()]).unwrap());
        let replacement = match rng.u8(..9) {
            0 => Vec::new(),
            1 => vec![0; end - at],
            2 => vec![0xFF; end - at],
            // A huge varint.
            3 => [vec![0xFF; rng.usize(..11)], vec![1]].concat(),
            4 => random_bytes(rng, &[1, 9, 130]),
            5 => bytes[rng.usize(..=at)..end].to_vec(),
            _ => bytes[at..end].iter().map(|byte| byte ^ 1 << rng.u8(..8)).collect(),
        };
        bytes.splice(at..end, replacement);
    }
}

/// Runs `case` in a process that cannot allocate 1 GiB. It returns whether its bytes were accepted, and both
/// outcomes must occur.
pub fn fuzz(cases_per_seed: usize, mut case: impl FnMut(&mut Rng) -> bool) {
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
    let (heartbeat, heartbeats) = mpsc::channel();
    thread::spawn(move || {
        let silence = std::iter::repeat_with(|| heartbeats.recv_timeout(HANG)).find_map(Result::err);
        if silence == Some(RecvTimeoutError::Timeout) {
            eprintln!("a case hangs");
            process::exit(1);
        }
    });
    for mut rng in seeded_rngs() {
        let accepted =
            (0..cases_per_seed).inspect(|_| heartbeat.send(()).unwrap()).filter(|_| case(&mut rng));
        assert!((1..cases_per_seed).contains(&accepted.count()), "every case ended the same way");
        println!("{cases_per_seed} cases");
    }
}
