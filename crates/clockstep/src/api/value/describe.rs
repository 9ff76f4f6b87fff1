//! Describes a type by what its `Deserialize` asks for. The text is stored, so it can never change.
//!
//! A struct or an enum is its name alone, and is never entered: so it can gain fields, and recursion
//! ends there. A tuple shows a field only after it was given the one before, so primitives are made up.
//! Named types are not, or a new field that refused the made-up value would change the description.

use crate::api::codec::describe_tuple;
use serde::de::value::Error;
use serde::de::{DeserializeOwned, DeserializeSeed, Deserializer, Error as _, Expected};
use serde::de::{MapAccess, SeqAccess, Visitor};
use std::marker::PhantomData;

const UNKNOWN: &str = "_";
/// Ends the recursion of types without a name, such as `#[serde(transparent)]` ones.
const DEPTH: usize = 8;
/// Serde has no longer tuples, so anything longer is an array.
const LONGEST_TUPLE: usize = 16;
/// From here on, equal fields are written as an array. Serde does not tell the two apart.
const SHORTEST_ARRAY: usize = 4;

pub fn describe<T: DeserializeOwned>() -> String {
    probe(PhantomData::<T>, 0).0
}

/// The description, and a value if one could be made up.
fn probe<'de, S: DeserializeSeed<'de>>(seed: S, depth: usize) -> (String, Option<S::Value>) {
    let mut text = UNKNOWN.into();
    let value = if depth < DEPTH { seed.deserialize(Probe { text: &mut text, depth }).ok() } else { None };
    (text, value)
}

fn stop() -> Error {
    Error::custom("only the type is wanted")
}

/// The name of a derived type for which serde passes none, from the start of its error messages.
fn name_after(start: &str, visitor: &dyn Expected) -> Option<String> {
    let expected = visitor.to_string();
    let name = expected.strip_prefix(start)?;
    (!name.is_empty() && !name.contains(' ')).then(|| name.into())
}

struct Probe<'a> {
    text: &'a mut String,
    depth: usize,
}

impl Probe<'_> {
    fn named<T>(self, name: &str) -> Result<T, Error> {
        // Alone, that word means values that are not CBOR.
        *self.text = if name == "Bytes" { "serde Bytes" } else { name }.into();
        Err(stop())
    }

    fn parts(&self, fields: Option<usize>) -> Parts {
        Parts { found: Vec::new(), fields, depth: self.depth + 1 }
    }
}

macro_rules! primitives {
    ($($method:ident $text:literal $visit:ident($($value:expr)?))*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            *self.text = $text.into();
            visitor.$visit($($value)?)
        }
    )*};
}

macro_rules! named {
    ($($method:ident($($argument:ty)?))*) => {$(
        fn $method<V: Visitor<'de>>(self, name: &'static str, $(_: $argument,)? _: V) -> Result<V::Value, Error> {
            self.named(name)
        }
    )*};
}

impl<'de> Deserializer<'de> for Probe<'_> {
    type Error = Error;

    // One and not zero, for the `NonZero` types.
    primitives! {
        deserialize_u8 "u8" visit_u8(1)
        deserialize_u16 "u16" visit_u16(1)
        deserialize_u32 "u32" visit_u32(1)
        deserialize_u64 "u64" visit_u64(1)
        deserialize_u128 "u128" visit_u128(1)
        deserialize_i8 "i8" visit_i8(1)
        deserialize_i16 "i16" visit_i16(1)
        deserialize_i32 "i32" visit_i32(1)
        deserialize_i64 "i64" visit_i64(1)
        deserialize_i128 "i128" visit_i128(1)
        deserialize_f32 "f32" visit_f32(1.0)
        deserialize_f64 "f64" visit_f64(1.0)
        deserialize_bool "bool" visit_bool(true)
        deserialize_char "char" visit_char('1')
        deserialize_str "String" visit_str("")
        deserialize_string "String" visit_str("")
        deserialize_identifier "String" visit_str("")
        deserialize_bytes "bytes" visit_bytes(&[])
        deserialize_byte_buf "bytes" visit_bytes(&[])
        deserialize_unit "()" visit_unit()
        deserialize_ignored_any "_" visit_unit()
    }

    named! {
        deserialize_unit_struct()
        deserialize_newtype_struct()
        deserialize_tuple_struct(usize)
        deserialize_struct(&'static [&'static str])
        deserialize_enum(&'static [&'static str])
    }

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.named(name_after("internally tagged enum ", &visitor).as_deref().unwrap_or(UNKNOWN))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let (inner, value) = probe(SomeOf(visitor), self.depth + 1);
        *self.text = format!("Option<{inner}>");
        value.ok_or_else(stop)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let mut parts = self.parts(None);
        let value = visitor.visit_seq(&mut parts);
        *self.text = format!("[{}]", parts.get(0));
        value
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, Error> {
        let mut parts = self.parts(Some(len));
        let value = visitor.visit_seq(&mut parts);
        let fields = || (0..len).map(|index| parts.get(index));
        let is_array =
            len > LONGEST_TUPLE || (len >= SHORTEST_ARRAY && fields().all(|field| field == parts.get(0)));
        *self.text = match len {
            0 => format!("[{UNKNOWN}; 0]"),
            _ if is_array => format!("[{}; {len}]", parts.get(0)),
            _ => describe_tuple(&Vec::from_iter(fields().map(String::from))),
        };
        value
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        // A struct with a flattened field asks for a map.
        if let Some(name) = name_after("struct ", &visitor) {
            return self.named(&name);
        }
        let mut parts = self.parts(None);
        let value = visitor.visit_map(&mut parts);
        *self.text = format!("{{{}: {}}}", parts.get(0), parts.get(1));
        value
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

struct SomeOf<V>(V);

impl<'de, V: Visitor<'de>> DeserializeSeed<'de> for SomeOf<V> {
    type Value = V::Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<V::Value, D::Error> {
        self.0.visit_some(deserializer)
    }
}

/// Collects what a container asks for. A sequence or a map is then told that it is empty.
struct Parts {
    found: Vec<String>,
    /// Of a tuple.
    fields: Option<usize>,
    depth: usize,
}

impl Parts {
    fn get(&self, index: usize) -> &str {
        self.found.get(index).map_or(UNKNOWN, String::as_str)
    }

    fn add<'de, S: DeserializeSeed<'de>>(&mut self, seed: S) -> Option<S::Value> {
        let (text, value) = probe(seed, self.depth);
        self.found.push(text);
        value
    }
}

impl<'de> SeqAccess<'de> for Parts {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        let value = self.add(seed);
        Ok(value.filter(|_| self.fields.is_some_and(|fields| self.found.len() <= fields)))
    }
}

impl<'de> MapAccess<'de> for Parts {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, Error> {
        self.add(seed);
        Ok(None)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, _: S) -> Result<S::Value, Error> {
        Err(stop())
    }

    fn next_entry_seed<K: DeserializeSeed<'de>, V: DeserializeSeed<'de>>(
        &mut self,
        key: K,
        value: V,
    ) -> Result<Option<(K::Value, V::Value)>, Error> {
        self.add(key);
        self.add(value);
        Ok(None)
    }
}
