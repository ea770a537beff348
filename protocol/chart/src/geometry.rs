//! Sizes and boxes. Lengths are CSS pixels from the top left of the plot.

/// The vertices of a closed outline.
pub type Polygon = Vec<[f64; 2]>;

/// The size of a whole plot, with its axes, titles and legend.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    /// The width in CSS pixels.
    pub width: f64,
    /// The height in CSS pixels.
    pub height: f64,
    /// The number of device pixels per CSS pixel.
    pub ratio: f64,
}

impl Surface {
    /// The box that covers the whole plot.
    pub fn bounds(&self) -> Rect {
        Rect { left: 0.0, top: 0.0, width: self.width, height: self.height }
    }

    /// Rounds a length to a whole number of device pixels.
    pub(crate) fn snap(&self, length: f64) -> f64 {
        (length * self.ratio).round() / self.ratio
    }
}

/// A box whose sides are parallel to the plot's.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rect {
    /// The distance from the plot's left edge.
    pub left: f64,
    /// The distance from the plot's top edge.
    pub top: f64,
    /// The width in CSS pixels.
    pub width: f64,
    /// The height in CSS pixels.
    pub height: f64,
}

impl Rect {
    /// The distance of the right side from the plot's left edge.
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    /// The distance of the bottom side from the plot's top edge.
    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }

    /// Whether a point is inside the box. The right and bottom sides count as outside.
    pub fn contains(&self, [x, y]: [f64; 2]) -> bool {
        (self.left..self.right()).contains(&x) && (self.top..self.bottom()).contains(&y)
    }
}
