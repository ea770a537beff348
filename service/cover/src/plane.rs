//! A table's rows as points in scale space.

use std::sync::Arc;

use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::Scale;
use coverplot_table::Table;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Axis {
    pub column: usize,
    pub scale: Scale,
}

#[derive(Clone)]
pub struct Plane {
    pub table: Arc<Table>,
    pub axes: [Axis; 2],
}

impl Plane {
    /// One coordinate of a run of rows, written to `spare` unless the table already holds it so.
    pub(crate) fn coordinates<'a>(&'a self, axis: usize, rows: Rows, spare: &'a mut [f64]) -> &'a [f64] {
        let Axis { column, scale } = self.axes[axis];
        if scale.is_identity()
            && let Some(stored) = self.table.borrow_positions(column, rows)
        {
            return stored;
        }
        let spare = &mut spare[..rows.len() as usize];
        self.table.fill_positions(column, rows.start, spare);
        to_scale_space(scale, spare);
        spare
    }

    /// The same, with memory that is only taken if it is needed.
    pub(crate) fn borrow_or_fill<'a>(&'a self, axis: usize, rows: Rows, spare: &'a mut Vec<f64>) -> &'a [f64] {
        let Axis { column, scale } = self.axes[axis];
        if !scale.is_identity() || self.table.borrow_positions(column, rows).is_none() {
            spare.resize(rows.len() as usize, 0.0);
        }
        self.coordinates(axis, rows, spare)
    }

    /// The row that has these low 32 bits.
    pub(crate) fn row(&self, low_bits: u32) -> u64 {
        let start = self.table.rows().start;
        start + u64::from(low_bits.wrapping_sub(start as u32))
    }

    /// The place of a row that is drawn.
    pub(crate) fn place(&self, row: u64) -> [f64; 2] {
        [0, 1].map(|axis| self.coordinates(axis, Rows { start: row, end: row + 1 }, &mut [0.0])[0])
    }

    /// Replaces `out` with one coordinate of the given rows, all of which must be drawn.
    pub(crate) fn gather(&self, axis: usize, rows: &[u64], out: &mut Vec<f64>) {
        out.clear();
        self.table.gather_positions(self.axes[axis].column, rows, out);
        to_scale_space(self.axes[axis].scale, out);
    }

    /// For a row that is not drawn: whether a log scale is why, rather than a missing value.
    pub(crate) fn is_not_positive(&self, row: u64) -> bool {
        self.axes.iter().any(|axis| axis.scale == Scale::Log)
            && self.axes.iter().all(|axis| {
                let mut value = [0.0];
                self.table.fill_positions(axis.column, row, &mut value);
                value[0].is_finite()
            })
    }
}

fn to_scale_space(scale: Scale, values: &mut [f64]) {
    if !scale.is_identity() {
        values.iter_mut().for_each(|value| *value = scale.forward(*value));
    }
}
