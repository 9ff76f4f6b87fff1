//! Keys of a fixed width: integers, `bool` and byte arrays.

use super::{Buffer, DecodeKey, EncodeKey, EncodePrefix, Encoded, Key};

fn take<const N: usize>(input: &mut &[u8]) -> Option<[u8; N]> {
    let (field, rest) = input.split_first_chunk()?;
    *input = rest;
    Some(*field)
}

/// Big-endian. `^ MIN` flips the sign bit, if there is one, so that negative numbers come first.
macro_rules! integers {
    ($($int:ident)*) => {$(
        impl Key for $int {}

        impl DecodeKey for $int {
            fn describe_key() -> String {
                stringify!($int).into()
            }

            #[inline]
            fn take_field(input: &mut &[u8]) -> Option<Self> {
                Some(Self::from_be_bytes(take(input)?) ^ Self::MIN)
            }
        }

        impl EncodeKey<$int> for $int {
            #[inline]
            fn put_field(&self, out: &mut Buffer) {
                out.put(&(self ^ Self::MIN).to_be_bytes());
            }
        }

        impl EncodeKey<$int> for &$int {
            #[inline]
            fn put_field(&self, out: &mut Buffer) {
                EncodeKey::<$int>::put_field(*self, out);
            }
        }
    )*};
}

integers!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);

impl Key for bool {}

impl DecodeKey for bool {
    fn describe_key() -> String {
        "bool".into()
    }

    fn take_field(input: &mut &[u8]) -> Option<Self> {
        let [byte] = take(input)?;
        (byte <= 1).then_some(byte == 1)
    }
}

impl EncodeKey<bool> for bool {
    fn put_field(&self, out: &mut Buffer) {
        out.put(&[u8::from(*self)]);
    }
}

impl EncodeKey<bool> for &bool {
    fn put_field(&self, out: &mut Buffer) {
        out.put(&[u8::from(**self)]);
    }
}

impl<const N: usize> Key for [u8; N] {}

impl<const N: usize> DecodeKey for [u8; N] {
    fn describe_key() -> String {
        format!("[u8; {N}]")
    }

    fn take_field(input: &mut &[u8]) -> Option<Self> {
        take(input)
    }
}

impl<const N: usize> EncodeKey<[u8; N]> for [u8; N] {
    fn put_field(&self, out: &mut Buffer) {
        out.put(self);
    }
}

impl<const N: usize> EncodeKey<[u8; N]> for &[u8; N] {
    fn put_field(&self, out: &mut Buffer) {
        out.put(*self);
    }
}

impl<const N: usize, T: AsRef<[u8]>> EncodePrefix<[u8; N]> for T {
    fn encode_prefix(&self) -> Encoded<'_> {
        Encoded::Borrowed(self.as_ref())
    }
}
