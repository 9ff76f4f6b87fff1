//! The rows of `everyday` and `costs`. Each row is made from its number, so no list is kept.
//!
//! A key starts with its 8-byte *id*, which alone decides the order. A value starts with a hash of that id
//! plus the row's *version*. So a reader of those 16 bytes can tell that the value belongs to the key.

mod tally;
#[cfg(test)]
mod tests;
mod text;

pub use tally::{Tally, check_all};

use crate::store::Txn;
use crate::workload::scramble;
use anyhow::{Result, bail, ensure};
use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Values {
    Random,
    Text,
}

impl Values {
    pub fn named(name: &str) -> Result<Self> {
        match name {
            "random" => Ok(Self::Random),
            "text" => Ok(Self::Text),
            _ => bail!("values are `random` or `text`, not `{name}`"),
        }
    }
}

/// Makes keys and values of fixed sizes.
pub struct Data {
    key: Vec<u8>,
    value: Vec<u8>,
    /// What text-like values are cut from.
    text: Option<Vec<u8>>,
    rng: Rng,
}

impl Data {
    pub fn new(key_bytes: usize, value_bytes: usize, values: Values) -> Result<Self> {
        ensure!(key_bytes >= 8 && value_bytes >= 8, "keys and values need at least 8 bytes");
        let text = (values == Values::Text).then(|| text::generate(value_bytes));
        Ok(Self { key: vec![0; key_bytes], value: vec![0; value_bytes], text, rng: Rng::with_seed(0) })
    }

    pub fn row_bytes(&self) -> u64 {
        (self.key.len() + self.value.len()) as u64
    }

    pub fn describe(&self) -> String {
        let values = if self.text.is_some() { "text" } else { "random" };
        format!("key_bytes={} value_bytes={} values={values}", self.key.len(), self.value.len())
    }

    pub fn key(&mut self, id: u64) -> &[u8] {
        self.key[..8].copy_from_slice(&id.to_be_bytes());
        let mut bits = id;
        for chunk in self.key[8..].chunks_mut(8) {
            bits = scramble(bits);
            chunk.copy_from_slice(&bits.to_le_bytes()[..chunk.len()]);
        }
        &self.key
    }

    pub fn put(&mut self, txn: &mut dyn Txn, id: u64, version: u64) -> Result<()> {
        self.key(id);
        let (head, rest) = self.value.split_at_mut(8);
        head.copy_from_slice(&stamp(id).wrapping_add(version).to_be_bytes());
        match &self.text {
            Some(text) => rest.copy_from_slice(&text[self.rng.usize(..text::STARTS)..][..rest.len()]),
            None => self.rng.fill(rest),
        }
        txn.put(&self.key, &self.value)
    }

    /// Returns the row's version. Fails unless the row is there, with its own value.
    pub fn get(&mut self, txn: &mut dyn Txn, id: u64, value: &mut Vec<u8>) -> Result<u64> {
        ensure!(txn.get(self.key(id), value)?, "key {id:016x} is missing");
        match version(id, value) {
            Some(version) if value.len() == self.value.len() => Ok(version),
            _ => bail!("key {id:016x} has a wrong value"),
        }
    }
}

/// The id of a row among random keys. No two rows share one.
pub fn random_id(row: u64) -> u64 {
    scramble(row)
}

/// Not the id itself, which a compressor would find in the key.
fn stamp(id: u64) -> u64 {
    id.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

fn first_word(bytes: &[u8]) -> Option<u64> {
    bytes.first_chunk().copied().map(u64::from_be_bytes)
}

/// `None` if the value is not one of this id's.
fn version(id: u64, value: &[u8]) -> Option<u64> {
    Some(first_word(value)?.wrapping_sub(stamp(id))).filter(|&version| version <= u32::MAX.into())
}
