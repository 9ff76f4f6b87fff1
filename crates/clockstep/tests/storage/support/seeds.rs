//! The seeds of a random test.

/// `CLOCKSTEP_SEED` sets the first and `CLOCKSTEP_ROUNDS` their number. Each is printed as it is taken.
pub fn seeds() -> impl Iterator<Item = u64> {
    let [first, rounds] = ["CLOCKSTEP_SEED", "CLOCKSTEP_ROUNDS"]
        .map(|name| std::env::var(name).map_or(1, |number| number.parse().expect(name)));
    (first..).take(rounds as usize).inspect(|seed| println!("CLOCKSTEP_SEED={seed}"))
}
