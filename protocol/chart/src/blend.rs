//! The ways in which the marks of a layer combine in a pixel.

/// How marks that overlap are combined.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blend {
    /// Each mark is painted over those before it, so their order matters.
    Over,
    /// The marks' optical depths are added, in any order, and the sum gives the pixel's opacity.
    Additive,
    /// The marks' rows are counted, and the layer's [`Shades`](crate::Shades) turn the count into a colour.
    Density,
}
