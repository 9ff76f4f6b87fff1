//! `clockstep check`: classifies a schedule.

mod json;
mod page;
mod report;
mod verdicts;

use crate::input::Input;
use crate::render::graph;
use anyhow::Result;
use clap::{Args, ValueEnum};
use clockstep_schedule::classify::classify;
use std::io::Write;
use verdicts::Findings;

/// Says whether a schedule is serializable, recoverable, cascadeless, strict and rigorous, and why.
#[derive(Args)]
#[command(after_help = "Examples:
  clockstep check -e 'r1(A) w2(A) c2 w1(A) c1'
  clockstep check exercise.txt --format html > exercise.html
  clockstep check exercise.txt --format dot | dot -Tpng > graph.png")]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    Json,
    Markdown,
    /// One page with the schedule, the verdicts and the precedence graph
    Html,
    /// The precedence graph, for Graphviz
    Dot,
}

/// Prints the verdicts. It succeeds whatever they are.
pub fn run(arguments: &Arguments, out: &mut impl Write) -> Result<()> {
    let loaded = arguments.input.load()?;
    let steps = &loaded.schedule.steps;
    let findings = Findings { steps, classes: classify(steps).map_err(|error| loaded.error(error))? };
    Ok(match arguments.format {
        Format::Table => report::terminal(&findings, out),
        Format::Json => json::write(&findings, out),
        Format::Markdown => report::markdown(&findings, out),
        Format::Html => page::write(&findings, out),
        Format::Dot => graph::dot(&findings.classes.serializability.graph, findings.cycle(), out),
    }?)
}
