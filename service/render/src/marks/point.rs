//! A scatterplot is a marker for each primitive of the cover, from the oldest row to the newest.

use std::cmp::Reverse;

use coverplot_chart::Blend;

use super::input::MarkInput;
use crate::primitives::{Marker, Markers, Primitives};

pub(super) fn primitives(input: &MarkInput) -> Vec<Box<dyn Primitives>> {
    // An opaque marker hides the other rows of its cell.
    let is_opaque = input.view.style.blend == Blend::Over;
    let mut markers = Vec::new();
    input.for_each_point(|point| {
        markers.push(Marker {
            centre: input.to_device(point.at),
            radius: point.radius,
            color: point.color,
            opacity: point.opacity,
            rows: if is_opaque { 1 } else { point.primitive.weight },
            glyph: point.glyph as u8,
            age: point.age,
        });
    });
    markers.sort_by_key(|marker| Reverse(marker.age));
    vec![Box::new(Markers::new(&input.layer.glyphs, markers))]
}
