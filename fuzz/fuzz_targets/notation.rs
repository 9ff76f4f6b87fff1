//! No bytes make the reader panic, point outside the text, or break what a `Schedule` promises.

#![no_main]

#[path = "../../crates/clockstep-schedule/tests/notation/soundness.rs"]
mod soundness;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| soundness::assert_sound(bytes));
