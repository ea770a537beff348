//! The extent and the counts of a run of rows.

use coverplot_protocol::rows::Rows;

use crate::bounds::Bounds;
use crate::derived::Mask;
use crate::plane::Plane;

/// A tree keeps a tally for each block of this many rows, so that it can tell what retention has
/// left of it by reading at most one block.
pub(crate) const BLOCK_ROWS: usize = 4096;

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub(crate) struct Tally {
    pub(crate) bounds: Bounds,
    pub(crate) drawn: u64,
    pub(crate) not_positive: u64,
}

impl Tally {
    /// Tallies the rows from `first_row` on, given their coordinates.
    pub(crate) fn of(plane: &Plane, first_row: u64, xs: &[f64], ys: &[f64]) -> Tally {
        if let [Some(x), Some(y)] = [xs, ys].map(finite_range) {
            return Tally {
                bounds: Bounds { low: [x[0], y[0]], high: [x[1], y[1]] },
                drawn: xs.len() as u64,
                not_positive: 0,
            };
        }
        let mut tally = Tally::sum([]);
        for (index, (&x, &y)) in xs.iter().zip(ys).enumerate() {
            if x.is_finite() & y.is_finite() {
                tally.bounds = tally.bounds.with([x, y]);
                tally.drawn += 1;
            } else {
                tally.not_positive += u64::from(plane.is_not_positive(first_row + index as u64));
            }
        }
        tally
    }

    /// Tallies the rows that are in a mask.
    pub(crate) fn of_some(plane: &Plane, rows: Rows, mask: &Mask) -> Tally {
        let (mut tally, mut kept) = (Tally::sum([]), mask.rows(rows).peekable());
        if kept.peek().is_none() {
            return tally;
        }
        let (mut xs, mut ys) = (Vec::new(), Vec::new());
        let (xs, ys) = (plane.borrow_or_fill(0, rows, &mut xs), plane.borrow_or_fill(1, rows, &mut ys));
        for row in kept {
            let at = [xs[(row - rows.start) as usize], ys[(row - rows.start) as usize]];
            if at[0].is_finite() & at[1].is_finite() {
                (tally.bounds, tally.drawn) = (tally.bounds.with(at), tally.drawn + 1);
            } else {
                tally.not_positive += u64::from(plane.is_not_positive(row));
            }
        }
        tally
    }

    pub(crate) fn read(plane: &Plane, rows: Rows) -> Tally {
        let (mut xs, mut ys) = (Vec::new(), Vec::new());
        Tally::of(plane, rows.start, plane.borrow_or_fill(0, rows, &mut xs), plane.borrow_or_fill(1, rows, &mut ys))
    }

    pub(crate) fn sum(parts: impl IntoIterator<Item = Tally>) -> Tally {
        parts.into_iter().fold(Tally { bounds: Bounds::EMPTY, drawn: 0, not_positive: 0 }, |sum, part| Tally {
            bounds: sum.bounds.union(part.bounds),
            drawn: sum.drawn + part.drawn,
            not_positive: sum.not_positive + part.not_positive,
        })
    }
}

/// The lowest and the highest value, if all are finite.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn finite_range(values: &[f64]) -> Option<[f64; 2]> {
    const LANES: usize = 8;
    let (groups, rest) = values.as_chunks::<LANES>();
    let last = (!rest.is_empty()).then(|| std::array::from_fn(|lane| rest[lane % rest.len()]));
    let (mut low, mut high, mut zeros) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES], [0.0; LANES]);
    let mut take = |group: &[f64; LANES]| {
        for lane in 0..LANES {
            low[lane] = if group[lane] < low[lane] { group[lane] } else { low[lane] };
            high[lane] = if group[lane] > high[lane] { group[lane] } else { high[lane] };
            // NaN for any value that is not finite.
            zeros[lane] += group[lane] * 0.0;
        }
    };
    groups.iter().for_each(&mut take);
    last.iter().for_each(take);
    let ends = [low.into_iter().fold(f64::INFINITY, f64::min), high.into_iter().fold(f64::NEG_INFINITY, f64::max)];
    zeros.iter().all(|zero| *zero == 0.0).then_some(ends)
}
