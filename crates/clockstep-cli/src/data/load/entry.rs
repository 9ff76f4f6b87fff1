//! One line of a dump. Whatever could be meant in two ways is refused.

use crate::data::{encoding::from_hex, open};
use crate::exit::Code;
use anyhow::{Error, Result};
use serde::de::{self, Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::error::Category;
use std::fmt;

const FIELDS: [&str; 7] = ["table", "types", "key", "key_hex", "value", "value_hex", "dump"];
const EXAMPLE: &str = r#"{"table":"t","key":"k","value":"v"}"#;
/// Of an unknown field's name.
const CHARACTERS_SHOWN: usize = 40;

pub enum Entry {
    /// These two are around a dump, so that one that was cut short shows.
    Begin,
    End,
    /// Without types, they are empty.
    Table {
        name: String,
        types: String,
    },
    Row {
        table: String,
        key: Vec<u8>,
        value: Vec<u8>,
    },
}

impl Entry {
    pub fn parse(line: &str) -> Result<Self> {
        if !line.trim_start().starts_with('{') {
            return Err(refuse(format!("expected one JSON object on each line, such as {EXAMPLE}")));
        }
        let Fields(fields) = serde_json::from_str(line).map_err(|error| bad_json(line, &error))?;
        let is_alone = fields.iter().flatten().count() == 1;
        let [table, types, key, key_hex, value, value_hex, dump] = fields;
        match dump.as_deref() {
            None => {}
            Some("begin") if is_alone => return Ok(Self::Begin),
            Some("end") if is_alone => return Ok(Self::End),
            Some(_) => return Err(refuse(r#""dump" must be "begin" or "end", alone on its line"#)),
        }
        let table = table.ok_or_else(|| refuse(r#""table" is missing"#))?;
        match (bytes("key", key, key_hex)?, bytes("value", value, value_hex)?) {
            (None, None) => Ok(Self::Table { name: table, types: types.unwrap_or_default() }),
            _ if types.is_some() => Err(refuse(r#""types" belongs on a line without a key and a value"#)),
            (Some(key), Some(value)) => {
                open::check_row(&key, &value).map(|()| Self::Row { table, key, value })
            }
            (None, _) => Err(refuse(r#""key" is missing"#)),
            (_, None) => Err(refuse(r#""value" is missing"#)),
        }
    }
}

fn bytes(name: &str, text: Option<String>, hex: Option<String>) -> Result<Option<Vec<u8>>> {
    match (text, hex) {
        (Some(_), Some(_)) => Err(refuse(format!(r#"give "{name}" or "{name}_hex", not both"#))),
        (None, Some(digits)) => from_hex(&format!(r#""{name}_hex""#), digits.as_bytes()).map(Some),
        (text, None) => Ok(text.map(String::into_bytes)),
    }
}

fn refuse(message: impl Into<String>) -> Error {
    Code::BadInput.because(message)
}

/// The parser counts bytes, and takes every line for the first.
fn bad_json(line: &str, error: &serde_json::Error) -> Error {
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(&*message, |(message, _)| message);
    let column = line.char_indices().take_while(|&(offset, _)| offset < error.column()).count();
    match error.classify() {
        Category::Data => refuse(message),
        Category::Eof => refuse("the line ends before its JSON object does"),
        Category::Syntax | Category::Io => refuse(format!("invalid JSON at column {column}: {message}")),
    }
}

/// In the order of [`FIELDS`].
#[derive(Default)]
struct Fields([Option<String>; 7]);

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(EXAMPLE)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some(name) = object.next_key::<String>()? {
            let Some(index) = FIELDS.iter().position(|&field| field == name) else {
                let (name, known) =
                    (String::from_iter(name.chars().take(CHARACTERS_SHOWN)), FIELDS.join(", "));
                return Err(de::Error::custom(format!("unknown field {name:?}; the fields are {known}")));
            };
            if self.0[index].replace(object.next_value_seed(Text(&name))?).is_some() {
                return Err(de::Error::custom(format!("{name:?} is given twice")));
            }
        }
        Ok(self)
    }
}

/// The string in the field of this name. A number is refused, since `1.0` and `1` are different bytes.
struct Text<'a>(&'a str);

impl<'de> de::DeserializeSeed<'de> for Text<'_> {
    type Value = String;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<String, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for Text<'_> {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:?} to be a string, in double quotes", self.0)
    }

    fn visit_str<E>(self, text: &str) -> Result<String, E> {
        Ok(text.into())
    }
}
