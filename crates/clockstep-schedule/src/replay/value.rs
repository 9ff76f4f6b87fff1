//! Values, their bytes in the engine, and arithmetic on them.

use super::{Fallible, Refusal};
use crate::{Expr, Name, Number, Operator};
use std::fmt;

/// What an item or a variable holds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Value {
    /// The item has been deleted, or not yet inserted.
    Absent,
    /// There is a value, but the schedule does not say which.
    #[default]
    Unknown,
    /// A number.
    Known(Number),
}

impl Value {
    pub(super) fn encode(self) -> Option<Vec<u8>> {
        match self {
            Self::Absent => None,
            Self::Unknown => Some(Vec::new()),
            Self::Known(number) => Some(number.serialize().into()),
        }
    }

    pub(super) fn decode(bytes: Option<&[u8]>) -> Self {
        bytes.map_or(Self::Absent, |bytes| {
            bytes.try_into().map_or(Self::Unknown, |bytes| Self::Known(Number::deserialize(bytes)))
        })
    }

    /// What writing a variable with this value stores: only a delete makes an item absent.
    pub(super) fn present(self) -> Self {
        if self == Self::Absent { Self::Unknown } else { self }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Absent => f.write_str("absent"),
            Self::Unknown => f.write_str("?"),
            Self::Known(number) => number.normalize().fmt(f),
        }
    }
}

/// Unknown if any operand is not a number.
pub(super) fn evaluate(expr: &Expr, variable: &impl Fn(&Name) -> Value) -> Fallible<Value> {
    let (left, operator, right) = match expr {
        Expr::Number(number) => return Ok(Value::Known(*number)),
        Expr::Name(name) => return Ok(variable(name)),
        Expr::Binary(left, operator, right) => (left, *operator, right),
    };
    match (evaluate(left, variable)?, evaluate(right, variable)?) {
        (_, Value::Known(divisor)) if operator == Operator::Divide && divisor.is_zero() => {
            Err(Refusal::Impossible("division by zero".into()))
        }
        (Value::Known(left), Value::Known(right)) => match operator {
            Operator::Add => left.checked_add(right),
            Operator::Subtract => left.checked_sub(right),
            Operator::Multiply => left.checked_mul(right),
            Operator::Divide => left.checked_div(right),
        }
        .map(Value::Known)
        .ok_or_else(|| Refusal::Impossible(format!("overflow: the result is beyond ±{}", Number::MAX))),
        _ => Ok(Value::Unknown),
    }
}

/// How many operators it has.
pub(super) fn size(expr: &Expr) -> usize {
    if let Expr::Binary(left, _, right) = expr { 1 + size(left) + size(right) } else { 0 }
}
