//! The four channels: the properties of a mark that can follow a column.
//!
//! Layers, descriptions and tiles of markers each have an array with an entry for every channel. These are its indices.

/// The index of the colour channel.
pub const COLOR: usize = 0;
/// The index of the size channel.
pub const SIZE: usize = 1;
/// The index of the opacity channel.
pub const OPACITY: usize = 2;
/// The index of the shape channel.
pub const SHAPE: usize = 3;

/// The smallest and largest diameter, in CSS pixels, of a size channel that has no `range`.
pub(crate) const DEFAULT_SIZE_RANGE: [f64; 2] = [2.0, 16.0];
/// The lowest and highest opacity of an opacity channel that has no `range`.
pub(crate) const DEFAULT_OPACITY_RANGE: [f64; 2] = [0.1, 1.0];
