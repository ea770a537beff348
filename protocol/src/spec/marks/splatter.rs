//! Splatterplots. They use tiles of markers, with a marker for each group in a cell.

use super::{Channel, Definition, Layer, LayerKeys, Mark, Request};
use crate::channel::COLOR;
use crate::object::{Invalid, Number, Or};

pub(super) const DEFINITION: Definition = Definition {
    name: "splatter",
    default_size: 3.0,
    // The kernel is far wider than a pixel, so the cells can be too.
    default_tolerance: 4.0,
    min_tolerance: 2.0,
    takes_marker_styles: false,
    takes_label: true,
    read,
    split_into_panels: None,
    restyle_selection: None,
    requested_as: Mark::Splatter,
    add_to_request,
    joins_rows: false,
    has_markers: |_| true,
    mixes: |_| false,
    needs_row_order: true,
    is_density: false,
    max_groups: Some(Splatter::MOST_GROUPS),
    defers_ramp: false,
};

/// The settings of a splatterplot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Splatter {
    /// The kernel's standard deviation, in CSS pixels.
    pub bandwidth: f64,
    /// Where a group's region ends, as a fraction of its highest density in view.
    pub threshold: f64,
    /// The side, in CSS pixels, of the squares that each show one outlier of a group.
    pub clutter: f64,
}

// Three bandwidths and a square fit within the margin of a viewport, so no setting asks for other tiles.
crate::keys! {
    /// The settings of a splatterplot.
    pub(in crate::spec) struct SplatterKeys<'a> as "Splatter" {
        /// The standard deviation of the Gaussian kernel, in CSS pixels.
        bandwidth: f64 = Or(Number(2.0..=24.0), 10.0),
        /// Where a group's region ends, as a fraction of its highest density in view.
        threshold: f64 = Or(Number(0.01..=1.0), 0.4),
        /// The side, in CSS pixels, of the squares that each show one outlier of a group.
        clutter: f64 = Or(Number(4.0..=48.0), 20.0),
    }
}

impl Splatter {
    /// The most groups whose colours can be told apart where they overlap. Null is one of them.
    pub const MOST_GROUPS: usize = 16;

    pub(super) fn parse(keys: &SplatterKeys) -> Result<Splatter, Invalid> {
        Ok(Splatter { bandwidth: keys.bandwidth()?, threshold: keys.threshold()?, clutter: keys.clutter()? })
    }
}

/// The colour's column gives the groups, so it is always categorical.
fn read(layer: &mut Layer, keys: &LayerKeys) -> Result<(), Invalid> {
    let color = keys.color()?;
    layer.channels[COLOR] = color.categorical_channel(color.field()?)?;
    Ok(())
}

/// The server needs the palette, because categories that share a colour are one group.
fn add_to_request(layer: &Layer, request: &mut Request) {
    request.set("color", layer.channels[COLOR].as_ref().map(Channel::to_json));
}
