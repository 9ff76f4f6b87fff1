//! How the memory budget is shared out.

use crate::storage::Allowance;

/// Below this the engine's fixed structures outweigh the budget.
const SMALLEST: usize = 64 << 10;

/// In bytes. A quarter is left for a checkpoint's lists and the allocator's waste.
pub struct Budget {
    /// For records, pages and the block cache together. Beside a full block cache, `stall_at` still fits.
    pub records: usize,
    /// A checkpoint starts when the dirty records or the log's tail reach this.
    pub checkpoint_at: usize,
    /// Writers stop when either reaches this. They slow down on the way.
    pub stall_at: usize,
    /// On top of the budget, once a table is followed.
    pub recent_commits: usize,
    pub storage: Allowance,
}

impl Budget {
    pub fn new(total: usize) -> Self {
        let eighth = total.clamp(SMALLEST, isize::MAX.unsigned_abs()) / 8;
        Self {
            records: 6 * eighth,
            checkpoint_at: 2 * eighth,
            stall_at: 4 * eighth - eighth / 4,
            recent_commits: (eighth / 2).max(1 << 20),
            storage: Allowance { block_cache: 2 * eighth + eighth / 4, recovery: 4 * eighth },
        }
    }
}
