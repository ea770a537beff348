//! A predicate bound to a table's columns, and run over a block of rows at a time.

use coverplot_protocol::filter::Predicate;
use coverplot_protocol::rows::Rows;
use coverplot_table::{Key, Kind, Number, Table};
use foldhash::HashSet;
use regex::{Regex, RegexBuilder};
use serde_json::Value;

use super::expr::Expr;
use super::polygon::Polygon;

/// Of a compiled pattern, in bytes. Matching takes time in proportion to the text, whatever the pattern.
const LARGEST_REGEX: usize = 2 << 20;
/// Up to this many numbers are each compared with every row, which runs on vectors.
const FEW: usize = 12;

pub(super) enum Test {
    Range(usize, [f64; 2]),
    FewNumbers(usize, Vec<f64>),
    OneOf { column: usize, null: bool, texts: HashSet<String>, numbers: HashSet<Number> },
    Regex(usize, Regex),
    Polygon([usize; 2], Polygon),
    Expr(Expr),
    Not(Box<Test>),
}

/// Lends a column's places in data space.
pub(super) fn with_positions<T>(table: &Table, column: usize, rows: Rows, take: impl FnOnce(&[f64]) -> T) -> T {
    if let Some(stored) = table.borrow_positions(column, rows) {
        return take(stored);
    }
    let mut positions = vec![0.0; rows.len() as usize];
    table.fill_positions(column, rows.start, &mut positions);
    take(&positions)
}

/// A message about a place in some text, with the text and a mark under that place.
pub(super) fn pointing(what: &str, text: &str, at: usize, cause: &str) -> String {
    const AROUND: usize = 40;
    let before = text[..at].chars().count();
    let shown: String = text
        .chars()
        .skip(before.saturating_sub(AROUND))
        .take(2 * AROUND)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    format!("bad {what} at character {}: {cause}\n{shown}\n{}^", before + 1, " ".repeat(before.min(AROUND)))
}

impl Test {
    pub(super) fn new(predicate: &Predicate, table: &Table) -> Result<Test, String> {
        let numeric = |field: &str, user: &str| match table.find(field)? {
            column if table.columns()[column].kind == Kind::Text => {
                Err(format!("`{field}` is text; `{user}` needs numbers or times"))
            }
            column => Ok(column),
        };
        Ok(match predicate {
            Predicate::Range { field, ends } => {
                let column = numeric(field, "range")?;
                Test::Range(column, ends.map(|end| table.as_stored(column, end)))
            }
            Predicate::OneOf { field, values } => Test::one_of(table, table.find(field)?, values)?,
            Predicate::Regex { field, pattern } => match table.find(field)? {
                column if table.columns()[column].kind == Kind::Text => Test::Regex(column, regex(pattern)?),
                _ => return Err(format!("`{field}` is not text, which `regex` needs")),
            },
            Predicate::Polygon { fields: [x, y], vertices } => {
                Test::Polygon([numeric(x, "polygon")?, numeric(y, "polygon")?], Polygon::new(vertices))
            }
            Predicate::Expr(source) => Test::Expr(Expr::parse(source, table)?),
            Predicate::Not(inner) => Test::Not(Test::new(inner, table)?.into()),
        })
    }

    pub(super) fn one_of(table: &Table, column: usize, values: &[Value]) -> Result<Test, String> {
        let (mut texts, mut numbers, own) = (HashSet::default(), HashSet::default(), &table.columns()[column]);
        for value in values.iter().filter(|value| !value.is_null()) {
            if own.kind == Kind::Text {
                texts.insert(value.as_str().map_or_else(|| value.to_string(), str::to_owned));
            } else {
                let misfit = || {
                    format!("{value} is not a value that `{}` can have, as it is of type {}", own.name, own.kind.name())
                };
                numbers.insert(table.number(column, value).ok_or_else(misfit)?);
            }
        }
        let null = values.iter().any(Value::is_null);
        let is_exact = numbers.iter().all(|number: &Number| number.position().abs() < (1u64 << 53) as f64);
        Ok(match !null && own.kind != Kind::Text && numbers.len() <= FEW && is_exact {
            true => Test::FewNumbers(column, numbers.into_iter().map(Number::position).collect()),
            false => Test::OneOf { column, null, texts, numbers },
        })
    }

    /// `out` is all false, and as long as the rows.
    pub(super) fn run(&self, table: &Table, rows: Rows, out: &mut [bool]) {
        match self {
            Test::Range(column, ends) => with_positions(table, *column, rows, |values| admit(values, *ends, out)),
            Test::FewNumbers(column, numbers) => with_positions(table, *column, rows, |values| {
                numbers.iter().for_each(|&number| admit(values, [number; 2], out))
            }),
            Test::OneOf { column, null, texts, numbers } => table.map_keys(*column, rows, out, &|key| match key {
                Key::Null => *null,
                Key::Text(text) => texts.contains(text),
                Key::Number(number) => numbers.contains(&number),
            }),
            Test::Regex(column, regex) => {
                // A clone has working memory of its own, which threads would otherwise contend for.
                let regex = regex.clone();
                table.map_keys(*column, rows, out, &|key| matches!(key, Key::Text(text) if regex.is_match(text)))
            }
            Test::Polygon([x, y], polygon) => with_positions(table, *x, rows, |xs| {
                with_positions(table, *y, rows, |ys| {
                    out.iter_mut().zip(xs.iter().zip(ys)).for_each(|(out, (&x, &y))| *out = polygon.has(x, y))
                })
            }),
            Test::Expr(expr) => {
                out.iter_mut().zip(expr.run(table, rows)).for_each(|(out, value)| *out = value.abs() > 0.0)
            }
            Test::Not(inner) => {
                inner.run(table, rows, out);
                out.iter_mut().for_each(|out| *out = !*out);
            }
        }
    }
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn admit(values: &[f64], [low, high]: [f64; 2], out: &mut [bool]) {
    out.iter_mut().zip(values).for_each(|(out, &value)| *out |= (low <= value) & (value <= high));
}

fn regex(pattern: &str) -> Result<Regex, String> {
    let place =
        |span: &regex_syntax::ast::Span, cause: String| Err(pointing("regex", pattern, span.start.offset, &cause));
    match regex_syntax::parse(pattern) {
        Err(regex_syntax::Error::Parse(error)) => place(error.span(), error.kind().to_string()),
        Err(regex_syntax::Error::Translate(error)) => place(error.span(), error.kind().to_string()),
        _ => {
            RegexBuilder::new(pattern).size_limit(LARGEST_REGEX).build().map_err(|error| format!("bad regex: {error}"))
        }
    }
}
