//! The keys that divide a key range into parts, laid out for searching.

use crate::model::{Direction, Edge};
use crate::storage::codec::shared_prefix;

/// Part `n` holds the keys from fence `n - 1` up to, and without, fence `n`.
#[derive(Default)]
pub struct Fences {
    /// What all fences start with.
    prefix: Box<[u8]>,
    /// The next eight bytes of each, which decide most comparisons.
    heads: Box<[u64]>,
    /// Where each one's bytes after the prefix end in `suffixes`.
    ends: Box<[usize]>,
    suffixes: Box<[u8]>,
}

#[inline]
fn head(suffix: &[u8]) -> u64 {
    match suffix.first_chunk() {
        Some(head) => u64::from_be_bytes(*head),
        None => (0..).zip(suffix).fold(0, |head, (at, &byte)| head | u64::from(byte) << (56 - 8 * at)),
    }
}

impl Fences {
    pub fn new<'a>(keys: impl Iterator<Item = &'a [u8]> + Clone) -> Self {
        let prefix =
            keys.clone().reduce(|prefix, key| &prefix[..shared_prefix(prefix, key)]).unwrap_or_default();
        let (mut heads, mut ends, mut suffixes) = (Vec::new(), Vec::new(), Vec::new());
        for suffix in keys.map(|key| &key[prefix.len()..]) {
            heads.push(head(suffix));
            suffixes.extend_from_slice(suffix);
            ends.push(suffixes.len());
        }
        Self { prefix: prefix.into(), heads: heads.into(), ends: ends.into(), suffixes: suffixes.into() }
    }

    pub fn heap_size(&self) -> usize {
        self.prefix.len() + 16 * self.heads.len() + self.suffixes.len()
    }

    /// The part that holds the key.
    #[inline]
    pub fn part_of(&self, key: &[u8]) -> usize {
        self.count_before(key, true)
    }

    /// The part in which a scan from `edge` begins.
    #[inline]
    pub fn part_at(&self, edge: &Edge, direction: Direction) -> usize {
        match edge {
            Edge::Before(key) => self.count_before(key, direction == Direction::Forward),
            Edge::After(key) => self.part_of(key),
            Edge::End => self.heads.len(),
        }
    }

    #[inline]
    fn count_before(&self, key: &[u8], or_equal: bool) -> usize {
        if shared_prefix(key, &self.prefix) < self.prefix.len() {
            return if *key < *self.prefix { 0 } else { self.heads.len() };
        }
        let suffix = &key[self.prefix.len()..];
        let wanted = head(suffix);
        let mut low = self.heads.partition_point(|&head| head < wanted);
        if self.heads.get(low) != Some(&wanted) {
            return low;
        }
        let mut high = self.heads.partition_point(|&head| head <= wanted);
        while low < high {
            let middle = low.midpoint(high);
            let start = middle.checked_sub(1).map_or(0, |previous| self.ends[previous]);
            let order = self.suffixes[start..self.ends[middle]].cmp(suffix);
            if order.is_lt() || (or_equal && order.is_eq()) { low = middle + 1 } else { high = middle }
        }
        low
    }
}
