//! Maps a column's values to colours, sizes, opacities and shapes.
//!
//! A row's value travels as a *code*, which no palette or domain changes. A category's code is its number, from 1,
//! and null's is 0. A number's code is the top 20 bits of a float: its distance from an origin in scale space.
//! A scale turns the codes of one channel into a style, and a [`Painter`] holds the scales of a layer.

mod painter;
mod scales;

pub use self::painter::{MarkerStyle, Painter};
pub use self::scales::{ColorScale, Normalizer, OrdinalScale, QuantityScale, is_same};

old_paths!(encoding);

/// Rounds a number's distance from its channel's origin to a code. A distance that is not finite gets the code of NaN.
#[inline]
pub fn number_code(distance: f64) -> u32 {
    const LARGEST: f64 = 1e38;
    if distance.is_finite() {
        ((distance.clamp(-LARGEST, LARGEST) as f32).to_bits() + 0x800) & !0xfff
    } else {
        f32::NAN.to_bits()
    }
}

/// Packs an opacity into a byte, with more steps among the faint ones.
#[inline]
pub fn opacity_byte(opacity: f32) -> u8 {
    (opacity.sqrt() * 255.0 + 0.5) as u8
}

/// Converts an opacity to an optical depth. Depths add up where marks overlap, which opacities do not.
#[inline]
pub fn optical_depth(opacity: f32) -> f32 {
    -(-opacity.min(1.0 - 1e-5)).ln_1p()
}
