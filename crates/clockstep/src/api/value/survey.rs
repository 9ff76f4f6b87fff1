//! Walks a value before it is encoded, for what CBOR or the stack could not take.

use serde::de::value::Error;
use serde::ser::{self, Error as _, Serialize, Serializer};
use std::cell::Cell;

pub const TOO_DEEP: &str = "it is nested more than 256 levels deep";
/// Options and newtypes count here, and not towards the decoder's 256.
const DEPTH: usize = 1024;

/// How many `Some`s hold something that is written as null, just as `None` is.
pub fn count_some_nulls(value: &impl Serialize) -> Result<usize, String> {
    let some_nulls = Cell::new(0);
    Survey { some_nulls: &some_nulls, depth: 0 }.enter(value).map_err(|error| error.to_string())?;
    Ok(some_nulls.get())
}

#[derive(Clone, Copy)]
struct Survey<'a> {
    some_nulls: &'a Cell<usize>,
    depth: usize,
}

#[derive(PartialEq)]
enum Written {
    Null,
    Other,
}

type Outcome = Result<Written, Error>;

impl Survey<'_> {
    fn enter(self, value: &(impl Serialize + ?Sized)) -> Outcome {
        if self.depth == DEPTH {
            return Err(Error::custom(TOO_DEEP));
        }
        value.serialize(Self { depth: self.depth + 1, ..self })
    }
}

macro_rules! answer {
    ($answer:ident: $($method:ident($($argument:ty),*))*) => {$(
        fn $method(self, $(_: $argument),*) -> Outcome {
            Ok(Written::$answer)
        }
    )*};
}

macro_rules! open {
    ($($compound:ident $method:ident($($argument:ty),*))*) => {$(
        type $compound = Self;

        fn $method(self, $(_: $argument),*) -> Result<Self, Error> {
            Ok(self)
        }
    )*};
}

type Name = &'static str;

impl Serializer for Survey<'_> {
    type Ok = Written;
    type Error = Error;

    answer! { Null: serialize_none() serialize_unit() serialize_unit_struct(Name) }

    answer! { Other:
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_f32(f32) serialize_f64(f64) serialize_bool(bool) serialize_char(char)
        serialize_str(&str) serialize_bytes(&[u8]) serialize_unit_variant(Name, u32, Name)
    }

    open! {
        SerializeSeq serialize_seq(Option<usize>)
        SerializeTuple serialize_tuple(usize)
        SerializeTupleStruct serialize_tuple_struct(Name, usize)
        SerializeTupleVariant serialize_tuple_variant(Name, u32, Name, usize)
        SerializeMap serialize_map(Option<usize>)
        SerializeStruct serialize_struct(Name, usize)
        SerializeStructVariant serialize_struct_variant(Name, u32, Name, usize)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        let written = self.enter(value)?;
        if written == Written::Null {
            self.some_nulls.update(|count| count + 1);
        }
        Ok(written)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: Name, value: &T) -> Outcome {
        self.enter(value)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: Name,
        _: u32,
        _: Name,
        value: &T,
    ) -> Outcome {
        self.enter(value).map(|_| Written::Other)
    }

    /// As ciborium, so that types take the same path through both.
    fn is_human_readable(&self) -> bool {
        false
    }
}

macro_rules! compounds {
    ($($compound:ident { $($method:ident($($name:ty)?))+ })*) => {$(
        impl ser::$compound for Survey<'_> {
            type Ok = Written;
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $(_: $name,)? value: &T) -> Result<(), Error> {
                self.enter(value).map(drop)
            })+

            answer! { Other: end() }
        }
    )*};
}

compounds! {
    SerializeSeq { serialize_element() }
    SerializeTuple { serialize_element() }
    SerializeTupleStruct { serialize_field() }
    SerializeTupleVariant { serialize_field() }
    SerializeMap { serialize_key() serialize_value() }
    SerializeStruct { serialize_field(Name) }
    SerializeStructVariant { serialize_field(Name) }
}
