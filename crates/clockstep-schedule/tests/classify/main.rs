//! `classify` against the definitions, and at its limits.

mod definitions;
mod large;
mod random;

use clockstep_schedule::{Op, Position, Step, Txn};

fn step(txn: Txn, op: Op) -> Step {
    Step { txn, op, at: Position { line: 1, column: 1 } }
}

fn read(txn: Txn, item: &str) -> Step {
    step(txn, Op::Read(item.into()))
}

fn write(txn: Txn, item: &str) -> Step {
    step(txn, Op::Write(item.into(), None))
}
