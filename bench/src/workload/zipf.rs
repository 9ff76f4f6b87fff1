//! Skewed row numbers.

use fastrand::Rng;

/// Zipf with exponent 0.6, by inverting the continuous distribution on `0.5..rows + 0.5`.
pub struct Zipf {
    rows: u64,
    low: f64,
    span: f64,
}

impl Zipf {
    pub fn new(rows: u64) -> Self {
        let (low, high) = (0.5f64.powf(0.4), (rows as f64 + 0.5).powf(0.4));
        Self { rows, low, span: high - low }
    }

    pub fn draw(&self, rng: &mut Rng) -> u64 {
        let x = self.low + rng.f64() * self.span;
        let rank = (x * x * x.sqrt() + 0.5) as u64;
        // Multiplying by a prime spreads the popular ranks over the key space.
        rank * 2_654_435_761 % self.rows
    }
}
