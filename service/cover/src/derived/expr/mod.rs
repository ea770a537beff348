//! Arithmetic on a row's values.
//!
//! An expression is a tree of at most a few hundred operations on numbers, each run over a block of rows at a time. It
//! has no names but columns and the functions below, and no loops, so all that it can do is give a number for each row.
//! A missing value is NaN, and so is whatever depends on it.

mod lex;
mod parse;

use coverplot_protocol::rows::Rows;
use coverplot_table::Table;

use super::predicate::{CompiledPredicate, with_shown};

pub(super) enum Expr {
    Number(f64),
    Column(usize),
    /// A comparison of text, which is 1 or 0.
    CompiledPredicate(Box<CompiledPredicate>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    /// A condition, then the values if it holds and if it does not.
    Choice(Box<[Expr; 3]>),
}

/// These work in place, on the first operand.
type Unary = fn(&mut [f64]);
type Binary = fn(&mut [f64], &[f64]);

macro_rules! unary {
    ($function:expr) => {
        |values: &mut [f64]| values.iter_mut().for_each(|value| *value = ($function as fn(f64) -> f64)(*value))
    };
}

macro_rules! binary {
    ($function:expr) => {
        |left: &mut [f64], right: &[f64]| {
            left.iter_mut().zip(right).for_each(|(a, b)| *a = ($function as fn(f64, f64) -> f64)(*a, *b))
        }
    };
}

macro_rules! known {
    ($a:ident, $b:ident => $value:expr) => {
        binary!(|$a: f64, $b: f64| if $a.is_nan() | $b.is_nan() { f64::NAN } else { f64::from($value) })
    };
}

const NEGATE: Unary = unary!(|a: f64| -a);
const NOT: Unary = unary!(|a: f64| if a.is_nan() { a } else { f64::from(a == 0.0) });

/// The binary operators, each with its precedence.
const OPERATORS: [(&str, u8, Binary); 14] = [
    ("||", 1, binary!(|a: f64, b: f64| if (a.abs() > 0.0) | (b.abs() > 0.0) { 1.0 } else { a + b })),
    (
        "&&",
        2,
        binary!(|a: f64, b: f64| if (a == 0.0) | (b == 0.0) { 0.0 } else { a.signum().abs() * b.signum().abs() }),
    ),
    ("==", 3, known!(a, b => a == b)),
    ("!=", 3, known!(a, b => a != b)),
    ("<", 4, known!(a, b => a < b)),
    ("<=", 4, known!(a, b => a <= b)),
    (">", 4, known!(a, b => a > b)),
    (">=", 4, known!(a, b => a >= b)),
    ("+", 5, binary!(|a, b| a + b)),
    ("-", 5, binary!(|a, b| a - b)),
    ("*", 6, binary!(|a, b| a * b)),
    ("/", 6, binary!(|a, b| a / b)),
    ("%", 6, binary!(|a, b| a % b)),
    ("**", 8, binary!(f64::powf)),
];
/// The precedence of a sign or a negation.
const PREFIX: u8 = 7;

const FUNCTIONS_OF_ONE: [(&str, Unary); 17] = [
    ("abs", unary!(f64::abs)),
    ("sign", unary!(|a: f64| if a == 0.0 { a } else { a.signum() })),
    ("sqrt", unary!(f64::sqrt)),
    ("exp", unary!(f64::exp)),
    ("log", unary!(f64::ln)),
    ("log2", unary!(f64::log2)),
    ("log10", unary!(f64::log10)),
    ("sin", unary!(f64::sin)),
    ("cos", unary!(f64::cos)),
    ("tan", unary!(f64::tan)),
    ("asin", unary!(f64::asin)),
    ("acos", unary!(f64::acos)),
    ("atan", unary!(f64::atan)),
    ("floor", unary!(f64::floor)),
    ("ceil", unary!(f64::ceil)),
    ("round", unary!(f64::round)),
    ("isValid", unary!(|a: f64| f64::from(!a.is_nan()))),
];

const FUNCTIONS_OF_TWO: [(&str, Binary); 5] = [
    ("atan2", binary!(f64::atan2)),
    ("hypot", binary!(f64::hypot)),
    ("pow", binary!(f64::powf)),
    ("min", known!(a, b => a.min(b))),
    ("max", known!(a, b => a.max(b))),
];

impl Expr {
    pub(super) fn run(&self, table: &Table, rows: Rows) -> Vec<f64> {
        let length = rows.len() as usize;
        match self {
            Expr::Number(number) => vec![*number; length],
            Expr::Column(column) => with_shown(table, *column, rows, <[f64]>::to_vec),
            Expr::CompiledPredicate(test) => {
                let mut verdicts = vec![false; length];
                test.run(table, rows, &mut verdicts);
                verdicts.into_iter().map(f64::from).collect()
            }
            Expr::Unary(apply, operand) => {
                let mut values = operand.run(table, rows);
                apply(&mut values);
                values
            }
            Expr::Binary(apply, operands) => {
                let [mut left, right] = operands.each_ref().map(|operand| operand.run(table, rows));
                apply(&mut left, &right);
                left
            }
            Expr::Choice(parts) => {
                let [conditions, yes, no] = parts.each_ref().map(|part| part.run(table, rows));
                let choose = |(condition, (yes, no)): (f64, (f64, f64))| {
                    if condition == 0.0 { no } else { yes * condition.signum().abs() }
                };
                conditions.into_iter().zip(yes.into_iter().zip(no)).map(choose).collect()
            }
        }
    }
}
