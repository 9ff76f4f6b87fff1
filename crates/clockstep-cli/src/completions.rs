//! `clockstep completions`.

use anyhow::Result;
use clap::{Args, CommandFactory};
use clap_complete::Shell;
use std::io::Write;

/// Prints a script with which a shell completes this command's arguments.
#[derive(Args)]
#[command(after_help = "Examples:
  source <(clockstep completions bash)
  clockstep completions zsh > ~/.zfunc/_clockstep
  clockstep completions fish > ~/.config/fish/completions/clockstep.fish")]
pub struct Arguments {
    shell: Shell,
}

pub fn run(arguments: &Arguments, out: &mut impl Write) -> Result<()> {
    // The generator panics if a write fails.
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut crate::Cli::command(), "clockstep", &mut script);
    Ok(out.write_all(&script)?)
}
