//! `clockstep compare`: replays one schedule under every protocol.

mod json;
mod overview;

use crate::explain::Flags;
use crate::input::{Input, Loaded};
use crate::render::{Colour, escape, page, text};
use anyhow::Result;
use clap::{Args, ValueEnum};
use clockstep::Protocol;
use clockstep_schedule::InputError;
use clockstep_schedule::replay::{Replay, replay};
use overview::Overview;
use std::io::Write;

/// Shows in one table what each protocol does with a schedule.
#[derive(Args)]
#[command(after_help = "Examples:
  clockstep compare -e 'r1(A) w2(A) c2 w1(A) c1'
  clockstep compare exercise.txt --restart --commit --format html > exercise.html")]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    #[command(flatten)]
    flags: Flags,

    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Table,
    Json,
    Markdown,
    /// One page with the table
    Html,
}

/// A protocol's replay, or the step that cannot run under it.
type Trial = Result<Replay, InputError>;

/// Prints the comparison. It succeeds whoever aborts.
pub fn run(arguments: &Arguments, out: &mut impl Write) -> Result<()> {
    let loaded = arguments.input.load()?;
    if arguments.format == Format::Json {
        let mut report = json::Report::default();
        try_all(&loaded, &arguments.flags, |protocol, trial| report.add(protocol, trial))?;
        return Ok(report.write(out)?);
    }
    let mut overview = Overview::default();
    try_all(&loaded, &arguments.flags, |protocol, trial| {
        overview.add(protocol, trial);
        Ok(())
    })?;
    let (table, notes) = (overview.table(), overview.notes());
    Ok(match arguments.format {
        Format::Markdown => {
            table.markdown(out).and_then(|()| writeln!(out, "\n{}", escape::markdown(&notes)))
        }
        Format::Html => page::write("One schedule under every protocol", "", out, |out| {
            let steps = loaded.schedule.steps.iter().map(ToString::to_string);
            writeln!(out, "<p><code>{}</code></p>", escape::html(&overview::abridged(steps, 60, " ")))?;
            table.html(out).and_then(|()| writeln!(out, "<p>{}</p>", escape::html(&notes)))
        }),
        _ => table
            .terminal(Colour::of_stdout(), out)
            .and_then(|()| write!(out, "\n{}", text::paragraph(&notes))),
    }?)
}

/// Hands over one replay at a time, since each may be large. It fails if none runs, or one is over a limit.
fn try_all(
    loaded: &Loaded,
    flags: &Flags,
    mut visit: impl FnMut(Protocol, &Trial) -> std::io::Result<()>,
) -> Result<()> {
    let mut errors = Vec::new();
    for protocol in Protocol::all() {
        let trial = match replay(&loaded.schedule, flags.options(protocol)) {
            Err(failure) if failure.over_limit => {
                let InputError { at, message } = failure.error;
                return Err(loaded.error(at.error(format!("under {protocol}, {message}"))));
            }
            trial => trial.map_err(|failure| failure.error),
        };
        visit(protocol, &trial)?;
        errors.extend(trial.err());
    }
    if errors.len() == Protocol::all().count() { Err(loaded.error(errors.swap_remove(0))) } else { Ok(()) }
}
