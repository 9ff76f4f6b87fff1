//! The Markdown table.

use super::lines::Results;
use super::standing::{Score, Standing};
use super::targets::{self, LARGE_SECONDS, LEAST_RUNS, LONGEST_STALL_US};
use super::{figure, latency, met_or_missed, times};
use std::collections::BTreeSet;

const HEAD: &str = "\
| workload / threads | Clockstep, thousand txn/s | p99 | best peer | thousand txn/s | p99 | ratio | target | result |
|---|--:|--:|---|--:|--:|--:|--:|---|";

pub fn render(standings: &[Standing]) -> String {
    if standings.is_empty() {
        return String::new();
    }
    standings.iter().fold(HEAD.into(), |table, standing| table + "\n" + &row(standing))
}

fn row(standing: &Standing) -> String {
    let score = |score: &Option<Score>| match score {
        Some(score) => format!("{} | {}", figure(score.rate / 1e3), latency(score.p99_us)),
        None => "- | -".into(),
    };
    let mut result = emphasize(standing.verdict());
    if let Some((longest, kept)) = standing.stall() {
        let (longest, limit) = (latency(longest), latency(LONGEST_STALL_US));
        result += &format!("; longest commit {longest} against {limit}: {}", emphasize(met_or_missed(kept)));
    }
    if standing.runs() < LEAST_RUNS {
        result += &format!(" ({} of {LEAST_RUNS} runs)", standing.runs());
    }
    format!(
        "| {} | {} | {} | {} | {} | {} | {result} |",
        standing.name(),
        score(&standing.ours),
        standing.rival(),
        score(&standing.best),
        standing.ratio().map_or("-".into(), times),
        standing.target.map_or("-".into(), |target| format!("{target}×")),
    )
}

pub fn emphasize(verdict: &str) -> String {
    if matches!(verdict, "missed" | "failed") { format!("**{verdict}**") } else { verdict.into() }
}

/// What a reader must know before trusting the table.
pub fn notes(results: &Results) -> String {
    let mut notes = BTreeSet::new();
    for line in &results.0 {
        if line.failed() {
            notes.insert(format!("- {} failed a run of {} / {}.", line.store, line.workload, line.size));
        } else if line.number("shrink").is_ok() {
            notes.insert("- Some runs had fewer rows than they should: these are not measurements.".into());
        } else if let Some(seconds) = line.seconds()
            && targets::is_large(&line.workload)
            && seconds < LARGE_SECONDS
        {
            notes.insert(format!("- {} ran for {seconds} s, not {LARGE_SECONDS}.", line.workload));
        }
    }
    Vec::from_iter(notes).join("\n")
}
