//! The results as a table and as JSON.

use super::measure::{Measurement, Setup};
use crate::text::grouped;
use serde_json::{Map, json};
use std::io::{self, Write};

/// The first and last are text, the rest numbers.
pub const COLUMNS: [&str; 9] =
    ["protocol", "skew", "txn/s", "p50 µs", "p99 µs", "waits", "skipped", "aborts", "aborts by cause"];
pub const COUNTS_NOTE: &str =
    "Waits, skipped writes and aborts are per 100 commits. Latencies include retries.";

pub fn cells(result: &Measurement) -> [String; 9] {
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

pub fn table(setup: &Setup, results: &[Measurement], out: &mut impl Write) -> io::Result<()> {
    let rows = Vec::from_iter([COLUMNS.map(String::from)].into_iter().chain(results.iter().map(cells)));
    let widths: [usize; 9] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    writeln!(out, "{}\n", setup.describe())?;
    for [protocol, numbers @ .., causes] in &rows {
        let numbers = numbers.iter().zip(&widths[1..]).map(|(cell, width)| format!("  {cell:>width$}"));
        let line = format!("{protocol:0$}{1}  {causes}", widths[0], String::from_iter(numbers));
        writeln!(out, "{}", line.trim_end())?;
    }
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
