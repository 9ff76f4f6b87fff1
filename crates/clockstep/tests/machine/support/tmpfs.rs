//! Small file systems. They are mounted in a private namespace, which takes them along when its process ends.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, thread};

const INSIDE_VARIABLE: &str = "CLOCKSTEP_TEST_MOUNT_POINT";

pub struct Tmpfs(PathBuf);

/// Runs the test again beside an empty file system of this size, or skips it if the user may not mount one.
/// Jobs are defined before this call.
pub fn with_tmpfs(bytes: usize, test: impl FnOnce(&Tmpfs)) {
    if let Some(path) = env::var_os(INSIDE_VARIABLE) {
        return test(&Tmpfs(path.into()));
    }
    let (directory, name) = (tempfile::tempdir().unwrap(), thread::current().name().unwrap().to_owned());
    let in_namespace = || {
        let script = format!(r#"mount -t tmpfs -o size={bytes} tmpfs "${INSIDE_VARIABLE}" && exec "$@""#);
        let mut command = Command::new("unshare");
        command.args(["-rm", "sh", "-c", &script, "sh"]).env(INSIDE_VARIABLE, directory.path());
        command
    };
    if !in_namespace().arg("true").output().is_ok_and(|probe| probe.status.success()) {
        assert!(env::var_os("CI").is_none(), "{name} needs the right to mount, through `unshare -rm`");
        return println!("skipping {name}: it needs the right to mount, through `unshare -rm`");
    }
    let mut command = in_namespace();
    let child =
        command.arg(env::current_exe().unwrap()).args([&name, "--exact", "--nocapture"]).output().unwrap();
    let output = String::from_utf8_lossy(&[child.stdout, child.stderr].concat()).into_owned();
    assert!(child.status.success() && output.contains("1 passed"), "{output}");
    print!("{output}");
}

impl Tmpfs {
    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn used_bytes(&self) -> usize {
        let found = rustix::fs::statvfs(&self.0).unwrap();
        ((found.f_blocks - found.f_bfree) * found.f_frsize) as usize
    }

    /// Takes all free space, as another program might.
    pub fn fill(&self) {
        let mut file = File::options().create(true).append(true).open(self.0.join("filler")).unwrap();
        while file.write_all(&[1; 4096]).is_ok() {}
    }

    pub fn fill_but_for(&self, bytes: usize) {
        self.fill();
        let filler = File::options().write(true).open(self.0.join("filler")).unwrap();
        filler.set_len(filler.metadata().unwrap().len() - bytes as u64).unwrap();
    }

    pub fn remove_filler(&self) {
        fs::remove_file(self.0.join("filler")).unwrap();
    }

    pub fn clear(&self) {
        for path in fs::read_dir(&self.0).unwrap().map(|entry| entry.unwrap().path()) {
            fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
        }
    }

    pub fn make_read_only(&self) {
        let status = Command::new("mount").args(["-o", "remount,bind,ro"]).arg(&self.0).status();
        assert!(status.unwrap().success());
    }
}
