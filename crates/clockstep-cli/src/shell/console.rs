//! The shell's output, which must not run into the line that is being typed.

use super::reader::Reader;
use crate::exit::{self, Code};
use anyhow::{Error, Result};
use std::io::{self, Write};

pub struct Console<'a> {
    reader: Reader,
    out: &'a mut dyn Write,
    is_prompting: bool,
    /// What ends the shell.
    failure: Option<Error>,
}

impl<'a> Console<'a> {
    pub fn new(reader: Reader, out: &'a mut dyn Write) -> Self {
        Self { reader, out, is_prompting: false, failure: None }
    }

    pub fn is_interactive(&self) -> bool {
        self.reader.is_interactive
    }

    /// Asks for a line, unless one is on its way.
    pub fn prompt(&mut self) {
        if !self.is_prompting {
            self.write(|out| out.flush());
            self.is_prompting = true;
            self.reader.request();
        }
    }

    pub fn prompt_ended(&mut self) {
        self.is_prompting = false;
    }

    /// `text` must be escaped already.
    pub fn say(&mut self, name: &str, text: &str) {
        let line = named(name, text) + "\n";
        match &mut self.reader.printer {
            Some(printer) if self.is_prompting => drop(printer.print(line)),
            _ if self.is_prompting => {
                self.write(|out| out.write_all(line.as_bytes()).and_then(|()| out.flush()))
            }
            _ => self.write(|out| out.write_all(line.as_bytes())),
        }
    }

    pub fn fail(&mut self, line: u64, name: &str, error: &Error) {
        let message = exit::message(error);
        if self.is_interactive() {
            self.say(name, &format!("error: {message}"));
        } else {
            self.failure
                .get_or_insert(Code::of(error).because(format!("line {line}: {}", named(name, &message))));
        }
    }

    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    pub fn close(self) -> Result<()> {
        self.failure.map_or(Ok(()), Err)
    }

    fn write(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        // A script goes on when nobody listens, or `| head` would cut its writes short without a word.
        if let Some(error) = write(self.out).err().filter(|error| error.kind() != io::ErrorKind::BrokenPipe) {
            self.failure.get_or_insert(error.into());
        }
    }
}

fn named(name: &str, text: &str) -> String {
    if name.is_empty() { text.into() } else { format!("{name}: {text}") }
}
