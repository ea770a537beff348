//! A density spreads the rows of each cell over it, but puts a lone row in the one CSS pixel where it is.

use std::cmp::Reverse;

use coverplot_protocol::grid::STEP_BITS;

use super::input::{MarkInput, StyledPoint};
use crate::primitives::{Cell, Cells, Primitives};

pub(super) fn primitives(input: &MarkInput) -> Vec<Box<dyn Primitives>> {
    let mut cells = Vec::new();
    input.for_each_point(|point| cells.push(cell(input, &point)));
    cells.sort_by_key(|cell| Reverse(cell.age));
    vec![Box::new(Cells(cells))]
}

fn cell(input: &MarkInput, point: &StyledPoint) -> Cell {
    let &StyledPoint { primitive, placement, color, age, .. } = point;
    let ratio = input.view.style.ratio;
    if primitive.weight == 1 {
        let centre = input.to_device(point.at).map(|at| (at - ratio / 2.0).round() + ratio / 2.0);
        return Cell { centre, half_size: [ratio / 2.0; 2], color, rows: 1, age };
    }
    let steps_per_cell = f64::from(1 << STEP_BITS);
    let [x, y] = [primitive.x, primitive.y].map(|step| (f64::from(step >> STEP_BITS) + 0.5) * steps_per_cell);
    let half_size = [placement.step.x, placement.step.y].map(|step| (step.abs() * steps_per_cell / 2.0) as f32 * ratio);
    Cell { centre: input.to_device(placement.locate(x, y)), half_size, color, rows: primitive.weight, age }
}
