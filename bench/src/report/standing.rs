//! Clockstep against the best peer, cell by cell.

use super::lines::{Line, Results, median};
use super::targets::{self, LONGEST_STALL_US, PEERS, TARGETS};
use super::{OURS, met_or_missed};
use anyhow::Result;

/// A peer below this share of the best is further behind than noise explains.
const REACH: f64 = 2.0 / 3.0;

/// One store's sound runs in one cell.
pub struct Score {
    pub store: &'static str,
    pub runs: usize,
    /// Medians, each on its own.
    pub rate: f64,
    pub p99_us: f64,
    /// Of all runs, since a median would hide a stall.
    pub longest_us: f64,
}

impl Score {
    fn of(results: &Results, store: &'static str, workload: &str, threads: u64) -> Result<Option<Self>> {
        let mut lines = results.of(store, workload, threads);
        lines.retain(|line| line.measured());
        if lines.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self {
            store,
            runs: lines.len(),
            rate: median(&lines, "txn/s")?,
            p99_us: median(&lines, "p99_us")?,
            longest_us: lines
                .iter()
                .try_fold(0.0, |most, line| line.number("max_us").map(|us| us.max(most)))?,
        }))
    }
}

/// The highest median first.
fn ranking(results: &Results, workload: &str, threads: u64) -> Result<Vec<Score>> {
    let (stores, workload) = targets::rivals(workload);
    let scores = stores.iter().filter_map(|store| Score::of(results, store, workload, threads).transpose());
    let mut scores = scores.collect::<Result<Vec<_>>>()?;
    scores.sort_by(|a, b| b.rate.total_cmp(&a.rate));
    Ok(scores)
}

/// A peer runs a cell in which it is a rival once, and then for as long as it is within reach of the
/// best. Any other store always runs.
pub fn worth_running(results: &Results, store: &str, workload: &str, threads: u64) -> Result<bool> {
    if !PEERS.contains(&store) {
        return Ok(true);
    }
    let ranking = ranking(results, workload, threads)?;
    Ok(match ranking.iter().find(|score| score.store == store) {
        Some(score) => score.rate >= REACH * ranking[0].rate,
        None => targets::rivals(workload).0.contains(&store),
    })
}

pub struct Standing {
    pub workload: String,
    pub threads: u64,
    pub target: Option<f64>,
    pub ours: Option<Score>,
    pub best: Option<Score>,
    /// Whether any run of Clockstep did.
    failed: bool,
}

impl Standing {
    /// The cells that Clockstep has run: those with a target, then the others.
    pub fn all(results: &Results) -> Result<Vec<Self>> {
        let mut cells: Vec<_> =
            TARGETS.iter().map(|&(name, threads, least)| (name, threads, Some(least))).collect();
        for Line { workload, size, .. } in results.0.iter().filter(|line| line.is_mix()) {
            for name in workload.split(',') {
                if !cells.iter().any(|cell| (cell.0, cell.1) == (name, *size)) {
                    cells.push((name, *size, None));
                }
            }
        }
        cells.retain(|&(workload, threads, _)| !results.of(OURS, workload, threads).is_empty());
        let standings = cells.into_iter().map(|(workload, threads, target)| {
            Ok(Self {
                workload: workload.into(),
                threads,
                target,
                ours: Score::of(results, OURS, workload, threads)?,
                best: ranking(results, workload, threads)?.into_iter().next(),
                failed: results.of(OURS, workload, threads).iter().any(|line| line.failed()),
            })
        });
        standings.collect()
    }

    pub fn ratio(&self) -> Option<f64> {
        Some(self.ours.as_ref()?.rate / self.best.as_ref()?.rate)
    }

    /// In the cells that have a limit on it: the longest transaction, and whether it kept to the limit.
    pub fn stall(&self) -> Option<(f64, bool)> {
        let longest = self.ours.as_ref().filter(|_| targets::is_large(&self.workload))?.longest_us;
        Some((longest, longest <= LONGEST_STALL_US))
    }

    /// Of all that the cell asks for.
    pub fn verdict(&self) -> &'static str {
        match self.ratio().zip(self.target) {
            _ if self.failed => "failed",
            Some((ratio, target)) => {
                met_or_missed(ratio >= target && self.stall().is_none_or(|(_, kept)| kept))
            }
            None => "-",
        }
    }

    pub fn name(&self) -> String {
        format!("{} / {}", self.workload, self.threads)
    }

    pub fn rival(&self) -> &'static str {
        self.best.as_ref().map_or("-", |best| if best.store == OURS { "its own ycsb-a" } else { best.store })
    }

    /// Those behind the weaker of the two medians.
    pub fn runs(&self) -> usize {
        self.ours.iter().chain(&self.best).map(|score| score.runs).min().unwrap_or(0)
    }
}
