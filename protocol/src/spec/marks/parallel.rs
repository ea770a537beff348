//! Parallel coordinates. A segment between two axes is a point in the plane of their columns, so each panel is a layer
//! that uses tiles of markers.

use super::{Axis, Channel, Definition, DimensionKeys, Layer, Mark, Panels, Position, Request, point};
use crate::channel::COLOR;
use crate::object::Invalid;
use crate::spec::channel::Mapping;

pub(super) const DEFINITION: Definition = Definition {
    name: "parallel",
    default_size: 1.0,
    default_tolerance: 1.0,
    min_tolerance: 0.0,
    takes_marker_styles: false,
    takes_label: false,
    read: point::read,
    split_into_panels: Some(split_into_panels),
    restyle_selection: None,
    requested_as: Mark::Parallel,
    add_to_request,
    joins_rows: false,
    has_markers: |_| true,
    mixes: point::has_mixable_channel,
    needs_row_order: false,
    is_density: false,
    max_groups: None,
    defers_ramp: true,
};

/// Without `dimensions`, there is one panel between x and y.
fn split_into_panels(layer: Layer, listed: &[DimensionKeys], [x, y]: [&Axis; 2]) -> Result<Panels, Invalid> {
    if listed.is_empty() {
        return Ok(Panels { dimensions: vec![x.clone(), y.clone()], layers: vec![layer] });
    }
    let mut panels = Panels { dimensions: Vec::new(), layers: Vec::new() };
    let mut previous = None;
    for keys in listed {
        let (axis, right) = read_dimension(keys)?;
        panels.dimensions.push(axis);
        if let Some(left) = previous.replace(right.clone()) {
            panels.layers.push(Layer { number: panels.layers.len(), axes: [left, right], ..layer.clone() });
        }
    }
    Ok(panels)
}

fn read_dimension(keys: &DimensionKeys) -> Result<(Axis, Position), Invalid> {
    let mapping = keys.scale()?;
    let scale = match mapping {
        Some(Mapping::Numbers(scale)) => Some(scale),
        Some(Mapping::Categories) | None => None,
    };
    let axis =
        Axis { scale, domain: keys.domain(scale)?, title: keys.title()?, timezone: keys.timezone()?, window: None };
    let is_categorical = mapping == Some(Mapping::Categories);
    let position = Position { is_categorical, ..axis.position(Some(keys.field()?)) };
    Ok((axis, position))
}

/// The server needs the palette to take the mean colour of the segments in a cell.
fn add_to_request(layer: &Layer, request: &mut Request) {
    request.set("color", layer.channels[COLOR].as_ref().map(Channel::to_json));
}
