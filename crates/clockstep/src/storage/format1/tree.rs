//! Reads one tree of format 1. The only file that calls `lsm-tree`.

use super::damage;
use crate::model::{Error, ErrorKind, Result};
use lsm_tree::config::PinningPolicy;
use lsm_tree::{AbstractTree, AnyTree, Cache, Config, DescriptorTable, Guard, SeqNo, SequenceNumberCounter};
use std::path::{Path, PathBuf};
use std::sync::Arc;

const OPEN_FILES: usize = 16;
const CACHE_BYTES: u64 = 1 << 20;

pub struct OldTree {
    path: PathBuf,
    tree: AnyTree,
}

impl OldTree {
    pub fn open(path: PathBuf) -> Result<Self> {
        damage::check_before_open(&path)?;
        let config = Config::new(&path, SequenceNumberCounter::default(), SequenceNumberCounter::default())
            .use_cache(Arc::new(Cache::with_capacity_bytes(CACHE_BYTES)))
            .use_descriptor_table(Some(Arc::new(DescriptorTable::new(OPEN_FILES))))
            .filter_block_pinning_policy(PinningPolicy::all(false))
            .index_block_pinning_policy(PinningPolicy::all(false));
        Ok(Self { tree: config.open().map_err(|error| explain(&path, error))?, path })
    }

    pub fn disk_bytes(&self) -> u64 {
        self.tree.disk_space()
    }

    /// Too many, if some have been overwritten or deleted.
    pub fn rows(&self) -> u64 {
        self.tree.approximate_len() as u64
    }

    /// Shows `visit` the keys that start with `prefix`, without it, and their values.
    pub fn scan(&self, prefix: &[u8], mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        self.tree.prefix(prefix, SeqNo::MAX, None).try_for_each(|row| {
            let (key, value) = row.into_inner().map_err(|error| explain(&self.path, error))?;
            visit(key.strip_prefix(prefix).ok_or_else(|| self.malformed())?, &value)
        })
    }

    /// For a row that passed its checksum and still makes no sense.
    pub fn malformed(&self) -> Error {
        Error::new(ErrorKind::Damaged, format!("{:?} holds a malformed row", self.path))
    }
}

fn explain(path: &Path, error: lsm_tree::Error) -> Error {
    match error {
        lsm_tree::Error::Io(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => {
            Error::io("read", path, error)
        }
        error => damage::locate(path)
            .err()
            .unwrap_or_else(|| Error::new(ErrorKind::Damaged, format!("{path:?} is damaged: {error}"))),
    }
}
