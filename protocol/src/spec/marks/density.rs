//! Densities. They use the tiles of points, whose weights already count the rows of each cell.

use super::{Definition, Layer, LayerKeys, Mark, Shading, point};
use crate::channel::COLOR;
use crate::object::Invalid;

pub(super) const DEFINITION: Definition = Definition {
    name: "density",
    default_size: 3.0,
    default_tolerance: 1.0,
    min_tolerance: 0.0,
    takes_marker_styles: false,
    takes_label: true,
    read,
    split_into_panels: None,
    restyle_selection: None,
    requested_as: Mark::Point,
    add_to_request: point::add_to_request,
    joins_rows: false,
    has_markers: point::is_styled,
    mixes: point::has_mixable_channel,
    needs_row_order: true,
    is_density: true,
    max_groups: None,
    defers_ramp: false,
};

/// The colour's column is always categorical, and its `scale` says how counts become shades.
fn read(layer: &mut Layer, keys: &LayerKeys) -> Result<(), Invalid> {
    let color = keys.color()?;
    layer.channels[COLOR] = color.categorical_channel(color.field()?)?;
    layer.shading.0 = color.scale()?.shading()?.unwrap_or(Shading::Equalized);
    Ok(())
}
