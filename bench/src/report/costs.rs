//! The table of `costs`: a column for each store and number of rows.

use super::lines::{Line, Results, median};
use super::{MIB, figure, markdown_row};
use anyhow::Result;
use std::collections::BTreeSet;

/// A field of a run's line, and its label.
type Measure = (&'static str, &'static str);

const WRITES: &[Measure] = &[
    ("files", "files after the close"),
    ("peak_descriptors", "peak of open descriptors"),
    ("open_ms", "open, ms"),
    ("longest_commit_ms", "longest commit, ms"),
    ("len_ms", "`len` after the writes, ms"),
    ("reopened_len_ms", "`len` after a reopen, ms"),
    ("peak_disk/live", "peak disk ÷ live bytes"),
    ("closed_disk/live", "disk after the close ÷ live bytes"),
    ("wchar/byte", "`wchar` ÷ bytes changed"),
    ("write_bytes/byte", "`write_bytes` ÷ bytes changed"),
    ("device_bytes/byte", "bytes sent to the disk ÷ bytes changed"),
    ("memory/budget", "peak memory ÷ budget"),
];
const DELETES: &[Measure] = &[
    ("longest_commit_ms", "longest commit, ms"),
    ("start_disk_bytes", "disk at the start, MiB"),
    ("peak_growth_bytes", "peak growth of the disk, MiB"),
    ("settled_bytes", "settled disk, MiB"),
    ("settled_disk/live", "settled disk ÷ live bytes"),
    ("settle_s", "time to settle, s"),
];
const TRANSACTION: &[Measure] = &[("memory/written", "peak memory ÷ bytes written")];

const PHASES: &[(&str, &str, &[Measure])] = &[
    ("load", "Load", WRITES),
    ("update", "Updates", WRITES),
    ("delete", "Deletes", DELETES),
    ("txn-8+8", "One transaction of 8+8-byte rows", TRANSACTION),
    ("txn-16+120", "One transaction of 16+120-byte rows", TRANSACTION),
];

pub fn render(results: &Results) -> Result<String> {
    let lines = Vec::from_iter(results.0.iter().filter(|line| line.workload == "costs" && line.measured()));
    let columns: BTreeSet<_> = lines.iter().map(|line| (&line.store, line.size)).collect();
    if columns.is_empty() {
        return Ok(String::new());
    }
    let head = markdown_row(columns.iter().map(|(store, rows)| format!("{store}, {rows} rows")));
    let mut table = format!("| costs {head}\n|---|{}", "--:|".repeat(columns.len()));
    for &(phase, title, measures) in PHASES {
        for (field, label) in measures {
            let cells = columns.iter().map(|&column| {
                let mut runs = lines.clone();
                runs.retain(|line| (&line.store, line.size) == column && line.field("phase") == Some(phase));
                cell(&runs, field)
            });
            table += &format!("\n| {title}: {label} {}", markdown_row(cells.collect::<Result<Vec<_>>>()?));
        }
    }
    Ok(table)
}

fn cell(runs: &[&Line], field: &str) -> Result<String> {
    Ok(match field {
        _ if runs.is_empty() => "-".into(),
        // Of all runs, since a median would hide a stall.
        "longest_commit_ms" => {
            figure(runs.iter().try_fold(0.0, |most, line| line.number(field).map(|ms| ms.max(most)))?)
        }
        "files" | "peak_descriptors" => median(runs, field)?.to_string(),
        _ if field.ends_with("_bytes") => figure(median(runs, field)? / MIB),
        _ => figure(median(runs, field)?),
    })
}
