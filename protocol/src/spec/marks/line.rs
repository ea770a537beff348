//! Lines. They come in tiles of pieces, and translucent ones also ask for tiles of crossings.

use serde_json::json;

use super::{Definition, Layer, LayerKeys, Mark, Request};
use crate::channel::COLOR;
use crate::object::Invalid;
use crate::spec::channel::SIZES;

pub(super) const DEFINITION: Definition = Definition {
    name: "line",
    default_size: 1.5,
    default_tolerance: 1.0,
    min_tolerance: 0.0,
    takes_marker_styles: false,
    takes_label: true,
    read,
    split_into_panels: None,
    restyle_selection: Some(select_as_points),
    requested_as: Mark::Line,
    add_to_request,
    joins_rows: true,
    has_markers: |_| false,
    mixes: |_| false,
    needs_row_order: true,
    is_density: false,
    max_groups: None,
    defers_ramp: false,
};

/// The colour's column, or else the series, gives the categories. With both, the series splits each category.
fn read(layer: &mut Layer, keys: &LayerKeys) -> Result<(), Invalid> {
    let (color, series) = (keys.color()?, keys.series()?.field()?);
    layer.category = color.channel()?.map(|channel| channel.field).or(series.clone());
    if series != layer.category {
        layer.series = series;
    }
    layer.order = keys.order()?.field()?;
    if layer.color.is_none() {
        layer.channels[COLOR] = color.categorical_channel(layer.category.clone())?;
    }
    Ok(())
}

/// Selected rows need not be consecutive, so they are drawn as points a little wider than the line.
fn select_as_points(layer: &mut Layer) {
    layer.mark = Mark::Point;
    layer.size = (layer.size + 2.0).min(*SIZES.end());
    layer.opacity = 1.0;
}

fn add_to_request(layer: &Layer, request: &mut Request) {
    let column = |field: Option<&String>| field.map(|field| json!({"field": field}));
    request.set("series", column(layer.series.as_ref().or(layer.category.as_ref())));
    request.set("order", column(layer.order.as_ref()));
    // Pieces carry only their category. Crossings carry a mean colour, for which the server needs the palette.
    let color = match (request.aspect, &layer.channels[COLOR]) {
        (None, _) => column(layer.category.as_ref()),
        (Some(_), Some(channel)) => Some(channel.to_json()),
        (Some(_), None) => Some(json!({"value": "black"})),
    };
    request.set("color", color);
}
