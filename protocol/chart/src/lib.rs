//! Everything about a plot's look that does not depend on who draws it: ticks, margins, titles, legends and labels, and
//! the style of each layer.
//!
//! The crate measures nothing and paints nothing itself. It turns a spec into a [`Figure`], which is lists of shapes and text,
//! so a browser and an export lay a plot out alike. What differs from one mark to another is in [`marks`].

#![deny(missing_docs)]

mod axis;
mod blend;
mod figure;
mod geometry;
mod labels;
mod layer;
mod layout;
mod legend;
pub mod marks;
mod notes;
mod palette;
mod parallel;
mod plane;
mod shades;
mod sorting;
mod text;
mod ticks;
mod tile;
mod values;

pub use crate::axis::{AxisView, ParallelAxis};
pub use crate::blend::Blend;
pub use crate::figure::Figure;
pub use crate::geometry::{Polygon, Rect, Surface};
pub use crate::layer::{LayerInfo, LayerStyle, LayerView, Stroke};
pub use crate::layout::{FilledPath, FilledRect, Layout, LegendToggle};
pub use crate::notes::{epoch_note, omission_note};
pub use crate::palette::{Palette, TextStyle};
pub use crate::parallel::DraggedAxis;
pub use crate::parallel::sums::{PanelLine, PanelSlab, PanelSums};
pub use crate::shades::Shades;
pub use crate::sorting::sort_by_number;
pub use crate::text::{Align, FONT_SIZE, Label, TextRole};
pub use crate::tile::TileData;
pub use crate::values::formatted_values;
