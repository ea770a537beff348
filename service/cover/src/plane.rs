//! A table's rows as points in scale space.

use std::ops::Range;
use std::sync::Arc;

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
    pub(crate) fn coordinates<'a>(&'a self, axis: usize, rows: Range<u64>, spare: &'a mut [f64]) -> &'a [f64] {
        let Axis { column, scale } = self.axes[axis];
        if scale.is_identity()
            && let Some(stored) = self.table.borrow_positions(column, rows.clone())
        {
            return stored;
        }
        let spare = &mut spare[..(rows.end - rows.start) as usize];
        self.table.fill_positions(column, rows.start, spare);
        to_scale_space(scale, spare);
        spare
    }

    /// Replaces `out` with one coordinate of the given rows, all of which must be drawn.
    pub(crate) fn gather(&self, axis: usize, rows: &[u64], out: &mut Vec<f64>) {
        out.clear();
        self.table.gather_positions(self.axes[axis].column, rows, out);
        to_scale_space(self.axes[axis].scale, out);
    }

    /// Whether both of a row's values are finite, before any scale is applied.
    pub(crate) fn is_finite(&self, row: u64) -> bool {
        self.axes.iter().all(|axis| {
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
