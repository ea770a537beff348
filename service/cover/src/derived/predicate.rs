//! A predicate bound to a table's columns, and run over a block of rows at a time.

use coverplot_protocol::filter::Predicate;
use coverplot_protocol::rows::Rows;
use coverplot_table::{Column, Key, Kind, Number, Table};
use foldhash::HashSet;
use regex::{Regex, RegexBuilder};
use serde_json::Value;

use super::expr::Expr;
use super::polygon::Polygon;

/// The largest size of a compiled pattern. Matching takes time in proportion to the text, whatever the pattern.
const MAX_REGEX_BYTES: usize = 2 << 20;
/// Up to this many numbers are each compared with every row, which runs on vectors.
const MAX_LINEAR_SEARCH: usize = 12;

pub(super) enum CompiledPredicate {
    Range(usize, [f64; 2]),
    FewNumbers(usize, Vec<f64>),
    OneOf { column: usize, null: bool, texts: HashSet<String>, numbers: HashSet<Number> },
    Regex(usize, Regex),
    Polygon([usize; 2], Polygon),
    Expr(Expr),
    Not(Box<CompiledPredicate>),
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

/// Lends a column's values as they are shown, which is what every predicate compares.
pub(super) fn with_shown<T>(table: &Table, column: usize, rows: Rows, take: impl FnOnce(&[f64]) -> T) -> T {
    if table.columns()[column].position_error == 0.0 {
        return with_positions(table, column, rows, take);
    }
    let mut values = vec![0.0; rows.len() as usize];
    table.fill_shown(column, rows.start, &mut values);
    take(&values)
}

/// Lends values that compare with some thresholds as the shown ones do. Positions are quicker, and serve unless one is
/// very near a threshold.
fn with_comparable(table: &Table, column: usize, rows: Rows, thresholds: &[f64], mut take: impl FnMut(&[f64])) {
    let error = table.columns()[column].position_error;
    let is_settled = with_positions(table, column, rows, |positions| {
        let is_near = |&threshold: &f64| {
            // The smallest floats are evenly spaced, so their error is not a part of their size.
            let margin = error * (threshold.abs() + f64::from(f32::MIN_POSITIVE));
            threshold.is_finite() && has_any_within(positions, [threshold - margin, threshold + margin])
        };
        let is_settled = error == 0.0 || !thresholds.iter().any(is_near);
        if is_settled {
            take(positions);
        }
        is_settled
    });
    if !is_settled {
        with_shown(table, column, rows, take);
    }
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

impl CompiledPredicate {
    /// Bounds the bytes that a predicate takes once it is compiled.
    pub(super) fn max_size(predicate: &Predicate) -> usize {
        match predicate {
            // Matching fills a cache of the same size as the program.
            Predicate::Regex { .. } => 2 * MAX_REGEX_BYTES,
            Predicate::Polygon { vertices, .. } => Polygon::max_size(vertices.len()),
            Predicate::OneOf { values, .. } => 256 * values.len(),
            Predicate::Expr(source) => 64 * source.len(),
            Predicate::Not(inner) => CompiledPredicate::max_size(inner),
            Predicate::Range { .. } => 0,
        }
    }

    /// `source` is the JSON that the predicate was parsed from.
    pub(super) fn new(predicate: &Predicate, source: &Value, table: &Table) -> Result<CompiledPredicate, String> {
        let numeric = |field: &str, user: &str| match table.find(field)? {
            column if table.columns()[column].kind == Kind::Text => {
                Err(format!("`{field}` is text; `{user}` needs numbers or times"))
            }
            column => Ok(column),
        };
        Ok(match predicate {
            Predicate::Range { field, ends } => {
                let column = numeric(field, "range")?;
                let mut ends = *ends;
                for (end, written) in ends.iter_mut().zip(source["range"].as_array().into_iter().flatten()) {
                    if written.is_string() {
                        let own = &table.columns()[column];
                        *end = own.position_of(written).ok_or_else(|| misfit(own, written))?;
                    }
                }
                CompiledPredicate::Range(column, ends)
            }
            Predicate::OneOf { field, values } => CompiledPredicate::one_of(table, table.find(field)?, values)?,
            Predicate::Regex { field, pattern } => match table.find(field)? {
                column if table.columns()[column].has_text_keys() => CompiledPredicate::Regex(column, regex(pattern)?),
                _ => return Err(format!("`{field}` is not text, which `regex` needs")),
            },
            Predicate::Polygon { fields: [x, y], vertices } => {
                CompiledPredicate::Polygon([numeric(x, "polygon")?, numeric(y, "polygon")?], Polygon::new(vertices))
            }
            Predicate::Expr(source) => CompiledPredicate::Expr(Expr::parse(source, table)?),
            Predicate::Not(inner) => {
                CompiledPredicate::Not(CompiledPredicate::new(inner, &source["not"], table)?.into())
            }
        })
    }

    pub(super) fn one_of(table: &Table, column: usize, values: &[Value]) -> Result<CompiledPredicate, String> {
        let (mut texts, mut numbers, own) = (HashSet::default(), HashSet::default(), &table.columns()[column]);
        for value in values.iter().filter(|value| !value.is_null()) {
            if own.has_text_keys() {
                texts.insert(own.text_key(value));
            } else {
                numbers.insert(own.number_key(value).ok_or_else(|| misfit(own, value))?);
            }
        }
        let null = values.iter().any(Value::is_null);
        let is_exact = numbers.iter().all(|number: &Number| number.position().abs() < (1u64 << 53) as f64);
        Ok(match !null && !own.has_text_keys() && numbers.len() <= MAX_LINEAR_SEARCH && is_exact {
            true => CompiledPredicate::FewNumbers(column, numbers.into_iter().map(Number::position).collect()),
            false => CompiledPredicate::OneOf { column, null, texts, numbers },
        })
    }

    /// Sets `out` to true for each row that passes. On entry, `out` must be all false and as long as `rows`.
    pub(super) fn run(&self, table: &Table, rows: Rows, out: &mut [bool]) {
        match self {
            CompiledPredicate::Range(column, ends) => {
                with_comparable(table, *column, rows, ends, |values| admit(values, *ends, out))
            }
            CompiledPredicate::FewNumbers(column, numbers) => {
                with_comparable(table, *column, rows, numbers, |values| {
                    numbers.iter().for_each(|&number| admit(values, [number; 2], out))
                })
            }
            CompiledPredicate::OneOf { column, null, texts, numbers } => {
                table.map_keys(*column, rows, out, &|key| match key {
                    Key::Null => *null,
                    Key::Text(text) => texts.contains(text),
                    Key::Number(number) => numbers.contains(&number),
                })
            }
            CompiledPredicate::Regex(column, regex) => {
                // A clone has working memory of its own, which threads would otherwise contend for.
                let regex = regex.clone();
                table.map_keys(*column, rows, out, &|key| matches!(key, Key::Text(text) if regex.is_match(text)))
            }
            CompiledPredicate::Polygon([x, y], polygon) => with_shown(table, *x, rows, |xs| {
                with_shown(table, *y, rows, |ys| {
                    out.iter_mut().zip(xs.iter().zip(ys)).for_each(|(out, (&x, &y))| *out = polygon.has(x, y))
                })
            }),
            CompiledPredicate::Expr(expr) => {
                out.iter_mut().zip(expr.run(table, rows)).for_each(|(out, value)| *out = value.abs() > 0.0)
            }
            CompiledPredicate::Not(inner) => {
                inner.run(table, rows, out);
                out.iter_mut().for_each(|out| *out = !*out);
            }
        }
    }
}

fn misfit(column: &Column, value: &Value) -> String {
    format!("{value} is not a value that `{}` can have, as it is of type {}", column.name, column.kind.name())
}

#[multiversion::multiversion(targets("x86_64+avx2"))]
fn has_any_within(values: &[f64], [low, high]: [f64; 2]) -> bool {
    values.iter().fold(false, |any, &value| any | ((low <= value) & (value <= high)))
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
        _ => RegexBuilder::new(pattern)
            .size_limit(MAX_REGEX_BYTES)
            .build()
            .map_err(|error| format!("bad regex: {error}")),
    }
}
