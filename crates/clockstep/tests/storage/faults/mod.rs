//! Power loss and failing disks, at the level of system calls. See `docs/crash-testing.md`.

mod disk;
mod failing_disk;
mod inspector;
mod lab;
mod ledger;
mod notes;
mod power_loss;
mod trace;
mod workload;
