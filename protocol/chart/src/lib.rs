//! Everything around the marks: ticks, margins, titles, keys and labels, and how each layer is to be drawn. It measures
//! and draws nothing itself, but gives lists of shapes and text, so a browser and an exporter lay a plot out alike.

mod figure;
mod key;
mod labels;
mod layout;
mod legend;
mod palette;
mod parallel;
mod shades;
mod sorting;
mod splatter;
mod ticks;

pub use crate::figure::{Brush, Coat, Figure, LayerInfo, Medium};
pub use crate::key::formatted_values;
pub use crate::layout::{
    Align, AxisView, FONT_SIZE, Label, Layout, Rect, Role, Surface, Swatch, Toggle, epoch_note, omission_note,
};
pub use crate::palette::{Lettering, Palette};
pub use crate::parallel::Upright;
pub use crate::shades::Shades;
pub use crate::sorting::sort_by_number;
pub use crate::splatter::{Finish, Lattice, from_lab, to_lab};
