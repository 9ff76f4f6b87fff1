//! One LSM tree, written only in sorted batches. The only file that calls `lsm-tree`'s tree.

mod damage;
mod gate;

use crate::model::{Error, ErrorKind, Result, event};
use crate::storage::files;
use gate::{Change, Gate, Gated};
use lsm_tree::compaction::{Factory, Leveled};
use lsm_tree::config::{CompressionPolicy, HashRatioPolicy, PinningPolicy};
use lsm_tree::{AbstractTree, AnyIngestion, AnyTree, Cache, CompressionType, Config, DescriptorTable, Guard};
use lsm_tree::{SeqNo, SequenceNumberCounter, Slice};
use std::ops::RangeBounds;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// We keep our own versions, so the tree is always read, and collected, as of now.
const NOW: SeqNo = SeqNo::MAX;
const TABLE_FILE_BYTES: u64 = 16 << 20;
const OPEN_FILES: usize = 128;
const BACKLOG: usize = 32;
/// That takes long, and no other can run meanwhile. `lsm-tree` counts these batches in one byte.
const BACKLOG_DURING_FULL_COMPACTION: usize = 200;

pub struct Tree {
    path: PathBuf,
    tree: AnyTree,
    /// Rises with each batch and each compaction.
    changes: SequenceNumberCounter,
    compacting_fully: AtomicBool,
    gate: Arc<Gate>,
    /// Finding damage reads the whole tree, so it is done once.
    damage: OnceLock<Error>,
}

pub type Rows = Box<dyn DoubleEndedIterator<Item = lsm_tree::Result<(Slice, Slice)>> + Send>;

impl Tree {
    /// Creates the tree if its directory is missing.
    pub fn open(path: PathBuf, cache: Arc<Cache>, filter: Arc<dyn Factory>) -> Result<Self> {
        if path.exists() {
            damage::check_before_open(&path)?;
            // Opening deletes what `current` does not name, and a killed process may have just replaced it.
            files::sync_directory(&path)?;
        }
        let (changes, gate) = (SequenceNumberCounter::default(), Arc::<Gate>::default());
        // Filters and indexes go through the cache in pieces, so memory does not grow with the data.
        let config = Config::new(&path, changes.clone(), SequenceNumberCounter::default())
            .use_cache(cache)
            .use_descriptor_table(Some(Arc::new(DescriptorTable::new(OPEN_FILES))))
            .filter_block_partitioning_policy(PinningPolicy::all(true))
            .index_block_partitioning_policy(PinningPolicy::all(true))
            .filter_block_pinning_policy(PinningPolicy::all(false))
            .index_block_pinning_policy(PinningPolicy::all(false))
            // Its default depends on a feature that another crate can turn on, and the files must not.
            .data_block_compression_policy(CompressionPolicy::all(CompressionType::None))
            .data_block_hash_ratio_policy(HashRatioPolicy::all(1.33))
            .with_compaction_filter_factory(Some(Arc::new(Gated(gate.clone(), filter))));
        let damage = OnceLock::new();
        let tree = config.open().map_err(|error| explain(&path, &damage, "open", error))?;
        // A new batch must outrank all that is stored.
        changes.set(tree.get_highest_persisted_seqno().map_or(1, |highest| highest + 1));
        Ok(Self { path, tree, changes, compacting_fully: AtomicBool::new(false), gate, damage })
    }

    pub fn explain(&self, action: &str, error: lsm_tree::Error) -> Error {
        explain(&self.path, &self.damage, action, error)
    }

    /// For a row that passed its checksum and still makes no sense.
    pub fn malformed(&self) -> Error {
        Error::new(ErrorKind::Damaged, format!("{:?} holds a malformed row", self.path))
    }

    pub fn get(&self, key: &[u8]) -> Result<Option<Slice>> {
        self.tree.get(key, NOW).map_err(|error| self.explain("read", error))
    }

    /// The rows as they are now; later batches and compactions do not show.
    pub fn range<K: AsRef<[u8]>>(&self, range: impl RangeBounds<K>) -> Rows {
        Box::new(self.tree.range(range, NOW, None).map(Guard::into_inner))
    }

    pub fn batch(&self) -> Batch<'_> {
        Batch { tree: self, ingestion: None }
    }

    /// Reads every file, and checks every block.
    pub fn verify(&self) -> Result<()> {
        damage::locate(&self.path)
    }

    pub fn disk_bytes(&self) -> u64 {
        self.tree.disk_space()
    }

    /// One step of levelled compaction. Returns whether there may be more to do.
    pub fn compact_step(&self) -> Result<bool> {
        let before = self.changes.get();
        let strategy = Arc::new(Leveled::default().with_table_target_size(TABLE_FILE_BYTES));
        self.compact(|| self.tree.compact(strategy, NOW))?;
        Ok(self.changes.get() != before)
    }

    pub fn compact_fully(&self) -> Result<()> {
        event!(debug, tree = ?self.path, bytes = self.disk_bytes(), "a full compaction begins");
        self.compacting_fully.store(true, Relaxed);
        let outcome = self.compact(|| self.tree.major_compact(TABLE_FILE_BYTES, NOW));
        self.compacting_fully.store(false, Relaxed);
        outcome
    }

    /// One thread at a time may call this.
    fn compact(&self, run: impl FnOnce() -> lsm_tree::Result<()>) -> Result<()> {
        self.gate.pass(Change::Compaction, || run().map_err(|error| self.explain("compact", error)))
    }
}

/// Whether so many batches await the one compacting thread that the next should wait. Each slows every read.
pub fn are_behind<'a>(trees: impl IntoIterator<Item = &'a Tree> + Clone) -> bool {
    let full = trees.clone().into_iter().any(|tree| tree.compacting_fully.load(Relaxed));
    let limit = if full { BACKLOG_DURING_FULL_COMPACTION } else { BACKLOG };
    trees.into_iter().any(|tree| tree.tree.l0_run_count() >= limit)
}

fn explain(path: &std::path::Path, known: &OnceLock<Error>, action: &str, error: lsm_tree::Error) -> Error {
    match error {
        lsm_tree::Error::Io(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => {
            Error::io(action, path, error)
        }
        error => {
            let vague = || Error::new(ErrorKind::Damaged, format!("{path:?} is damaged: {error}"));
            known.get_or_init(|| damage::locate(path).err().unwrap_or_else(vague)).clone()
        }
    }
}

/// Rows in ascending order of key. They appear together, durably, at `finish`.
pub struct Batch<'a> {
    tree: &'a Tree,
    /// Started at the first row, since an empty one leaves a stray file.
    ingestion: Option<AnyIngestion<'a>>,
}

impl Batch<'_> {
    /// No value removes the key.
    pub fn write(&mut self, key: &[u8], value: Option<Slice>) -> Result<()> {
        let explain = |error| self.tree.explain("write to", error);
        let ingestion = match &mut self.ingestion {
            Some(ingestion) => ingestion,
            none => none.insert(self.tree.tree.ingestion().map_err(explain)?),
        };
        match value {
            Some(value) => ingestion.write(key, value),
            None => ingestion.write_tombstone(key),
        }
        .map_err(explain)
    }

    pub fn finish(self) -> Result<()> {
        let Some(ingestion) = self.ingestion else { return Ok(()) };
        let finish = || ingestion.finish().map_err(|error| self.tree.explain("write to", error));
        self.tree.gate.pass(Change::Batch, finish)
    }
}
