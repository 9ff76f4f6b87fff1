//! Tuples: the fields one after the other, so that leading fields are a prefix of the bytes too.

use super::{AsKey, Buffer, DecodeKey, EncodeKey, EncodePrefix, Encoded, Key};
use crate::api::codec::describe_tuple;

/// Each field is given as its type in the key, its type in the argument, and its index.
macro_rules! tuple {
    ($(($key:ident $given:ident $index:tt))+) => {
        impl<$($key: Key),+> Key for ($($key,)+) {}

        impl<$($key: Key),+> DecodeKey for ($($key,)+) {
            fn describe_key() -> String {
                describe_tuple(&[$($key::describe_key()),+])
            }

            fn take_field(input: &mut &[u8]) -> Option<Self> {
                Some(($($key::take_field(input)?,)+))
            }
        }

        impl<$($key, $given: AsKey<$key>),+> EncodeKey<($($key,)+)> for ($($given,)+) {
            fn put_field(&self, out: &mut Buffer) {
                $(self.$index.put_field(out);)+
            }
        }

        impl<$($key, $given: AsKey<$key>),+> EncodeKey<($($key,)+)> for &($($given,)+) {
            fn put_field(&self, out: &mut Buffer) {
                $(self.$index.put_field(out);)+
            }
        }

        prefixes!([] $(($key $given $index))+);
    };
}

/// Moves one field at a time into the brackets, which hold those that the prefix gives.
macro_rules! prefixes {
    ([$($leading:tt)*]) => {};
    ([$($leading:tt)*] $next:tt $($rest:tt)*) => {
        prefix!([$($leading)* $next] $($rest)*);
        prefixes!([$($leading)* $next] $($rest)*);
    };
}

macro_rules! prefix {
    ([$(($key:ident $given:ident $index:tt))+] $(($rest:ident $_given:ident $_index:tt))*) => {
        impl<$($key, $given: AsKey<$key>,)+ $($rest),*> EncodePrefix<($($key,)+ $($rest,)*)> for ($($given,)+) {
            fn encode_prefix(&self) -> Encoded<'_> {
                EncodeKey::<($($key,)+)>::encode_key(self)
            }
        }

        impl<$($key, $given: AsKey<$key>,)+ $($rest),*> EncodePrefix<($($key,)+ $($rest,)*)> for &($($given,)+) {
            fn encode_prefix(&self) -> Encoded<'_> {
                EncodeKey::<($($key,)+)>::encode_key(*self)
            }
        }
    };
}

tuple!((A QA 0));
tuple!((A QA 0) (B QB 1));
tuple!((A QA 0) (B QB 1) (C QC 2));
tuple!((A QA 0) (B QB 1) (C QC 2) (D QD 3));
tuple!((A QA 0) (B QB 1) (C QC 2) (D QD 3) (E QE 4));
tuple!((A QA 0) (B QB 1) (C QC 2) (D QD 3) (E QE 4) (F QF 5));
