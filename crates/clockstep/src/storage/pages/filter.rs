//! A Bloom filter of a run's keys. All bits of one key lie in one cache line.

use xxhash_rust::xxh3::xxh3_64;

/// About one absent key in a hundred passes.
const BITS_PER_KEY: usize = 10;
const PROBES: usize = 6;
const LINE_BYTES: usize = 64;

pub fn hash(key: &[u8]) -> u64 {
    xxh3_64(key)
}

/// The byte and bit of each probe.
#[inline]
fn probes(hash: u64, filter_bytes: usize) -> impl Iterator<Item = (usize, u8)> {
    let line = (((hash >> 32) * (filter_bytes / LINE_BYTES) as u64) >> 32) as usize;
    let bits = hash.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (1..=PROBES)
        .map(move |probe| (bits >> (64 - 9 * probe)) as usize % 512)
        .map(move |bit| (line * LINE_BYTES + bit / 8, 1 << (bit % 8)))
}

pub fn build(hashes: &[u64]) -> Vec<u8> {
    let mut filter = vec![0; (hashes.len() * BITS_PER_KEY).div_ceil(8).next_multiple_of(LINE_BYTES)];
    for &hash in hashes {
        probes(hash, filter.len()).for_each(|(byte, bit)| filter[byte] |= bit);
    }
    filter
}

/// An empty filter lets every key pass.
#[inline]
pub fn may_hold(filter: &[u8], hash: u64) -> bool {
    probes(hash, filter.len()).all(|(byte, bit)| filter.get(byte).is_none_or(|byte| byte & bit != 0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_passes_every_key_and_few_others() {
        let hashes = Vec::from_iter((0..20_000u64).map(|number| hash(&number.to_be_bytes())));
        let (held, others) = hashes.split_at(10_000);
        let filter = build(held);
        assert!(held.iter().all(|&hash| may_hold(&filter, hash)));
        assert!(others.iter().filter(|&&hash| may_hold(&filter, hash)).count() < 150);
    }
}
