//! The true lines, in exact arithmetic that shares nothing with the covers.

use std::collections::HashMap;

use coverplot_protocol::line::Window;
use num_bigint::BigInt;

use crate::{Joining, Row};

pub(crate) type Segment = [[f64; 2]; 2];

/// The rows at the ends of each segment, in the order of drawing. A dot has the same row at both.
pub(crate) fn segments(rows: &[Row], joining: Joining) -> Vec<[usize; 2]> {
    let value = |row: usize, column: Option<usize>| column.map_or(0.0, |column| rows[row][column]);
    let line = |row: usize| [value(row, joining.category), value(row, joining.series)];
    let mut sorted: Vec<usize> = (0..rows.len()).filter(|&row| !value(row, joining.order).is_nan()).collect();
    sorted.retain(|&row| joining.filter.is_none_or(|most| (rows[row][2] + rows[row][3]) % 5.0 <= most));
    sorted
        .sort_by(|&a, &b| (line(a), value(a, joining.order)).partial_cmp(&(line(b), value(b, joining.order))).unwrap());
    let is_drawn = |row: usize| rows[row][0].is_finite() && rows[row][1].is_finite();
    let strokes =
        sorted.chunk_by(|&a, &b| line(a) == line(b) && is_drawn(a) && is_drawn(b)).filter(|stroke| is_drawn(stroke[0]));
    let pairs = |stroke: &[usize]| match stroke {
        [dot] => vec![[*dot; 2]],
        _ => stroke.windows(2).map(|pair| [pair[0], pair[1]]).collect(),
    };
    strokes.flat_map(pairs).collect()
}

const BITS: i32 = 48;

/// In 2^-48 of a cell from the window's corner.
fn exactly(value: f64, window: &Window, axis: usize) -> BigInt {
    let (fraction, biased) = (value.to_bits() & ((1 << 52) - 1), (value.to_bits() >> 52 & 0x7ff) as i32);
    let whole = BigInt::from(if biased == 0 { fraction * 2 } else { fraction + (1 << 52) }) * value.signum() as i32;
    (whole << (biased + 1200 + BITS - window.exponents[axis]) >> (1075 + 1200))
        - (BigInt::from(window.first[axis]) << BITS)
}

/// The part of a segment within a window, in cells, by the fractions of its length at which it enters and leaves.
pub(crate) fn within(ends: Segment, window: &Window) -> Option<Segment> {
    let [a, b] = ends.map(|end| [0, 1].map(|axis| exactly(end[axis], window, axis)));
    let (mut enters, mut leaves) = ((BigInt::from(0), BigInt::from(1)), (BigInt::from(1), BigInt::from(1)));
    let is_less = |a: &(BigInt, BigInt), b: &(BigInt, BigInt)| &a.0 * &b.1 < &b.0 * &a.1;
    for axis in 0..2 {
        let (length, last) = (&b[axis] - &a[axis], (BigInt::from(window.cells[axis]) << BITS) - 1);
        let (low, high) = (-&a[axis], &last - &a[axis]);
        let (from, to) = match length.cmp(&BigInt::ZERO) {
            std::cmp::Ordering::Equal if a[axis] < BigInt::ZERO || a[axis] > last => return None,
            std::cmp::Ordering::Equal => continue,
            std::cmp::Ordering::Greater => ((low, length.clone()), (high, length)),
            std::cmp::Ordering::Less => ((-high, -&length), (-low, -length)),
        };
        enters = if is_less(&enters, &from) { from } else { enters };
        leaves = if is_less(&to, &leaves) { to } else { leaves };
    }
    let place = |(part, whole): &(BigInt, BigInt)| {
        [0, 1].map(|axis| {
            i128::try_from(&a[axis] + (&b[axis] - &a[axis]) * part / whole).unwrap() as f64 / 2f64.powi(BITS)
        })
    };
    (!is_less(&leaves, &enters)).then(|| [place(&enters), place(&leaves)])
}

/// Points along a segment, at most `apart` on either axis.
pub(crate) fn samples([a, b]: Segment, apart: f64) -> impl Iterator<Item = [f64; 2]> {
    let count = ((a[0] - b[0]).abs().max((a[1] - b[1]).abs()) / apart).ceil().max(1.0);
    (0..=count as usize).map(move |index| [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * index as f64 / count))
}

/// Whether a segment comes within `reach` of a point on both axes at once.
pub(crate) fn is_near([a, b]: Segment, point: [f64; 2], reach: f64) -> bool {
    let [dx, dy] = [b[0] - a[0], b[1] - a[1]];
    (0..2).all(|axis| a[axis].min(b[axis]) - reach <= point[axis] && point[axis] <= a[axis].max(b[axis]) + reach)
        && (dx * (point[1] - a[1]) - dy * (point[0] - a[0])).abs() <= reach * (dx.abs() + dy.abs())
}

/// A point of some segments that is further than `reach`, of at most 2, from all of the others.
pub(crate) fn stray(segments: &[Segment], others: &[Segment], reach: f64) -> Option<[f64; 2]> {
    let bucket = |point: [f64; 2]| point.map(|cells| (cells / 8.0).floor() as i32);
    let mut buckets: HashMap<[i32; 2], Vec<usize>> = HashMap::new();
    for (index, &other) in others.iter().enumerate() {
        for [x, y] in samples(other, 4.0) {
            for corner in [[x - 4.0, y - 4.0], [x - 4.0, y + 4.0], [x + 4.0, y - 4.0], [x + 4.0, y + 4.0]] {
                let list = buckets.entry(bucket(corner)).or_default();
                list.extend((list.last() != Some(&index)).then_some(index));
            }
        }
    }
    let mut last = others.first().copied();
    segments.iter().flat_map(|&segment| samples(segment, 0.37)).find(|&point| {
        if !last.is_some_and(|last| is_near(last, point, reach)) {
            let mut near = buckets.get(&bucket(point)).into_iter().flatten().map(|&index| others[index]);
            last = near.find(|&other| is_near(other, point, reach));
        }
        last.is_none()
    })
}

/// The cells that a segment passes through, in order, unless it meets a corner exactly.
pub(crate) fn cells([a, b]: Segment) -> Vec<[i32; 2]> {
    let mut moves: Vec<(f64, usize)> = Vec::new();
    for axis in 0..2 {
        let edges = a[axis].min(b[axis]).floor() as i32 + 1..=a[axis].max(b[axis]).floor() as i32;
        moves.extend(edges.map(|edge| ((f64::from(edge) - a[axis]) / (b[axis] - a[axis]), axis)));
    }
    moves.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut cells = vec![a.map(|cells| cells.floor() as i32)];
    for (_, axis) in moves {
        let mut cell = cells[cells.len() - 1];
        cell[axis] += if a[axis] < b[axis] { 1 } else { -1 };
        cells.push(cell);
    }
    cells
}
