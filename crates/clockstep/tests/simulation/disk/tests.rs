//! The disk must lose what it claims to lose, or the crash tests would pass for nothing.

use super::{Conditions, Fate, Fault, Image, Model, SimulatedDisk};
use crate::execution::Execution;
use crate::runner::{Test, tests};
use crate::storage::disk::{Access, Disk, FileHandle};
use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::path::Path;
use std::time::Duration;

pub const TESTS: &[Test] = tests![
    sectors_survive_separately_until_they_are_synced,
    a_truncation_is_durable_only_after_a_sync,
    no_later_sync_writes_what_a_failed_sync_left,
    a_full_disk_takes_what_fits,
];

/// The file starts as two durable sectors of ones. `work` makes the calls from position 2 on.
fn after(conditions: Conditions, work: fn(&dyn FileHandle)) -> Model {
    let model = Model::holding(&Image([("file".into(), Some(vec![1; 1024]))].into()));
    let disk = SimulatedDisk::new(Path::new("/"), model, conditions);
    let run = move || {
        work(&*disk.open_directory(Path::new("/")).unwrap().open_file("file", Access::Write).unwrap());
        disk.device().model.clone()
    };
    Execution { seed: 0, elapsed: Duration::ZERO, context: "one file" }.run(run).0
}

/// The first byte of each sector, in every file that power loss may leave.
fn survivors(model: &Model) -> Vec<Vec<u8>> {
    let bytes =
        |seed| model.image(Fate::Mixed(seed)).file("file").unwrap().iter().copied().step_by(512).collect();
    BTreeSet::from_iter((0..200).map(bytes)).into_iter().collect()
}

fn sectors_survive_separately_until_they_are_synced() {
    let written = after(Conditions::default(), |file| file.write_all_at(&[2; 1024], 0).unwrap());
    assert_eq!(survivors(&written), [[1, 1], [1, 2], [2, 1], [2, 2]]);
    let synced =
        after(Conditions::default(), |file| file.write_all_at(&[2; 1024], 0).and(file.sync()).unwrap());
    assert_eq!(survivors(&synced), [[2, 2]]);
}

fn a_truncation_is_durable_only_after_a_sync() {
    let cut = after(Conditions::default(), |file| file.truncate(512).unwrap());
    assert_eq!(survivors(&cut), [&[1][..], &[1, 1]]);
    let regrown = after(Conditions::default(), |file| {
        file.truncate(512).and(file.write_all_at(&[2], 1024)).and(file.sync()).unwrap()
    });
    assert_eq!(survivors(&regrown), [[1, 0, 2]]);
}

fn no_later_sync_writes_what_a_failed_sync_left() {
    let fault = Some(Fault { at: 3, error: ErrorKind::Other, is_lasting: false });
    let model = after(Conditions { fault, ..Conditions::default() }, |file| {
        file.write_all_at(&[2; 1024], 0).unwrap();
        file.sync().unwrap_err();
        file.write_all_at(&[3], 0).and(file.sync()).unwrap();
    });
    assert_eq!(survivors(&model), [[3, 1], [3, 2]]);
}

fn a_full_disk_takes_what_fits() {
    let model = after(Conditions { capacity: Some(1536), ..Conditions::default() }, |file| {
        assert_eq!(file.write_all_at(&[2; 1536], 512).unwrap_err().kind(), ErrorKind::StorageFull);
        file.write_all_at(&[3], 0).and(file.sync()).unwrap();
    });
    assert_eq!(survivors(&model), [[3, 2, 2]]);
}
