//! In a panel of parallel coordinates, a point's x is a line's height on the left axis and its y is that on the right.

use coverplot_chart::PanelLine;
use coverplot_protocol::color::Color;
use coverplot_protocol::viewport::Pixel;

use super::input::MarkInput;
use crate::primitives::{PanelLines, Primitives};

pub(super) fn primitives(input: &MarkInput) -> Vec<Box<dyn Primitives>> {
    let mut lines = Vec::new();
    input.for_each_point(|point| {
        lines.push(PanelLine {
            heights: [point.at.x, point.at.y].map(|y| input.to_device(Pixel { x: 0.0, y })[1]),
            color: point.color,
            rows: point.primitive.weight,
        });
    });
    vec![Box::new(PanelLines { lines, ramp: input.painter.deferred_ramp().map(<[Color]>::to_vec) })]
}
