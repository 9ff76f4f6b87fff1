//! `clockstep tables`.

use super::flags::Output;
use super::open::{self, Directory};
use crate::render::{escape, json};
use anyhow::Result;
use clap::Args;
use clockstep::Table;
use serde_json::{Value, json};
use std::io::Write;

/// Lists the tables, and the types of those that have any.
#[derive(Args)]
#[command(after_help = "Examples:
  clockstep tables bank.db
  clockstep tables bank.db --format json | jq -r .table")]
pub struct Arguments {
    #[command(flatten)]
    directory: Directory,
    #[command(flatten)]
    output: Output,
}

pub fn run(Arguments { directory, output }: &Arguments, out: &mut impl Write) -> Result<()> {
    for table in open::all_tables(&directory.open()?)? {
        if output.is_json() {
            json::line(&declaration(&table), out)
        } else {
            writeln!(out, "{}", line(&table))
        }?;
    }
    Ok(())
}

/// Its name, and after a tab its types.
pub fn line(table: &Table) -> String {
    let fields = [table.name()].into_iter().chain(table.types());
    Vec::from_iter(fields.map(|field| escape::bytes(field.as_bytes()))).join("\t")
}

/// A table in JSON, as `load` reads it.
pub fn declaration(table: &Table) -> Value {
    match table.types() {
        Some(types) => json!({"table": table.name(), "types": types}),
        None => json!({"table": table.name()}),
    }
}
