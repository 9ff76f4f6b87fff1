//! Rewrites partitions that no change has touched: to speed up reads, to drop rows, or to move them.

use super::{MergeCursor, Output, Partition, Tree, TreeBuilder};
use crate::model::{Bytes, Direction::Forward, Edge, Result};
use crate::storage::pages::{Caching, Row, Run};
use std::sync::Arc;

/// A tree after a part of a sweep.
pub struct Swept {
    pub tree: Arc<Tree>,
    /// Where to go on, unless the sweep has reached the end.
    pub next: Option<Bytes>,
}

/// Merges neighbouring partitions into as few as they need, with the rows that `keep` accepts.
pub(super) fn rewrite(
    output: &Output,
    partitions: &[Arc<Partition>],
    mut keep: impl FnMut(&Bytes, &Row) -> bool,
) -> Result<Vec<Arc<Partition>>> {
    let expected = partitions.iter().map(|partition| partition.live_bytes).sum();
    let mut out = TreeBuilder::replacing(output, partitions[0].start.clone(), expected);
    for partition in partitions.iter().filter(|partition| partition.rows > 0) {
        let mut rows = MergeCursor::new(&partition.runs, &Edge::first(), Forward, Caching::Never)?;
        while let Some((key, run)) = rows.peek()? {
            let row = Row { wts: run.wts(), value: run.value()? };
            if let Some(value) = row.value.as_ref().filter(|_| keep(key, &row)) {
                out.push(key, row.wts, value)?;
            }
            rows.advance();
        }
    }
    out.finish_partitions()
}

impl Tree {
    /// Merges the partitions that are read enough to pay for it, and joins neighbours that have shrunk, up
    /// to about `budget` bytes, which it lowers. `None` if there are none.
    pub fn merge_due(&self, output: &Output, budget: &mut u64) -> Result<Option<Arc<Self>>> {
        let (mut partitions, mut passed, mut number) = (Vec::new(), 0, 0);
        while number < self.partitions.len() && *budget > 0 {
            let (rest, mut bytes) = (&self.partitions[number..], 0);
            let fit = |partition: &&Arc<Partition>| {
                bytes += partition.live_bytes;
                bytes <= output.partition_bytes / 2
            };
            let group = &rest[..rest.iter().take_while(fit).count().max(1)];
            if group.len() > 1 || group[0].is_read_enough_to_merge() {
                let branch = if group.len() > 1 { "partitions are joined" } else { "reads cause a merge" };
                crate::sync::reached(branch);
                partitions.extend_from_slice(&self.partitions[passed..number]);
                partitions.extend(rewrite(output, group, |_, _| true)?);
                *budget = budget.saturating_sub(group.iter().map(|partition| partition.stored_bytes()).sum());
                passed = number + group.len();
            }
            number += group.len();
        }
        (passed > 0).then(|| self.rewritten([&partitions, &self.partitions[passed..]].concat())).transpose()
    }

    /// Drops the rows that `keep` refuses, from the partition of `from` on and for about `budget` bytes.
    /// `keep` is also told at which key this part of the sweep ends.
    pub fn sweep(
        &self,
        output: &Output,
        from: &[u8],
        budget: u64,
        mut keep: impl FnMut(&Bytes, &Row, Option<&Bytes>) -> bool,
    ) -> Result<Swept> {
        let (before, rest) = self.partitions.split_at(self.fences.part_of(from));
        let mut bytes = 0;
        let within = |partition: &&Arc<Partition>| {
            let is_within = bytes < budget;
            bytes += partition.stored_bytes();
            is_within
        };
        let (swept, after) = rest.split_at(rest.iter().take_while(within).count());
        let next = after.first().map(|next| next.start.clone());
        let keep = |key: &Bytes, row: &Row| keep(key, row, next.as_ref());
        let swept = if swept.is_empty() { Vec::new() } else { rewrite(output, swept, keep)? };
        Ok(Swept { tree: self.rewritten([before, &swept, after].concat())?, next })
    }

    /// Swaps in the copies that `copy_of` has of its runs. `None` if it has none.
    pub fn with_copies<'a>(&self, copy_of: impl Fn(&Run) -> Option<&'a Arc<Run>>) -> Option<Arc<Self>> {
        let swap = |partition: &Arc<Partition>| {
            if partition.runs.iter().all(|run| copy_of(run).is_none()) {
                return partition.clone();
            }
            let runs = partition.runs.iter().map(|run| copy_of(run).unwrap_or(run).clone()).collect();
            Partition::new(partition.start.clone(), runs, partition.rows, partition.live_bytes)
        };
        self.runs()
            .any(|run| copy_of(run).is_some())
            .then(|| Self::new(self.partitions.iter().map(swap).collect()))
    }
}
