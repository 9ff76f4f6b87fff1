//! How keys and values are written in arguments and in output.

use crate::exit::Code;
use crate::render::escape;
use anyhow::Result;
use clap::Args;
use serde::ser::{Serialize, SerializeMap, Serializer};
use std::ffi::OsStr;

#[derive(Args, Clone, Copy, Default)]
pub struct Encoding {
    /// Keys and values are in hexadecimal, in arguments and in output
    #[arg(long)]
    pub hex: bool,
}

impl Encoding {
    /// `what` names the argument in a message.
    pub fn read(self, what: &str, argument: &OsStr) -> Result<Vec<u8>> {
        let bytes = argument.as_encoded_bytes();
        if self.hex { from_hex(what, bytes) } else { Ok(bytes.to_vec()) }
    }

    /// One line of visible text.
    pub fn show(self, bytes: &[u8]) -> String {
        if self.hex { hex::encode(bytes) } else { escape::bytes(bytes) }
    }

    /// The JSON field for `bytes`: `name` if they are text, and otherwise `name_hex`.
    pub fn field(self, name: &str, bytes: &[u8]) -> (String, String) {
        let is_binary = |c: char| c.is_control() && !matches!(c, '\t' | '\n' | '\r');
        match str::from_utf8(bytes) {
            Ok(text) if !self.hex && !text.contains(is_binary) => (name.into(), text.into()),
            _ => (format!("{name}_hex"), hex::encode(bytes)),
        }
    }

    /// A row in JSON, as `load` reads it.
    pub fn row<'a>(self, table: &'a str, key: &[u8], value: &[u8]) -> impl Serialize + use<'a> {
        Row { table, fields: [self.field("key", key), self.field("value", value)] }
    }
}

struct Row<'a> {
    table: &'a str,
    fields: [(String, String); 2],
}

impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        object.serialize_entry("table", self.table)?;
        self.fields.iter().try_for_each(|(name, text)| object.serialize_entry(name, text))?;
        object.end()
    }
}

pub fn from_hex(what: &str, digits: &[u8]) -> Result<Vec<u8>> {
    hex::decode(digits).map_err(|_| {
        let why = match digits.iter().position(|digit| !digit.is_ascii_hexdigit()) {
            Some(at) => format!("character {} is not one of 0-9 and a-f", at + 1),
            None => "it has an odd number of digits".into(),
        };
        Code::BadInput.because(format!("{what} is not hexadecimal: {why}"))
    })
}
