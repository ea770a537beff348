//! How a column's rows are spread over its values.

use std::cmp::Reverse;

use coverplot_protocol::format::ValueFormat;
use coverplot_protocol::rows::Rows;
use coverplot_table::{Kind, Table};

use super::blocks::BLOCK;
use super::predicate::with_shown;
use super::{Codes, Mask};
use crate::work::{IndexError, Work};
use crate::workers;

const DAY_MILLIS: f64 = 8.64e7;

/// Folds each block of some rows into one of several sums, in parallel.
fn fold<T: Send>(
    rows: Rows,
    work: &Work,
    start: impl Fn() -> T + Sync,
    add: impl Fn(&mut T, Rows) + Sync,
) -> Result<Vec<T>, IndexError> {
    drop(work.begin(rows.len(), 0)?);
    let count = worker_count(rows);
    let run_worker = |worker: u64| {
        let mut sum = start();
        for start in rows.range().step_by(BLOCK).skip(worker as usize).step_by(count as usize) {
            work.check()?;
            add(&mut sum, rows.common(Rows { start, end: start + BLOCK as u64 }));
        }
        Ok(sum)
    };
    workers::run(count, run_worker).into_iter().collect()
}

fn worker_count(rows: Rows) -> u64 {
    workers::available().min(rows.len().div_ceil(16 * BLOCK as u64)).max(1)
}

fn each_row(rows: Rows, mask: Option<&Mask>, take: impl FnMut(u64)) {
    match mask {
        Some(mask) => mask.rows(rows).for_each(take),
        None => rows.range().for_each(take),
    }
}

/// How often the values of a column of categories occur.
pub struct ValueCounts {
    /// The number of values that occur at all.
    pub distinct: usize,
    /// The commonest values, from the most common.
    pub commonest: Vec<ValueCount>,
}

/// How often one value occurs.
#[derive(Clone, Copy)]
pub struct ValueCount {
    /// The number of rows that have the value.
    pub count: u64,
    /// The last of those rows, from which the value can be read.
    pub row: u64,
}

/// Counts each category among the rows in the mask, and returns at most `limit` of them.
pub fn value_counts(
    codes: &Codes,
    rows: Rows,
    mask: Option<&Mask>,
    limit: usize,
    work: &Work,
) -> Result<ValueCounts, IndexError> {
    /// A dataset has fewer than 2^32 rows, so the count and the last row's distance from the first row both fit.
    #[derive(Clone, Copy, Default)]
    struct CategoryCounter {
        count: u32,
        last_offset: u32,
    }
    let code_count = codes.highest() as usize + 1;
    let bytes = code_count * (worker_count(rows) as usize * size_of::<CategoryCounter>() + size_of::<u32>());
    let _reservation = work.begin(rows.len(), bytes)?;
    let count_block = |counters: &mut Vec<CategoryCounter>, block: Rows| {
        each_row(block, mask, |row| {
            let counter = &mut counters[codes.of(row) as usize];
            *counter = CategoryCounter { count: counter.count + 1, last_offset: (row - rows.start) as u32 };
        });
    };
    let mut parts = fold(rows, work, || vec![CategoryCounter::default(); code_count], count_block)?;
    let mut totals = parts.pop().unwrap_or_default();
    for part in parts {
        for (total, own) in totals.iter_mut().zip(part) {
            *total =
                CategoryCounter { count: total.count + own.count, last_offset: total.last_offset.max(own.last_offset) };
        }
    }
    let mut present: Vec<u32> = (0..totals.len() as u32).filter(|&code| totals[code as usize].count > 0).collect();
    present.sort_unstable_by_key(|&code| (Reverse(totals[code as usize].count), code));
    let commonest = present.iter().take(limit).map(|&code| {
        let CategoryCounter { count, last_offset } = totals[code as usize];
        ValueCount { count: count.into(), row: rows.start + u64::from(last_offset) }
    });
    Ok(ValueCounts { distinct: present.len(), commonest: commonest.collect() })
}

/// Counts rows in at most `max_bins` bins with round edges. A bin includes its first edge and excludes its second. The bins
/// span all of the column's finite values, so they do not move when the mask changes.
pub fn bin_counts(
    table: &Table,
    column: usize,
    mask: Option<&Mask>,
    max_bins: usize,
    work: &Work,
) -> Result<Vec<([f64; 2], u64)>, IndexError> {
    let widen = |[low, high]: [f64; 2], [from, to]: [f64; 2]| {
        [if from < low { from } else { low }, if to > high { to } else { high }]
    };
    let none = [f64::INFINITY, f64::NEG_INFINITY];
    let extents = fold(
        table.rows(),
        work,
        || none,
        |extent, rows| {
            with_shown(table, column, rows, |values| {
                *extent =
                    values.iter().filter(|value| value.is_finite()).fold(*extent, |all, &value| widen(all, [value; 2]))
            })
        },
    )?;
    let edges = edges(extents.into_iter().fold(none, widen), max_bins, table.columns()[column].kind);
    let Some((&first, &second)) = edges.first().zip(edges.get(1)) else { return Ok(Vec::new()) };
    let (last, density) = (edges.len() - 2, 1.0 / (second - first));
    let bin = |value: f64| {
        let guess = (((value - first) * density) as usize).min(last);
        // The product may have been rounded across an edge.
        (guess + usize::from(value >= edges[guess + 1])).saturating_sub(usize::from(value < edges[guess])).min(last)
    };
    let sums = fold(
        table.rows(),
        work,
        || vec![0; last + 1],
        |counts, rows| {
            with_shown(table, column, rows, |values| {
                each_row(rows, mask, |row| {
                    counts[bin(values[(row - rows.start) as usize])] +=
                        u64::from(values[(row - rows.start) as usize].is_finite())
                })
            })
        },
    )?;
    Ok((0..=last).map(|bin| ([edges[bin], edges[bin + 1]], sums.iter().map(|counts| counts[bin]).sum())).collect())
}

fn edges([low, high]: [f64; 2], max_bins: usize, kind: Kind) -> Vec<f64> {
    let least = if kind == Kind::Float {
        (low.abs().max(high.abs()) * 1e-12).max(1e-300)
    } else {
        low.abs().max(high.abs()).mul_add(1e-12, 0.0).max(1.0)
    };
    let rough = if low == high {
        (low.abs() / 10.0).min(1.0)
    } else {
        high / (max_bins - 1) as f64 - low / (max_bins - 1) as f64
    }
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
    let starts = (0..max_bins).map(|bin| first + bin as f64).take_while(|&index| edge(index) <= high);
    starts
        .last()
        .map_or(Vec::new(), |last| (0..=(last - first) as usize + 1).map(|bin| edge(first + bin as f64)).collect())
}
