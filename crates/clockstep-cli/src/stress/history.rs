//! Draws transactions, and writes each down before it starts and after it ends.

use super::client::{Lists, Operation, Plan, Style};
use fastrand::Rng;
use serde_json::{Value, json};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

const KEYS_IN_USE: usize = 12;
/// A key then makes way for a new one, so that lists, and the history, stay small.
const APPENDS_PER_KEY: u32 = 24;

/// Its lock makes the order of the file the order of real time.
pub struct History(Mutex<State>);

struct State {
    file: BufWriter<File>,
    started: Instant,
    rng: Rng,
    /// Each with the number of appends drawn for it.
    keys: [(u64, u32); KEYS_IN_USE],
    entries: u64,
    committed: u64,
    failed: u64,
}

impl History {
    pub fn create(path: &Path, seed: u64) -> io::Result<Self> {
        let mut file = BufWriter::new(File::create(path)?);
        file.write_all(b"[")?;
        let (rng, keys) = (Rng::with_seed(seed), std::array::from_fn(|key| (key as u64, 0)));
        Ok(Self(Mutex::new(State {
            file,
            started: Instant::now(),
            rng,
            keys,
            entries: 0,
            committed: 0,
            failed: 0,
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn invoke(&self, process: u64) -> io::Result<Plan> {
        let mut state = self.state();
        let plan = state.draw();
        state.record("invoke", process, &plan, None).map(|()| plan)
    }

    pub fn complete(
        &self,
        process: u64,
        plan: &Plan,
        outcome: &clockstep::Result<Option<Lists>>,
    ) -> io::Result<()> {
        let mut state = self.state();
        match outcome {
            Ok(Some(lists)) => {
                state.committed += 1;
                state.record("ok", process, plan, Some(lists))
            }
            Ok(None) => {
                state.failed += 1;
                state.record("fail", process, plan, None)
            }
            Err(_) => state.record("info", process, plan, None),
        }
    }

    /// Returns how many transactions committed and failed.
    pub fn finish(&self) -> io::Result<(u64, u64)> {
        let mut state = self.state();
        state.file.write_all(b"\n]\n")?;
        state.file.flush().map(|()| (state.committed, state.failed))
    }
}

impl State {
    fn draw(&mut self) -> Plan {
        let style = match self.rng.u8(..20) {
            0 => Style::RolledBack,
            1..=2 => Style::Snapshot,
            3..=10 => Style::Retried,
            _ => Style::Once,
        };
        let operations = (0..self.rng.u8(1..=5)).map(|_| {
            let (key, appends) = &mut self.keys[self.rng.usize(..KEYS_IN_USE)];
            if *appends == APPENDS_PER_KEY {
                (*key, *appends) = (*key + KEYS_IN_USE as u64, 0);
            }
            if style == Style::Snapshot || self.rng.bool() {
                return if self.rng.bool() { Operation::Get(*key) } else { Operation::Scan(*key) };
            }
            *appends += 1;
            Operation::Append(*key, *appends)
        });
        Plan { operations: operations.collect(), style }
    }

    fn record(&mut self, kind: &str, process: u64, plan: &Plan, lists: Option<&Lists>) -> io::Result<()> {
        let operations = plan.operations.iter().enumerate().map(|(position, operation)| match operation {
            Operation::Append(key, element) => json!(["append", key, element]),
            Operation::Get(key) | Operation::Scan(key) => {
                json!(["r", key, lists.map(|lists| &lists[position])])
            }
        });
        let entry = json!({
            "index": self.entries,
            "time": self.started.elapsed().as_nanos() as u64,
            "type": kind,
            "f": "txn",
            "process": process,
            "value": Value::from_iter(operations),
        });
        let separator = if self.entries == 0 { "" } else { "," };
        self.entries += 1;
        write!(self.file, "{separator}\n{entry}")
    }
}
