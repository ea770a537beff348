//! Points. Those that all look alike come in tiles of plain points, and styled ones in tiles of markers.

use serde_json::json;

use super::{Channel, Definition, Layer, LayerKeys, Mark, Request};
use crate::channel::{COLOR, OPACITY, SHAPE, SIZE};
use crate::object::Invalid;

pub(super) const DEFINITION: Definition = Definition {
    name: "point",
    default_size: 3.0,
    default_tolerance: 1.0,
    min_tolerance: 0.0,
    takes_marker_styles: true,
    takes_label: true,
    read,
    split_into_panels: None,
    restyle_selection: None,
    requested_as: Mark::Point,
    add_to_request,
    joins_rows: false,
    has_markers: is_styled,
    mixes: |layer| has_mixable_channel(layer) && layer.is_translucent(),
    needs_row_order: true,
    is_density: false,
    max_groups: None,
    defers_ramp: false,
};

pub(super) fn read(layer: &mut Layer, keys: &LayerKeys) -> Result<(), Invalid> {
    layer.channels[COLOR] = keys.color()?.channel()?;
    Ok(())
}

/// Whether points differ from each other, or have borders that show which of them is on top.
pub(super) fn is_styled(layer: &Layer) -> bool {
    layer.channels.iter().any(Option::is_some) || layer.stroke.is_some()
}

/// Whether the rows of one cell can differ in a style that has a mean.
pub(super) fn has_mixable_channel(layer: &Layer) -> bool {
    layer.channels[COLOR].is_some() || layer.channels[OPACITY].is_some()
}

pub(super) fn add_to_request(layer: &Layer, request: &mut Request) {
    let channel = |index: usize| layer.channels[index].as_ref();
    // The server needs the palette only to take the mean of colours.
    request.set("color", channel(COLOR).map(if layer.mixes() { Channel::to_json } else { Channel::codes_to_json }));
    request.set("size", channel(SIZE).map(Channel::to_json));
    // Tiles depend on there being a constant opacity or a stroke, but not on its value. So a fixed one stands for all.
    if let Some(opacity) = channel(OPACITY) {
        request.set("opacity", Some(opacity.to_json()));
    } else if layer.mixes() {
        request.set("opacity", Some(json!({"value": 0.5})));
    }
    request.set("shape", channel(SHAPE).map(Channel::to_json));
    if layer.stroke.is_some() && layer.channels.iter().all(Option::is_none) {
        request.set("stroke", Some(json!({"value": "black"})));
    }
}
