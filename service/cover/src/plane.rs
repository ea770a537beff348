//! A table's rows as points in scale space.

use std::sync::Arc;

use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::Scale;
use coverplot_table::Table;

use crate::derived::{Coder, Codes, codes_at};
use crate::work::{IndexError, Work};

/// A column under a scale.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Axis {
    /// The column's index in the table.
    pub column: usize,
    /// What takes its values to scale space.
    pub scale: Scale,
}

/// One version of a table, with the two columns that place its rows.
#[derive(Clone)]
pub struct Plane {
    /// The rows.
    pub table: Arc<Table>,
    /// The x and y axes.
    pub axes: [Axis; 2],
    /// For an axis of categories: each row's place on it.
    pub codes: [Option<Codes>; 2],
}

impl Plane {
    /// Makes a plane whose axes are of numbers or times.
    pub fn new(table: Arc<Table>, axes: [Axis; 2]) -> Plane {
        Plane { table, axes, codes: [None, None] }
    }

    /// Of a table, with categories on the axes that have a coder.
    pub(crate) fn coded(
        table: Arc<Table>,
        axes: [Axis; 2],
        coders: &[Option<Arc<Coder>>; 2],
        work: &Work,
    ) -> Result<Plane, IndexError> {
        Ok(Plane { codes: codes_at(coders, &table, work)?, table, axes })
    }

    /// One coordinate of a run of rows, written to `spare` unless the table already holds it so.
    pub(crate) fn coordinates<'a>(&'a self, axis: usize, rows: Rows, spare: &'a mut [f64]) -> &'a [f64] {
        let Axis { column, scale } = self.axes[axis];
        if let Some(codes) = &self.codes[axis] {
            spare.iter_mut().zip(rows.range()).for_each(|(place, row)| *place = codes.of(row).into());
            return &spare[..rows.len() as usize];
        }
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
        if !scale.is_identity() || self.codes[axis].is_some() || self.table.borrow_positions(column, rows).is_none() {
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
        if let Some(codes) = &self.codes[axis] {
            return out.extend(rows.iter().map(|&row| f64::from(codes.of(row))));
        }
        self.table.gather_positions(self.axes[axis].column, rows, out);
        to_scale_space(self.axes[axis].scale, out);
    }

    /// For a row that is not drawn: whether a log scale is why, rather than a missing value.
    pub(crate) fn is_not_positive(&self, row: u64) -> bool {
        self.axes.iter().any(|axis| axis.scale == Scale::Log)
            && self.axes.iter().zip(&self.codes).filter(|(_, codes)| codes.is_none()).all(|(axis, _)| {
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
