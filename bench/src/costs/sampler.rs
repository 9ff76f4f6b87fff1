//! Watches a store's directory and this process's descriptors from a second thread.

use crate::system::{Footprint, open_descriptors};
use anyhow::Result;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::{path::Path, thread, time::Duration};

const INTERVAL: Duration = Duration::from_millis(10);

#[derive(Default)]
pub struct Peaks {
    pub files: u64,
    pub disk_bytes: u64,
    /// Beyond those that were open at the start.
    pub descriptors: u64,
}

/// Samples while `work` runs, and once after it.
pub fn during<T>(dir: &Path, work: impl FnOnce() -> Result<T>) -> Result<(T, Peaks)> {
    let descriptors_before = open_descriptors()?;
    thread::scope(|scope| {
        // Dropping `working` stops the sampler, also when `work` panics.
        let (working, ended) = mpsc::channel::<()>();
        let sampler = scope.spawn(move || {
            let mut peaks = Peaks::default();
            loop {
                let last = ended.recv_timeout(INTERVAL) != Err(RecvTimeoutError::Timeout);
                let Footprint { files, bytes } = Footprint::of(dir)?;
                peaks.files = peaks.files.max(files);
                peaks.disk_bytes = peaks.disk_bytes.max(bytes);
                peaks.descriptors =
                    peaks.descriptors.max(open_descriptors()?.saturating_sub(descriptors_before));
                if last {
                    return anyhow::Ok(peaks);
                }
            }
        });
        let outcome = work();
        drop(working);
        Ok((outcome?, sampler.join().unwrap()?))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_gone_by_the_end_counts_in_the_peak() {
        let dir = tempfile::tempdir().unwrap();
        let work = || {
            let _file = tempfile::NamedTempFile::new_in(&dir)?;
            thread::sleep(50 * INTERVAL);
            Ok(())
        };
        assert_eq!(during(dir.path(), work).unwrap().1.files, 1);
        assert_eq!(Footprint::of(dir.path()).unwrap().files, 0);
    }
}
