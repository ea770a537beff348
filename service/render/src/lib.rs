//! Draws a figure and its tiles as PNG or SVG, with no browser, GPU or installed font.
//!
//! Both start from the list of marks that a browser would draw. The PNG then does what the shaders do, on the CPU.

mod marks;
mod png;
mod raster;
mod splatter;
mod svg;
mod text;

pub use crate::marks::{Marks, Tile};
pub use crate::png::png;
pub use crate::svg::svg;
