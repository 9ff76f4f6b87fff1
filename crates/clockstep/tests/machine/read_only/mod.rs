//! `Options::read_only`.

mod alone;
mod beside_a_writer;
mod feeds;
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod range_deletes;
mod space;
