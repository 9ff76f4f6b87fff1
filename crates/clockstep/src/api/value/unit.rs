//! `()` without the feature `serde`, stored and described just as it is with it.

use super::{DecodeValue, EncodeValue, Value};
use crate::model::Bytes;
use std::borrow::Cow;

const CBOR_NULL: &[u8] = &[0xF6];

impl Value for () {}

impl DecodeValue for () {
    fn describe_value() -> String {
        "()".into()
    }

    fn decode_value(bytes: Bytes) -> Result<Self, String> {
        if bytes == CBOR_NULL { Ok(()) } else { Err("expected unit".into()) }
    }
}

impl EncodeValue<()> for () {
    fn encode_value(&self) -> Result<Cow<'_, [u8]>, String> {
        Ok(CBOR_NULL.into())
    }
}

impl EncodeValue<()> for &() {
    fn encode_value(&self) -> Result<Cow<'_, [u8]>, String> {
        Ok(CBOR_NULL.into())
    }
}
