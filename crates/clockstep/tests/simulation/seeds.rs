//! The seeds of a random test, and the proof that they led where the test is meant to go.

use std::collections::BTreeSet;
use std::ops::Range;

pub struct Seeds {
    range: Range<u64>,
    usual_rounds: u64,
}

impl Seeds {
    /// `CLOCKSTEP_SEED` sets the first and `CLOCKSTEP_ROUNDS` their number.
    pub fn new(usual_rounds: u64) -> Self {
        let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().expect(name));
        let first = setting("CLOCKSTEP_SEED", 0);
        Self { range: first..first + setting("CLOCKSTEP_ROUNDS", usual_rounds), usual_rounds }
    }

    /// Each is printed as it is taken, since shuttle can abort the process when it fails.
    pub fn iter(&self) -> impl Iterator<Item = u64> + use<> {
        let test = std::thread::current();
        self.range.clone().inspect(move |seed| println!("CLOCKSTEP_SEED={seed} {}", test.name().unwrap()))
    }

    /// Each sight must be the end of one that was `seen`. The replay of a few seeds need not come everywhere.
    pub fn assert_led_through(&self, sights: &[&str], seen: &BTreeSet<impl AsRef<str>>) {
        let seen = Vec::from_iter(seen.iter().map(AsRef::as_ref));
        let missed =
            Vec::from_iter(sights.iter().filter(|sight| !seen.iter().any(|seen| seen.ends_with(*sight))));
        let is_replay = self.range.end - self.range.start < self.usual_rounds;
        assert!(is_replay || missed.is_empty(), "the workload misses {missed:?}, and reaches {seen:#?}");
    }
}
