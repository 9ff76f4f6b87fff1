//! `clockstep explain`: replays a schedule under one protocol, and says why each step fared as it did.

mod flags;
pub mod json;
mod page;
mod report;
mod sheet;
mod state_columns;
pub mod summary;
mod timeline;
pub mod words;

pub use flags::Flags;

use crate::input::Input;
use crate::render::graph;
use anyhow::Result;
use clap::{Args, ValueEnum};
use clockstep::Protocol;
use clockstep_schedule::replay::replay;
use std::io::Write;

/// Runs a schedule through one of the store's protocols, and shows each decision with its reason.
#[derive(Args)]
#[command(after_help = "Examples:
  clockstep explain -e 'r1(A) w2(A) c2 w1(A) c1'
  clockstep explain exercise.txt --protocol 2pl+wait-die --restart --commit
  clockstep explain exercise.txt --protocol mvto --format markdown")]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    /// Any protocol that `clockstep compare` lists
    #[arg(long, value_name = "NAME", default_value = "basic-to")]
    protocol: Protocol,

    #[command(flatten)]
    flags: Flags,

    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    Json,
    Markdown,
    /// One page on which to step through the schedule
    Html,
    /// The precedence graph of what ran, for Graphviz
    Dot,
}

/// Prints the replay. It succeeds whoever aborts.
pub fn run(arguments: &Arguments, out: &mut impl Write) -> Result<()> {
    let loaded = arguments.input.load()?;
    let replay = replay(&loaded.schedule, arguments.flags.options(arguments.protocol))
        .map_err(|failure| loaded.error(failure.error))?;
    Ok(match arguments.format {
        Format::Table => report::terminal(&replay, out),
        Format::Json => json::write(&replay, out),
        Format::Markdown => report::markdown(&replay, out),
        Format::Html => {
            page::check_size(&replay).map_err(|error| loaded.error(error))?;
            page::write(&replay, out)
        }
        Format::Dot => {
            let precedence = replay.precedence();
            graph::dot(&precedence, &precedence.order_or_cycle().err().unwrap_or_default(), out)
        }
    }?)
}
