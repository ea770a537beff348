//! The settings of a splatterplot.

use crate::object::{Invalid, Object};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Splatter {
    /// The kernel's standard deviation, in CSS pixels.
    pub bandwidth: f64,
    /// Where a group's region ends, as a part of its highest density in view.
    pub threshold: f64,
    /// The side, in CSS pixels, of the squares that each show one outlier of a group.
    pub clutter: f64,
}

impl Splatter {
    /// The most that tell their colours apart where they overlap, with null.
    pub const MOST_GROUPS: usize = 16;
    /// The kernel is far wider than a pixel, so the cells can be too.
    pub(super) const LEAST_TOLERANCE: f64 = 2.0;
    pub(super) const TOLERANCE: f64 = 4.0;

    /// Three bandwidths and a square fit within the margin of a viewport, so no setting asks for other tiles.
    pub(super) fn parse(layer: &Object) -> Result<Splatter, Invalid> {
        let settings = layer.object("splatter", &["bandwidth", "threshold", "clutter"])?;
        Ok(Splatter {
            bandwidth: settings.number("bandwidth", 2.0..=24.0)?.unwrap_or(10.0),
            threshold: settings.number("threshold", 0.01..=1.0)?.unwrap_or(0.4),
            clutter: settings.number("clutter", 4.0..=48.0)?.unwrap_or(20.0),
        })
    }
}
