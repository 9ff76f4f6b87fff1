//! `clockstep backup`.

use super::{flags::Output, open::Directory};
use crate::render::{Progress, json};
use anyhow::Result;
use clap::{Args, ValueHint};
use serde_json::json;
use std::io::Write;
use std::path::PathBuf;

/// Copies the database into a new directory, which then opens like any other.
#[derive(Args)]
#[command(after_help = "Examples:
  clockstep backup bank.db monday.db
  clockstep backup bank.db monday.db && clockstep verify monday.db")]
pub struct Arguments {
    #[command(flatten)]
    directory: Directory,
    /// Where the copy goes. Nothing there is overwritten
    #[arg(value_hint = ValueHint::DirPath)]
    target: PathBuf,
    #[command(flatten)]
    output: Output,
}

pub fn run(Arguments { directory, target, output }: &Arguments, out: &mut impl Write) -> Result<()> {
    let progress = Progress::spinner("copying");
    let timestamp = directory.open()?.backup(target)?;
    drop(progress);
    Ok(if output.is_json() {
        json::line(&json!({"timestamp": timestamp.to_string()}), out)
    } else {
        writeln!(out, "copied to {target:?} as of timestamp {timestamp}")
    }?)
}
