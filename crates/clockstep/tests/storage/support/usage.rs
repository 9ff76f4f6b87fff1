//! What this process takes of the machine. Only Linux tells, and elsewhere each figure is zero.

use super::KIB;
use std::fs;

fn field(file: &str, name: &str) -> usize {
    if !cfg!(target_os = "linux") {
        return 0;
    }
    let text = fs::read_to_string(file).unwrap();
    let field = text.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    field.trim_end_matches("kB").trim().parse().unwrap()
}

pub fn resident_bytes() -> usize {
    field("/proc/self/status", "VmRSS:") * KIB
}

/// The part of that which is the program's own code. It depends on the build and the kernel, and not on the data.
pub fn code_bytes() -> usize {
    field("/proc/self/status", "RssFile:") * KIB
}

/// Fails if this process has ever had `limit` bytes resident on top of `base`.
#[track_caller]
pub fn assert_peak_memory_below(base: usize, limit: usize) {
    let peak = (field("/proc/self/status", "VmHWM:") * KIB).saturating_sub(base);
    println!("peak memory: {} KiB of {} allowed, above {}", peak / KIB, limit / KIB, base / KIB);
    assert!(peak < limit, "the process took too much memory");
}

/// Bytes that were asked of the system, whether or not they reached a disk.
pub struct Traffic {
    pub read: usize,
    pub written: usize,
}

/// Counts only this thread, so neither other tests nor background work disturb it.
pub fn traffic_of<T>(work: impl FnOnce() -> T) -> (T, Traffic) {
    let count = || ["rchar:", "wchar:"].map(|name| field("/proc/thread-self/io", name));
    let (before, outcome, after) = (count(), work(), count());
    (outcome, Traffic { read: after[0] - before[0], written: after[1] - before[1] })
}
