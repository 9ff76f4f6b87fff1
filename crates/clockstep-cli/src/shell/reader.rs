//! Reads the shell's input on a thread of its own, so that results can come while it waits for a line.

use crate::lines::Lines;
use anyhow::{Context, Result};
use rustyline::error::ReadlineError;
use rustyline::{Behavior, Config, DefaultEditor, ExternalPrinter};
use std::collections::VecDeque;
use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Sender};
use std::thread;

const PROMPT: &str = "clockstep> ";

pub struct Line {
    pub number: u64,
    pub text: Result<String>,
}

pub struct Reader {
    pub is_interactive: bool,
    /// Prints above the line that is being edited.
    pub printer: Option<Box<dyn ExternalPrinter>>,
    requests: Sender<()>,
}

impl Reader {
    /// Each [`request`](Self::request) delivers one line, or `None` at the end.
    pub fn start(deliver: impl Fn(Option<Line>) + Send + 'static) -> Result<Self> {
        let is_interactive = io::stdin().is_terminal();
        let mut printer: Option<Box<dyn ExternalPrinter>> = None;
        let mut read: Box<dyn FnMut() -> Option<Line> + Send> = if is_interactive {
            let config = Config::builder().auto_add_history(true).behavior(Behavior::PreferTerm).build();
            let mut editor = DefaultEditor::with_config(config).context("cannot set up the terminal")?;
            if io::stdout().is_terminal() {
                printer = editor.create_external_printer().ok().map(|printer| Box::new(printer) as _);
            }
            let mut pasted = VecDeque::new();
            Box::new(move || typed(&mut editor, &mut pasted).map(|text| Line { number: 0, text }))
        } else {
            let mut lines = Lines::new(io::stdin()).context("cannot read standard input")?;
            Box::new(move || {
                let text = lines.next().transpose()?;
                Some(Line { number: lines.number(), text })
            })
        };
        let (requests, requested) = mpsc::channel();
        let serve = move || requested.iter().for_each(|()| deliver(read()));
        thread::Builder::new().spawn(serve).context("cannot start a thread")?;
        Ok(Self { is_interactive, printer, requests })
    }

    pub fn request(&self) {
        let _ = self.requests.send(());
    }
}

/// The editor returns a paste of several lines as one, so the rest wait in `pasted`.
fn typed(editor: &mut DefaultEditor, pasted: &mut VecDeque<String>) -> Option<Result<String>> {
    if pasted.is_empty() {
        match editor.readline(PROMPT) {
            Ok(text) => pasted.extend(text.lines().map(String::from)),
            Err(ReadlineError::Interrupted) => {}
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                return Some(Err(anyhow::anyhow!(r"that is not UTF-8; write other bytes as \xNN")));
            }
            // The end of the input, or of the terminal.
            Err(_) => return None,
        }
    }
    Some(Ok(pasted.pop_front().unwrap_or_default()))
}
