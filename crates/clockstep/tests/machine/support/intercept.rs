//! Gives this process a wrong clock, or a disk whose syncs hang or fail.
//!
//! The linker prefers the functions here to those of the C library. They act on the whole process, so a test that
//! uses them runs in one of its own.

#![expect(unsafe_code, reason = "it stands in for functions of the C library")]

use libc::{c_int, clockid_t, timespec};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

/// The deadline only keeps a failure from hanging.
const HANG: Duration = Duration::from_secs(20);

static CLOCK_ERROR: AtomicI64 = AtomicI64::new(0);
static SYNCS_FAIL: AtomicBool = AtomicBool::new(false);
/// Syncs are numbered as they begin. Those from `FIRST_HELD` on wait.
static SYNCS: AtomicUsize = AtomicUsize::new(0);
static FIRST_HELD: AtomicUsize = AtomicUsize::new(usize::MAX);

/// The wall clock is this far ahead from now on.
pub fn set_clock_error(seconds: i64) {
    CLOCK_ERROR.store(seconds, SeqCst);
}

pub fn fail_syncs(fail: bool) {
    SYNCS_FAIL.store(fail, SeqCst);
}

/// Runs `probe` during each sync that happens while `work` runs, and returns how many there were.
pub fn during_each_sync(work: impl FnOnce() + Send, probe: impl Fn() + Sync) -> usize {
    FIRST_HELD.store(SYNCS.load(SeqCst), SeqCst);
    thread::scope(|scope| {
        let (worker, mut syncs) = (scope.spawn(work), 0);
        while !worker.is_finished() {
            if SYNCS.load(SeqCst) <= FIRST_HELD.load(SeqCst) {
                thread::sleep(Duration::from_millis(1));
                continue;
            }
            let ((done, outcome), probe) = (mpsc::channel(), &probe);
            scope.spawn(move || {
                probe();
                done.send(())
            });
            assert!(outcome.recv_timeout(HANG).is_ok(), "something waits for sync {syncs}");
            FIRST_HELD.fetch_add(1, SeqCst);
            syncs += 1;
        }
        FIRST_HELD.store(usize::MAX, SeqCst);
        syncs
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn clock_gettime(clock: clockid_t, time: *mut timespec) -> c_int {
    // SAFETY: the caller passes a pointer that can be written.
    unsafe {
        let outcome = libc::syscall(libc::SYS_clock_gettime, clock, time);
        if outcome == 0 && clock == libc::CLOCK_REALTIME {
            (*time).tv_sec += CLOCK_ERROR.load(SeqCst);
        }
        outcome as c_int
    }
}

#[unsafe(no_mangle)]
extern "C" fn fsync(descriptor: c_int) -> c_int {
    let number = SYNCS.fetch_add(1, SeqCst);
    while number >= FIRST_HELD.load(SeqCst) {
        thread::sleep(Duration::from_millis(1));
    }
    // SAFETY: the call takes no pointer, and each thread has an `errno`.
    unsafe {
        if SYNCS_FAIL.load(SeqCst) {
            *libc::__errno_location() = libc::EIO;
            return -1;
        }
        libc::syscall(libc::SYS_fsync, descriptor) as c_int
    }
}

#[unsafe(no_mangle)]
extern "C" fn fdatasync(descriptor: c_int) -> c_int {
    fsync(descriptor)
}
