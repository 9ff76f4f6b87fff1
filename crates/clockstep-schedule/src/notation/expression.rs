//! Numbers and arithmetic.

use super::cursor::Cursor;
use super::{Result, limits};
use crate::{Expr, Number, Operator};

const OPERATORS: [(&str, Operator); 4] =
    [("+", Operator::Add), ("-", Operator::Subtract), ("*", Operator::Multiply), ("/", Operator::Divide)];

/// A decimal number with an optional sign.
pub fn number(cursor: &mut Cursor) -> Result<Number> {
    let start = *cursor;
    let is_negative = !cursor.eat("+") && cursor.eat("-");
    cursor.skip_blanks();
    let mut text = String::from_iter(cursor.take_while(|digit| digit.is_ascii_digit()).chars());
    let mut next = cursor.chars();
    if next.next() == Some('.') && next.next().is_some_and(|digit| digit.is_ascii_digit()) {
        text.extend(cursor.take(1).chars());
        text.extend(cursor.take_while(|digit| digit.is_ascii_digit()).chars());
    }
    if text.is_empty() {
        return Err(cursor.expected("a number"));
    }
    if cursor.touching().is_some_and(char::is_alphanumeric) {
        return Err(cursor.expected("an operator or a space after the number"));
    }
    let value = Some(text).filter(|text| text.len() <= limits::NAME_CHARS);
    let value = value.and_then(|text| Number::from_str_exact(&text).ok());
    let value = value.ok_or_else(|| start.error("a number is limited to 28 digits"))?;
    Ok(if is_negative && !value.is_zero() { -value } else { value })
}

/// Whether a number comes next.
pub fn starts_number(mut cursor: Cursor) -> bool {
    let _sign = cursor.eat("+") || cursor.eat("-");
    cursor.eat(".");
    cursor.peek().is_some_and(|first| first.is_ascii_digit())
}

/// The longest expression at the front.
pub fn expression(cursor: &mut Cursor) -> Result<Expr> {
    Ok(operations(cursor, 0, 0)?.expr)
}

/// An expression and its height, which is bounded because everything that walks it recurses.
struct Tree {
    expr: Expr,
    height: usize,
}

fn check_depth(cursor: Cursor, depth: usize) -> Result<usize> {
    if depth > limits::DEPTH {
        let message =
            format!("an expression is limited to {} levels of operators or brackets", limits::DEPTH);
        return Err(cursor.error(message));
    }
    Ok(depth)
}

fn join(cursor: Cursor, left: Tree, operator: Operator, right: Tree) -> Result<Tree> {
    let height = check_depth(cursor, 1 + left.height.max(right.height))?;
    Ok(Tree { expr: Expr::Binary(left.expr.into(), operator, right.expr.into()), height })
}

/// Operands joined by operators that bind tighter than `precedence`.
fn operations(cursor: &mut Cursor, precedence: u8, nesting: usize) -> Result<Tree> {
    let mut left = operand(cursor, nesting)?;
    loop {
        let start = *cursor;
        let mut tighter = OPERATORS.into_iter().filter(|(_, operator)| operator.precedence() > precedence);
        let Some((_, operator)) = tighter.find(|(sign, _)| cursor.eat(sign)) else { return Ok(left) };
        let right = operations(cursor, operator.precedence(), nesting)?;
        left = join(start, left, operator, right)?;
    }
}

fn operand(cursor: &mut Cursor, nesting: usize) -> Result<Tree> {
    let start = *cursor;
    let leaf = |expr| Tree { expr, height: 0 };
    if starts_number(start) {
        Ok(leaf(Expr::Number(number(cursor)?)))
    } else if cursor.eat("-") {
        let negated = operand(cursor, check_depth(start, nesting + 1)?)?;
        join(start, leaf(Expr::Number(Number::ZERO)), Operator::Subtract, negated)
    } else if cursor.eat("(") {
        let inner = operations(cursor, 0, check_depth(start, nesting + 1)?)?;
        cursor.expect(")")?;
        Ok(inner)
    } else {
        Ok(leaf(Expr::Name(cursor.name("a number, a name or `(`")?)))
    }
}
