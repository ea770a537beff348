//! How a column's rows are spread over its values.

use coverplot_protocol::format::ValueFormat;
use coverplot_protocol::rows::Rows;
use coverplot_table::{Kind, Table};
use foldhash::HashMap;

use super::blocks::BLOCK;
use super::test::with_shown;
use super::{Codes, Mask};
use crate::lanes;

const DAY_MILLIS: f64 = 8.64e7;

/// Folds each block of some rows into one of several sums, in parallel.
fn fold<T: Send>(rows: Rows, start: impl Fn() -> T + Sync, add: impl Fn(&mut T, Rows) + Sync) -> Vec<T> {
    let count = lanes::available().min(rows.len().div_ceil(16 * BLOCK as u64)).max(1);
    lanes::run(count, |lane| {
        let (mut sum, starts) = (start(), rows.range().step_by(BLOCK).skip(lane as usize).step_by(count as usize));
        starts.for_each(|start| add(&mut sum, rows.common(Rows { start, end: start + BLOCK as u64 })));
        sum
    })
}

fn each_row(rows: Rows, mask: Option<&Mask>, take: impl FnMut(u64)) {
    match mask {
        Some(mask) => mask.rows(rows).for_each(take),
        None => rows.range().for_each(take),
    }
}

/// For each category that has rows in the mask, from the commonest: their count, and one of them.
pub fn value_counts(codes: &Codes, rows: Rows, mask: Option<&Mask>) -> Vec<(u64, u64)> {
    type Counts = HashMap<u32, (u64, u64)>;
    let add = |counts: &mut Counts, code: u32, (count, row): (u64, u64)| {
        let known = counts.entry(code).or_default();
        *known = (known.0 + count, known.1.max(row));
    };
    let parts =
        fold(rows, Counts::default, |counts, rows| each_row(rows, mask, |row| add(counts, codes.of(row), (1, row))));
    let mut all = Counts::default();
    parts.into_iter().flatten().for_each(|(code, own)| add(&mut all, code, own));
    let mut all: Vec<_> = all.into_iter().collect();
    all.sort_unstable_by_key(|&(code, (count, _))| (std::cmp::Reverse(count), code));
    all.into_iter().map(|(_, own)| own).collect()
}

/// At most so many bins with round edges, each from its first edge to just before its second. They span all of the
/// column's finite values, so they hold still as the mask changes.
pub fn bin_counts(table: &Table, column: usize, mask: Option<&Mask>, most: usize) -> Vec<([f64; 2], u64)> {
    let widen = |[low, high]: [f64; 2], [from, to]: [f64; 2]| {
        [if from < low { from } else { low }, if to > high { to } else { high }]
    };
    let none = [f64::INFINITY, f64::NEG_INFINITY];
    let extents = fold(
        table.rows(),
        || none,
        |extent, rows| {
            with_shown(table, column, rows, |values| {
                *extent =
                    values.iter().filter(|value| value.is_finite()).fold(*extent, |all, &value| widen(all, [value; 2]))
            })
        },
    );
    let edges = edges(extents.into_iter().fold(none, widen), most, table.columns()[column].kind);
    let Some((&first, &second)) = edges.first().zip(edges.get(1)) else { return Vec::new() };
    let (last, density) = (edges.len() - 2, 1.0 / (second - first));
    let bin = |value: f64| {
        let guess = (((value - first) * density) as usize).min(last);
        // The product may have been rounded across an edge.
        (guess + usize::from(value >= edges[guess + 1])).saturating_sub(usize::from(value < edges[guess])).min(last)
    };
    let sums = fold(
        table.rows(),
        || vec![0; last + 1],
        |counts, rows| {
            with_shown(table, column, rows, |values| {
                each_row(rows, mask, |row| {
                    counts[bin(values[(row - rows.start) as usize])] +=
                        u64::from(values[(row - rows.start) as usize].is_finite())
                })
            })
        },
    );
    (0..=last).map(|bin| ([edges[bin], edges[bin + 1]], sums.iter().map(|counts| counts[bin]).sum())).collect()
}

fn edges([low, high]: [f64; 2], most: usize, kind: Kind) -> Vec<f64> {
    let least = if kind == Kind::Float {
        (low.abs().max(high.abs()) * 1e-12).max(1e-300)
    } else {
        low.abs().max(high.abs()).mul_add(1e-12, 0.0).max(1.0)
    };
    let rough =
        if low == high { (low.abs() / 10.0).min(1.0) } else { high / (most - 1) as f64 - low / (most - 1) as f64 }
            .max(least);
    let rough = if kind == Kind::Date { rough.max(DAY_MILLIS) } else { rough };
    let units = [DAY_MILLIS, 3.6e6, 6e4, 1e3].into_iter();
    let per_millisecond = match kind.format() {
        Some(ValueFormat::Duration { unit_nanos }) => Some(1e6 / f64::from(unit_nanos)),
        Some(_) => Some(1.0),
        None => (kind == Kind::Time).then_some(1.0),
    };
    let unit = units.filter_map(|unit| Some(unit * per_millisecond?)).find(|&unit| unit <= rough).unwrap_or(1.0);
    let power = (rough / unit).log10().floor() as i32;
    let factor =
        [1.0, 2.0, 5.0].into_iter().find(|factor| factor * 10f64.powi(power) * unit >= rough).unwrap_or(10.0) * unit;
    // A division by a whole power of ten gives the float that is nearest to the round number.
    let edge = |index: f64| {
        if power < 0 { index * factor / 10f64.powi(-power) } else { index * factor * 10f64.powi(power) }
            .clamp(f64::MIN, f64::MAX)
    };
    let guess = (low / edge(1.0)).floor();
    let first = [guess + 1.0, guess].into_iter().find(|&index| edge(index) <= low).unwrap_or(guess - 1.0);
    let starts = (0..most).map(|bin| first + bin as f64).take_while(|&index| edge(index) <= high);
    starts
        .last()
        .map_or(Vec::new(), |last| (0..=(last - first) as usize + 1).map(|bin| edge(first + bin as f64)).collect())
}
