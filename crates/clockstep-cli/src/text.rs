//! Small pieces of formatting that several outputs share.

/// `1234567.8` as `1,234,568`.
pub fn grouped(number: f64) -> String {
    let digits = format!("{number:.0}");
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    Vec::from_iter(groups).join(",")
}

#[cfg(test)]
mod tests {
    #[test]
    fn digits_are_grouped_in_threes() {
        assert_eq!([0.2, 999.0, 1000.0, 1234567.8].map(super::grouped), ["0", "999", "1,000", "1,234,568"]);
    }
}
