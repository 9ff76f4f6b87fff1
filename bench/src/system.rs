//! What Linux says about this process and its files, and the few things that we ask it to do.

use anyhow::{Context, Result, ensure};
use std::process::{Command, Stdio};
use std::{env, fs, io, os::unix::fs::MetadataExt, path::Path};

/// What a directory holds, at any depth.
#[derive(Clone, Copy, Default)]
pub struct Footprint {
    pub files: u64,
    /// Allocated blocks, so that a sparse file counts for what it holds.
    pub bytes: u64,
}

impl Footprint {
    pub fn of(dir: &Path) -> Result<Self> {
        let mut footprint = Self::default();
        footprint.add(dir).with_context(|| format!("cannot measure {}", dir.display()))?;
        Ok(footprint)
    }

    fn add(&mut self, path: &Path) -> io::Result<()> {
        let metadata = fs::symlink_metadata(path)?;
        if !metadata.is_dir() {
            self.files += 1;
            self.bytes += metadata.blocks() * 512;
            return Ok(());
        }
        fs::read_dir(path)?.try_for_each(|entry| match self.add(&entry?.path()) {
            // An open store deletes files while we look.
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome,
        })
    }
}

/// Bytes that this process has written so far.
pub struct Written {
    /// Passed to `write` and its kin.
    pub wchar: u64,
    /// In whole folios of the system's cache made dirty. The disk may get only a part of each.
    pub write_bytes: u64,
    /// What the directory's disk has been sent, by any process. Zero if the file system has no one disk.
    pub device_bytes: u64,
}

impl Written {
    pub fn now(dir: &Path) -> Result<Self> {
        flush_file_system(dir)?;
        let (wchar, write_bytes) = (proc_number("io", "wchar:")?, proc_number("io", "write_bytes:")?);
        Ok(Self {
            wchar,
            write_bytes,
            device_bytes: sectors_written(fs::metadata(dir)?.dev()).unwrap_or(0) * 512,
        })
    }
}

fn sectors_written(device: u64) -> Option<u64> {
    let (major, minor) = (device >> 8 & 0xFFF, device & 0xFF | device >> 12 & 0xF_FF00);
    let counters = fs::read_to_string(format!("/sys/dev/block/{major}:{minor}/stat")).ok()?;
    counters.split_whitespace().nth(6)?.parse().ok()
}

pub fn resident_bytes() -> Result<u64> {
    Ok(proc_number("status", "VmRSS:")? * 1024)
}

pub fn peak_resident_bytes() -> Result<u64> {
    Ok(proc_number("status", "VmHWM:")? * 1024)
}

pub fn open_descriptors() -> Result<u64> {
    Ok(fs::read_dir("/proc/self/fd")?.count() as u64)
}

fn proc_number(file: &str, label: &str) -> Result<u64> {
    let path = format!("/proc/self/{file}");
    let text = fs::read_to_string(&path).with_context(|| format!("cannot read {path}"))?;
    let number = text.lines().find_map(|line| line.strip_prefix(label)?.split_whitespace().next());
    Ok(number.with_context(|| format!("no {label} in {path}"))?.parse()?)
}

/// Sets the name under which `perf` files this thread's samples. Linux keeps 15 bytes of it.
pub fn name_thread(name: &str) -> Result<()> {
    fs::write("/proc/thread-self/comm", name).context("cannot name the thread")
}

/// Keeps write-back of a load out of what is timed next.
pub fn flush_file_system(dir: &Path) -> Result<()> {
    ensure!(Command::new("sync").arg("-f").arg(dir).status()?.success(), "sync failed");
    Ok(())
}

/// Runs `peers ARGS... DIR`, and returns what it prints.
pub fn in_new_process(args: &[&str], dir: &Path) -> Result<String> {
    let output = Command::new(env::current_exe()?).args(args).arg(dir).stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "`peers {}` failed: {}", args.join(" "), output.status);
    Ok(String::from_utf8(output.stdout)?.trim_end().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_footprint_counts_nested_files_but_not_holes() {
        let dir = tempfile::tempdir().unwrap();
        fs::create_dir(dir.path().join("inner")).unwrap();
        let noise: Vec<_> = (0..1 << 16).map(|_| fastrand::u8(..)).collect();
        fs::write(dir.path().join("inner/full"), noise).unwrap();
        fs::File::create(dir.path().join("sparse")).unwrap().set_len(1 << 30).unwrap();
        let Footprint { files, bytes } = Footprint::of(dir.path()).unwrap();
        assert_eq!(files, 2);
        assert!((1 << 16..1 << 20).contains(&bytes), "{bytes}");
    }
}
