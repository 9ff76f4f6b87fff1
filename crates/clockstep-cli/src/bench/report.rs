//! The results as a table and as JSON.

use super::measure::{Measurement, Setup};
use crate::render::{Colour, Column, Table, text::grouped};
use serde_json::{Map, json};
use std::io::{self, Write};

const NUMBER_COLUMNS: [&str; 7] = ["skew", "txn/s", "p50 µs", "p99 µs", "waits", "skipped", "aborts"];
pub const COUNTS_NOTE: &str =
    "Waits, skipped writes and aborts are per 100 commits. Latencies include retries.";

fn cells(result: &Measurement) -> [String; 9] {
    let per_100 = |count| format!("{:.2}", 100.0 * result.per_commit(count));
    let causes = result.aborts.iter().map(|&(rule, count)| format!("{rule} {}", per_100(count)));
    [
        result.protocol.to_string(),
        result.skew.to_string(),
        grouped(result.per_second),
        format!("{:.1}", result.p50_us),
        grouped(result.p99_us),
        per_100(result.waits),
        per_100(result.skipped_writes),
        per_100(result.total_aborts()),
        Vec::from_iter(causes).join(", "),
    ]
}

pub fn verdict(results: &[Measurement]) -> String {
    let broken = results.iter().filter(|result| result.violation.is_some());
    match Vec::from_iter(broken.map(|result| result.protocol.to_string())).join(", ") {
        none if none.is_empty() => "The invariant held in every run.".into(),
        protocols => format!("The invariant was BROKEN under {protocols}."),
    }
}

/// A row for each result.
pub fn figures<'a>(results: impl IntoIterator<Item = &'a Measurement>) -> Table {
    let columns = [Column::left("protocol")].into_iter().chain(NUMBER_COLUMNS.map(Column::right));
    let mut table = Table::new(columns.chain([Column::left("aborts by cause")]));
    results.into_iter().for_each(|result| table.push(cells(result)));
    table
}

pub fn table(setup: &Setup, results: &[Measurement], out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{}\n", setup.describe())?;
    figures(results).terminal(Colour::of_stdout(), out)?;
    writeln!(out, "\n{COUNTS_NOTE}\n{}", verdict(results))
}

pub fn json(setup: &Setup, results: &[Measurement], out: &mut impl Write) -> io::Result<()> {
    let run = |result: &Measurement| {
        let causes = result.aborts.iter().map(|(rule, count)| (rule.to_string(), json!(count)));
        json!({
            "protocol": result.protocol.to_string(),
            "skew": result.skew,
            "commits": result.commits,
            "throughput": result.per_second.round(),
            "p50_us": result.p50_us,
            "p99_us": result.p99_us,
            "aborts": result.total_aborts(),
            "aborts_by_cause": Map::from_iter(causes),
            "waits": result.waits,
            "skipped_writes": result.skipped_writes,
            "invariant_held": result.violation.is_none(),
        })
    };
    let report = json!({
        "workload": setup.workload.to_string(),
        "threads": setup.threads,
        "seconds": setup.length.as_secs_f64(),
        "sync": setup.sync,
        "results": Vec::from_iter(results.iter().map(run)),
    });
    writeln!(out, "{report:#}")
}
