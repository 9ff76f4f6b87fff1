//! From a row's number to its key.

pub trait Keys: Sync {
    type Key: AsRef<[u8]>;

    /// A half-open range that holds every key.
    const RANGE: (&[u8], &[u8]);

    fn key(row: u64) -> Self::Key;

    /// The keys of rows `0..count`, in key order.
    fn sorted(count: u64) -> impl Iterator<Item = Self::Key>;
}

/// Dense 8-byte big-endian integers.
pub struct Numbers;

impl Keys for Numbers {
    type Key = [u8; 8];
    const RANGE: (&[u8], &[u8]) = (&[0; 8], &[0xff; 8]);

    fn key(row: u64) -> Self::Key {
        row.to_be_bytes()
    }

    fn sorted(count: u64) -> impl Iterator<Item = Self::Key> {
        (0..count).map(Self::key)
    }
}

/// 24 random letters from `a` to `p`. The first 16 spell a bijection of the row, so no two collide.
pub struct Strings;

impl Keys for Strings {
    type Key = [u8; 24];
    const RANGE: (&[u8], &[u8]) = (b"a", b"q");

    fn key(row: u64) -> Self::Key {
        const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
        let hash = scramble(row);
        let mut key = [0; 24];
        for (letters, bits) in key.chunks_exact_mut(8).zip([hash, hash >> 4, scramble(hash)]) {
            let word = (bits & (0x0f * EACH_BYTE)) + u64::from(b'a') * EACH_BYTE;
            letters.copy_from_slice(&word.to_le_bytes());
        }
        key
    }

    fn sorted(count: u64) -> impl Iterator<Item = Self::Key> {
        let mut keys: Vec<_> = (0..count).map(Self::key).collect();
        keys.sort_unstable();
        keys.into_iter()
    }
}

/// SplitMix64. Each step can be undone.
pub fn scramble(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn string_keys_are_distinct_letters_in_range() {
        let keys: Vec<_> = Strings::sorted(50_000).collect();
        assert!(keys.is_sorted_by(|a, b| a < b));
        assert!(keys.iter().flatten().all(|letter| (b'a'..=b'p').contains(letter)));
        assert!(!(0..100).map(Strings::key).is_sorted());
    }
}
