//! Stands in for the test harness, which would also run the library's unit tests.

use std::sync::Mutex;
use std::time::Instant;
use std::{env, panic, process, thread};

#[derive(Clone, Copy)]
pub struct Test {
    pub path: &'static str,
    pub run: fn(),
    pub is_ignored: bool,
}

/// Lists a module's tests: `tests![first, second; ignored: third]`.
macro_rules! tests {
    ($($usual:ident),* $(,)? $(; ignored: $($ignored:ident),* $(,)?)?) => {
        &[$(tests!(@ $usual, false),)* $($(tests!(@ $ignored, true),)*)?]
    };
    (@ $name:ident, $is_ignored:expr) => {
        Test { path: concat!(module_path!(), "::", stringify!($name)), run: $name, is_ignored: $is_ignored }
    };
}
pub(crate) use tests;

impl Test {
    fn name(&self) -> &'static str {
        self.path.split_once("::").unwrap().1
    }
}

/// Knows name filters, `--exact`, `--skip`, `--ignored`, `--include-ignored`, `--list` and `--test-threads`.
pub fn run(tests: &[Test]) {
    let (mut flags, mut filters, mut skipped) = (Vec::new(), Vec::new(), Vec::new());
    let mut threads = thread::available_parallelism().map_or(1, usize::from);
    let mut arguments =
        env::args().skip(1).flat_map(|text| Vec::from_iter(text.split('=').map(String::from)));
    while let Some(argument) = arguments.next() {
        match &*argument {
            "--skip" => skipped.extend(arguments.next()),
            "--test-threads" => threads = arguments.next().unwrap().parse().unwrap(),
            "--format" | "--color" => drop(arguments.next()),
            flag if flag.starts_with('-') => flags.push(argument),
            _ => filters.push(argument),
        }
    }
    let has = |flag: &str| flags.iter().any(|given| given == flag);
    let is_chosen = |test: &&Test| {
        let matches =
            |part: &String| if has("--exact") { test.name() == part } else { test.name().contains(part) };
        let is_wanted = if has("--ignored") {
            test.is_ignored
        } else {
            !test.is_ignored || has("--include-ignored") || has("--list")
        };
        is_wanted && (filters.is_empty() || filters.iter().any(matches)) && !skipped.iter().any(matches)
    };
    let chosen = Vec::from_iter(tests.iter().filter(is_chosen));
    if has("--list") {
        return chosen.iter().for_each(|test| println!("{}: test", test.name()));
    }

    // The first panic ends the run. Unwinding would switch threads, and the library catches some panics.
    let print_panic = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        print_panic(info);
        process::exit(101);
    }));
    let queue = Mutex::new(chosen.iter().copied());
    let next = || queue.lock().unwrap().next();
    thread::scope(|scope| {
        (0..threads).for_each(|_| drop(scope.spawn(|| std::iter::from_fn(next).for_each(run_one))))
    });
    println!("test result: ok. {} passed", chosen.len());
}

fn run_one(test: &Test) {
    let started = Instant::now();
    thread::Builder::new().name(test.name().into()).spawn(test.run).unwrap().join().unwrap();
    println!("test {} ({:.1?}) ... ok", test.name(), started.elapsed());
}
