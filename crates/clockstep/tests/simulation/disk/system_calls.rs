//! What the simulation shows holds for a real disk only if the same calls reach the kernel.

use super::{Action, Conditions, Image, Model, SimulatedDisk};
use crate::execution::Execution;
use crate::runner::{Test, tests};
use crate::{Options, Result};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs, thread};

pub const TESTS: &[Test] = tests![the_real_disk_makes_the_same_syncs_and_renames];

/// Set for the child process, which runs this test again under `strace`.
const ROOT_VARIABLE: &str = "CLOCKSTEP_TRACED_ROOT";
/// Opening syncs the directory above this one, which must not lie outside the root.
const PARENT: &str = "parent";

fn the_real_disk_makes_the_same_syncs_and_renames() {
    if let Some(root) = env::var_os(ROOT_VARIABLE) {
        return work(Options::new(), root.into());
    }
    let probe = Command::new("strace").arg("true").output();
    if !probe.as_ref().is_ok_and(|output| output.status.success()) {
        assert!(!env::var("CI").is_ok_and(|ci| ci == "true"), "strace is needed: {probe:?}");
        return println!("skipping {}: it needs strace", thread::current().name().unwrap());
    }
    let real = real_calls();
    for call in ["fdatasync parent/db/clockstep.pages", "fsync parent/db/log", "rename parent/backup"] {
        assert!(real.iter().any(|made| made == call), "{call:?} is not among {real:#?}");
    }
    assert_eq!(real, simulated_calls());
}

/// It leaves the background thread nothing to do, so the calls have one order.
fn work(options: Options, root: PathBuf) {
    let run = move || -> Result<_> {
        let db = options.open(root.join(PARENT).join("db"))?;
        let table = db.table("rows")?;
        db.transact(|tx| tx.insert(&table, "key", "value"))?;
        db.checkpoint()?;
        db.backup(root.join(PARENT).join("backup"))
    };
    Execution { seed: 0, elapsed: Duration::ZERO, context: "one commit" }.run(run).0.unwrap();
}

fn simulated_calls() -> Vec<String> {
    let start = Model::holding(&Image([(PARENT.into(), None)].into()));
    let disk = SimulatedDisk::new(Path::new("/"), start, Conditions::default());
    work(Options::new().disk(Arc::new(disk.clone())), "/".into());
    let call = |action: &Action| match *action {
        Action::Sync { node, .. } if disk.device().model.is_directory(node) => Some("fsync"),
        Action::Sync { .. } => Some("fdatasync"),
        Action::Rename { .. } => Some("rename"),
        _ => None,
    };
    disk.events_from(0).iter().filter_map(|event| Some(describe(call(&event.action)?, &event.path))).collect()
}

fn real_calls() -> Vec<String> {
    let scratch = tempfile::tempdir().unwrap();
    let root = scratch.path().canonicalize().unwrap();
    fs::create_dir(root.join(PARENT)).unwrap();
    let output = Command::new("strace")
        .args(["-f", "-qq", "-y", "--signal=none", "--trace=/^(fsync|fdatasync|rename(at2?)?)$", "-o"])
        .args([root.join("trace"), env::current_exe().unwrap()])
        .args(["--exact", thread::current().name().unwrap()])
        .env(ROOT_VARIABLE, &root)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");

    // Such as `12 fsync(3</a>) = 0` or `12 renameat(3</a>, "old", 3</a>, "new") = 0`.
    let parse = |line: &str| {
        let (call, arguments) = line.split_once(' ').unwrap().1.trim().split_once('(').unwrap();
        let descriptor = Path::new(arguments.rsplit(['<', '>']).nth(1).unwrap_or_default());
        let path = descriptor.join(arguments.rsplit('"').nth(1).unwrap_or_default());
        describe(if call.starts_with("rename") { "rename" } else { call }, path.strip_prefix(&root).unwrap())
    };
    fs::read_to_string(root.join("trace")).unwrap().lines().map(parse).collect()
}

/// Without the random suffix of a backup's draft.
fn describe(call: &str, path: &Path) -> String {
    let parts = path.iter().map(|part| part.to_str().unwrap().split('-').next().unwrap());
    format!("{call} {}", Vec::from_iter(parts).join("/"))
}
