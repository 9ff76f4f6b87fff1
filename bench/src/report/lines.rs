//! Reads what runs have printed: `STORE WORKLOAD THREADS SECONDS name=value...`.

use anyhow::{Context, Result, bail};
use std::fs;

#[derive(Default)]
pub struct Results(pub Vec<Line>);

pub struct Line {
    pub text: String,
    pub store: String,
    pub workload: String,
    /// Threads, or rows for `growth`, `everyday` and `costs`.
    pub size: u64,
}

impl Results {
    pub fn read(files: &[&str]) -> Result<Self> {
        let mut results = Self::default();
        for file in files {
            let text = fs::read_to_string(file).with_context(|| format!("cannot read {file}"))?;
            results.0.extend(Self::parse(&text).with_context(|| format!("in {file}"))?.0);
        }
        Ok(results)
    }

    pub fn parse(text: &str) -> Result<Self> {
        let lines = text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
        lines.map(Line::parse).collect::<Result<_>>().map(Self)
    }

    /// The runs of one store in one cell, failed ones too.
    pub fn of(&self, store: &str, workload: &str, size: u64) -> Vec<&Line> {
        let named = |line: &Line| line.workload.split(',').any(|name| name == workload);
        self.0.iter().filter(|line| line.store == store && line.size == size && named(line)).collect()
    }
}

impl Line {
    fn parse(text: &str) -> Result<Self> {
        if let [store, workload, size, _, ..] = text.split_whitespace().collect::<Vec<_>>()[..]
            && let Ok(size) = size.parse()
        {
            return Ok(Self { text: text.into(), store: store.into(), workload: workload.into(), size });
        }
        bail!("`{text}` is not the line of a run")
    }

    pub fn has(&self, word: &str) -> bool {
        self.text.split_whitespace().any(|found| found == word)
    }

    pub fn failed(&self) -> bool {
        self.has("FAILED") || self.has("total=WRONG")
    }

    pub fn measured(&self) -> bool {
        !self.failed() && !self.has("unsupported")
    }

    pub fn seconds(&self) -> Option<f64> {
        self.text.split_whitespace().nth(3)?.parse().ok()
    }

    /// Whether the line is a timed mix of transactions, whose size is a number of threads.
    pub fn is_mix(&self) -> bool {
        !matches!(&*self.workload, "growth" | "everyday" | "costs")
    }

    pub fn field(&self, name: &str) -> Option<&str> {
        self.text.split_whitespace().find_map(|word| word.strip_prefix(name)?.strip_prefix('='))
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        let number = self
            .field(name)
            .and_then(|value| value.parse::<f64>().ok())
            .filter(|n| n.is_finite() && *n >= 0.0);
        number.with_context(|| format!("no number for {name} in `{}`", self.text))
    }
}

/// Of at least one line. Between two middle values, their mean.
pub fn median(lines: &[&Line], name: &str) -> Result<f64> {
    let mut values = lines.iter().map(|line| line.number(name)).collect::<Result<Vec<_>>>()?;
    values.sort_by(f64::total_cmp);
    Ok(values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]))
}
