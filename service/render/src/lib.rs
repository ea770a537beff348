//! Draws a figure and its tiles as PNG or SVG, with no browser, GPU or installed font.
//!
//! [`Marks::new`] has a layer's mark turn its tiles into draw primitives. [`png`] and [`svg`] know only those
//! primitives. The PNG does on the CPU what the shaders do in a browser.

#![deny(missing_docs)]

mod marks;
mod png;
mod primitives;
mod raster;
mod svg;
mod svg_syntax;
mod text;

pub use crate::marks::Marks;
pub use crate::png::png;
pub use crate::svg::svg;
