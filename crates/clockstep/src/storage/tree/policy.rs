//! When runs are merged. Only speed and size depend on it.
//!
//! Updates do the merging that keeps a partition's runs few and its garbage small, so no backlog can build
//! up. Under evenly spread writes all partitions would reach a fixed threshold at once, and that update
//! would rewrite the whole tree. So each run draws its own.

use super::Partition;
use crate::storage::pages::Run;
use xxhash_rust::xxh3::xxh3_64;

pub const MOST_RUNS: usize = 8;
/// A run this small is always rewritten with the changes above it.
const TINY_RUN_BYTES: u64 = 4 << 10;

/// Between `low` and `high` hundredths of `bytes`, and always the same for one run.
fn share(bytes: u64, (low, high): (u64, u64), run: &Run) -> u64 {
    bytes * (low + xxh3_64(&run.summary.location.id.to_le_bytes()) % (high - low)) / 100
}

/// How many bytes of changes make it worth rewriting the whole partition: a tenth of it at once, or about
/// a quarter together with its newer runs.
pub fn bytes_worth_a_rewrite(partition: &Partition) -> u64 {
    let Some(base) = partition.runs.last().filter(|base| base.summary.bytes > TINY_RUN_BYTES) else {
        return 0;
    };
    let newer = partition.stored_bytes() - base.summary.bytes;
    share(base.summary.bytes, (15, 35), base).saturating_sub(newer).min(base.summary.bytes / 10)
}

/// How many of the newest runs to merge with changes of this size. As in counting in binary, each row is
/// rewritten about as often as there are runs.
pub fn runs_to_absorb(partition: &Partition, mut bytes: u64) -> usize {
    let newer = &partition.runs[..partition.runs.len() - 1];
    let absorbs = |(number, run): &(usize, &std::sync::Arc<Run>)| {
        let is_small = run.summary.bytes <= share(bytes, (40, 120), run).max(TINY_RUN_BYTES);
        bytes += run.summary.bytes;
        is_small || partition.runs.len() - number >= MOST_RUNS
    };
    newer.iter().enumerate().take_while(absorbs).count()
}

/// Deletes and shorter values leave more garbage than their own size tells.
pub fn has_much_garbage(partition: &Partition) -> bool {
    let garbage = partition.stored_bytes().saturating_sub(partition.live_bytes);
    partition.runs.last().is_some_and(|base| garbage > share(partition.live_bytes, (15, 35), base))
}

/// In looks at a filter, each of which takes about as long as merging this many bytes.
pub fn reads_worth_a_merge(live_bytes: u64) -> u64 {
    live_bytes / 128 + 1024
}
