//! A schedule, whatever notation it came in. It is displayed in the plain form.

use std::collections::BTreeMap;
use std::{fmt, sync::Arc};

/// A transaction's number: 1 for T1.
pub type Txn = u32;
/// An item or a local variable. Case matters, and scans order names by their bytes.
pub type Name = Arc<str>;
/// Exact, so that a tenth of 30 is 3.
pub type Number = rust_decimal::Decimal;

/// Steps in the order in which they are submitted.
///
/// No transaction has a step after its commit or abort, or a begin after its first step.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Schedule {
    /// At least one.
    pub steps: Vec<Step>,
    /// The initial values that were given.
    pub initial: BTreeMap<Name, Number>,
    /// Distinct, and given for all transactions or for none.
    pub timestamps: BTreeMap<Txn, u64>,
    /// What was accepted and may still be a mistake.
    pub warnings: Vec<String>,
}

/// One operation of one transaction.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    /// Whose it is.
    pub txn: Txn,
    /// What it does.
    pub op: Op,
    /// Where it was typed.
    pub at: Position,
}

/// What a step does.
#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    /// `b1`
    Begin,
    /// `ro1`
    BeginReadOnly,
    /// `r1(X)`
    Read(Name),
    /// `w1(X=5)`, or `w1(X)`, which writes the transaction's variable of that name if it has a value.
    Write(Name, Option<Expr>),
    /// `d1(X)`
    Delete(Name),
    /// `s1(A..M)`, with both ends. A missing end is open.
    Scan(Option<Name>, Option<Name>),
    /// `T1: X := X + 100`
    Assign(Name, Expr),
    /// `T1: display(A + B)`
    Display(Expr),
    /// `v1`
    Validate,
    /// `c1`
    Commit,
    /// `a1`
    Abort,
}

/// Arithmetic on what a transaction has read or assigned.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    /// A literal.
    Number(Number),
    /// A variable.
    Name(Name),
    /// Two operands.
    Binary(Box<Expr>, Operator, Box<Expr>),
}

/// An arithmetic operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    /// `+`
    Add,
    /// `-`
    Subtract,
    /// `*`
    Multiply,
    /// `/`
    Divide,
}

/// A place in the decoded text. Both count from 1, and a column is a character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

/// Why a schedule cannot be read or replayed.
#[derive(Clone, Debug, PartialEq)]
pub struct InputError {
    /// Where the trouble is.
    pub at: Position,
    /// The cause, and what was expected.
    pub message: String,
}

impl Position {
    /// The first character of the input.
    pub const START: Self = Self { line: 1, column: 1 };

    /// An error at this place.
    pub fn error(self, message: impl Into<String>) -> InputError {
        InputError { at: self, message: message.into() }
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}, column {}: {}", self.at.line, self.at.column, self.message)
    }
}

impl std::error::Error for InputError {}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let txn = self.txn;
        match &self.op {
            Op::Begin => write!(f, "b{txn}"),
            Op::BeginReadOnly => write!(f, "ro{txn}"),
            Op::Read(item) => write!(f, "r{txn}({item})"),
            Op::Write(item, None) => write!(f, "w{txn}({item})"),
            Op::Write(item, Some(value)) => write!(f, "w{txn}({item}={value})"),
            Op::Delete(item) => write!(f, "d{txn}({item})"),
            Op::Scan(from, to) => {
                write!(f, "s{txn}({}..{})", from.as_deref().unwrap_or(""), to.as_deref().unwrap_or(""))
            }
            Op::Assign(name, value) => write!(f, "T{txn}: {name} := {value}"),
            Op::Display(value) => write!(f, "T{txn}: display({value})"),
            Op::Validate => write!(f, "v{txn}"),
            Op::Commit => write!(f, "c{txn}"),
            Op::Abort => write!(f, "a{txn}"),
        }
    }
}

impl Operator {
    /// Higher binds tighter.
    pub fn precedence(self) -> u8 {
        match self {
            Self::Add | Self::Subtract => 1,
            Self::Multiply | Self::Divide => 2,
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let operand = |f: &mut fmt::Formatter, expr: &Self, least: u8| match expr {
            Self::Binary(_, inner, _) if inner.precedence() < least => write!(f, "({expr})"),
            _ => write!(f, "{expr}"),
        };
        match self {
            Self::Number(number) => write!(f, "{}", number.normalize()),
            Self::Name(name) => f.write_str(name),
            Self::Binary(left, operator, right) => {
                operand(f, left, operator.precedence())?;
                f.write_str(match operator {
                    Operator::Add => " + ",
                    Operator::Subtract => " - ",
                    Operator::Multiply => " * ",
                    Operator::Divide => " / ",
                })?;
                operand(f, right, operator.precedence() + 1)
            }
        }
    }
}
