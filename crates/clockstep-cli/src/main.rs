//! The `clockstep` command.

mod bench;
mod check;
mod compare;
mod explain;
mod input;
mod render;
mod stress;
mod workers;

use clap::{Parser, Subcommand};
use std::io::{self, Write};
use std::process::ExitCode;

/// An embedded, durable, ordered key-value store with concurrent serializable transactions.
#[derive(Parser)]
#[command(name = "clockstep", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Explain(explain::Arguments),
    Check(check::Arguments),
    Compare(compare::Arguments),
    Bench(bench::Arguments),
    Stress(stress::Arguments),
}

fn main() -> ExitCode {
    let mut out = io::BufWriter::new(io::stdout().lock());
    let outcome = match Cli::parse().command {
        Command::Bench(arguments) => bench::run(&arguments, &mut out),
        Command::Stress(arguments) => stress::run(&arguments, &mut out),
        Command::Check(arguments) => check::run(&arguments, &mut out),
        Command::Compare(arguments) => compare::run(&arguments, &mut out),
        Command::Explain(arguments) => explain::run(&arguments, &mut out),
    };
    let flushed = out.flush().map_err(anyhow::Error::from);
    match outcome.and(flushed) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error:#}");
            if error.is::<input::Unreadable>() { ExitCode::from(2) } else { ExitCode::FAILURE }
        }
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
