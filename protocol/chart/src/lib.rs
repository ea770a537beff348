//! Everything around the marks: ticks, margins, titles and colours. It measures and draws nothing
//! itself, but gives lists of lines and text, so a browser and an exporter lay a plot out alike.

mod layout;
mod legend;
mod palette;
mod ticks;

pub use crate::layout::{Align, AxisView, FONT_SIZE, Label, Layout, Rect, Role, Surface, Swatch, omission_note};
pub use crate::legend::{Key, LayerInfo};
pub use crate::palette::Palette;
