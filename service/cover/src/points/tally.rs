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
    /// Of rows from `first_row` on, whose coordinates are given.
    pub(crate) fn of(plane: &Plane, first_row: u64, xs: &[f64], ys: &[f64]) -> Tally {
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

    /// Of the rows that a mask has.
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
