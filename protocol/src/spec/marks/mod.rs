//! The table of marks, and the types that have to name them.
//!
//! A mark is a module here with one [`Definition`], and a line in the table below. A definition has no defaults,
//! so a new mark does not compile until it has answered every question. Other code asks those questions through the
//! methods of [`Mark`] and [`Layer`]. Only the tables of the chart, the renderer and the client match on a mark.

mod density;
mod line;
mod parallel;
mod point;
mod splatter;

pub use self::splatter::Splatter;
use self::splatter::SplatterKeys;
use super::axis::{Axis, DimensionKeys, Position};
use super::channel::{Channel, Shading};
use super::layer::{LayerKeys, Role};
use super::request::Request;
use crate::color::Color;
use crate::filter::Filter;
use crate::object::{Invalid, Nested};

/// Makes the enum, its list and its lookup from one table, so that they cannot disagree.
macro_rules! marks {
    ($($(#[$doc:meta])+ $variant:ident => $module:ident,)+) => {
        /// What a layer draws for its rows.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Mark {
            $($(#[$doc])+ $variant,)+
        }

        impl Mark {
            /// Every mark, in the order in which help and errors list them.
            pub const ALL: [Mark; [$(stringify!($variant)),+].len()] = [$(Mark::$variant),+];

            pub(super) const fn definition(self) -> &'static Definition {
                match self {
                    $(Mark::$variant => &$module::DEFINITION,)+
                }
            }
        }
    };
}

marks! {
    /// A marker for each row.
    Point => point,
    /// Segments that join consecutive rows.
    Line => line,
    /// A shade for each pixel, from its count of rows.
    Density => density,
    /// A splatterplot: a smooth region where each group is dense, and some of the rows outside it.
    Splatter => splatter,
    /// Parallel coordinates: a line for each row, across several vertical axes.
    Parallel => parallel,
}

crate::keys! {
    /// The settings of the marks that have their own, each under the mark's name.
    pub(super) struct MarkSettingsKeys<'a> as "MarkSettings" {
        /// The settings of a splatterplot.
        splatter: SplatterKeys<'a> = Nested,
    }
}

/// Everything that the spec, the server and a client need to know about one mark, apart from how it is drawn.
pub(super) struct Definition {
    /// The value of the `mark` key.
    name: &'static str,

    /// The diameter or width, in CSS pixels, of a layer that gives none.
    default_size: f64,
    /// The largest cell, in CSS pixels, of a layer that gives no `tolerance`.
    default_tolerance: f64,
    /// A smaller `tolerance` is raised to this.
    pub(super) min_tolerance: f64,

    /// Whether it takes `shape`, `stroke`, and a `field` for `size` and `opacity`.
    pub(super) takes_marker_styles: bool,
    /// Whether it takes `label`.
    pub(super) takes_label: bool,
    /// Reads the colour channel, and the keys that only this mark uses, into a layer that has all the others.
    pub(super) read: fn(&mut Layer, &LayerKeys) -> Result<(), Invalid>,
    /// For a mark that takes `dimensions`, makes a layer for each panel between two of them.
    pub(super) split_into_panels: Option<SplitIntoPanels>,
    /// For a mark whose selected rows look different, restyles the layer that draws them.
    pub(super) restyle_selection: Option<fn(&mut Layer)>,

    /// The mark whose tiles it asks the server for.
    pub(super) requested_as: Mark,
    /// Adds the channels and other keys that its tiles depend on to a request.
    pub(super) add_to_request: fn(&Layer, &mut Request),
    /// See [`Mark::joins_rows`].
    joins_rows: bool,
    /// See [`Layer::has_markers`].
    pub(super) has_markers: fn(&Layer) -> bool,
    /// See [`Layer::mixes`].
    pub(super) mixes: fn(&Layer) -> bool,
    /// See [`Mark::needs_row_order`].
    needs_row_order: bool,

    /// See [`Mark::is_density`].
    is_density: bool,
    /// See [`Mark::max_groups`].
    max_groups: Option<usize>,
    /// See [`Mark::defers_ramp`].
    defers_ramp: bool,
}

/// Takes the layer, the spec's `dimensions`, and its x and y axes.
type SplitIntoPanels = fn(Layer, &[DimensionKeys], [&Axis; 2]) -> Result<Panels, Invalid>;

/// Axes that stand side by side, and a layer for each gap between two of them.
pub(super) struct Panels {
    pub(super) dimensions: Vec<Axis>,
    pub(super) layers: Vec<Layer>,
}

impl Mark {
    /// The mark's name in a spec.
    pub const fn name(self) -> &'static str {
        self.definition().name
    }

    /// Whether it joins rows into lines. Its tiles then hold pieces and crossings, and otherwise points or markers.
    pub const fn joins_rows(self) -> bool {
        self.definition().joins_rows
    }

    /// Whether each of its layers is a panel between two of the spec's `dimensions`. The axes may then be categorical,
    /// and a point of a tile is drawn, and picked, as a segment across the panel.
    pub const fn has_panels(self) -> bool {
        self.definition().split_into_panels.is_some()
    }

    /// Whether its markers must come with their row numbers, so that later rows can be drawn on top.
    pub const fn needs_row_order(self) -> bool {
        self.definition().needs_row_order
    }

    /// Whether it shades each cell by its count of rows, on a scale that spans the counts in view.
    pub const fn is_density(self) -> bool {
        self.definition().is_density
    }

    /// If it draws the rows of each colour as a group of their own, the most groups that it has, with that of null.
    pub const fn max_groups(self) -> Option<usize> {
        self.definition().max_groups
    }

    /// Whether a colour ramp is applied to the mean value of overlapping marks, instead of to each mark.
    pub const fn defers_ramp(self) -> bool {
        self.definition().defers_ramp
    }
}

/// One set of marks: what it is drawn from, and how.
#[derive(Clone, Debug, PartialEq)]
pub struct Layer {
    /// Its index among the spec's `layers`, or among the panels of parallel coordinates.
    pub number: usize,
    /// The part that it plays in showing a selection.
    pub role: Role,
    /// The dataset's name.
    pub dataset: String,
    /// What is drawn for the rows.
    pub mark: Mark,
    /// Where x and y come from.
    pub axes: [Position; 2],
    /// The rows that are drawn. For [`Role::Selected`] it includes the selection.
    pub filter: Filter,
    /// The rows that are highlighted.
    pub selection: Filter,
    /// For lines, the column whose values are drawn one after another, each in its own colour.
    pub category: Option<String>,
    /// For lines, a column that splits each category into several lines.
    pub series: Option<String>,
    /// For lines, the column that orders the rows of each line.
    pub order: Option<String>,
    /// The [channels](crate::channel) that follow a column. Each takes the place of a constant below.
    pub channels: [Option<Channel>; 4],
    /// The constant colour. `None` leaves it to the theme.
    pub color: Option<Color>,
    /// A marker's diameter or a line's width in CSS pixels.
    pub size: f64,
    /// The opacity of one mark, from 0 to 1.
    pub opacity: f64,
    /// Whether the spec gives that opacity. Parallel coordinates without one are shaded by their count of lines.
    pub is_opacity_given: bool,
    /// The shape, or those that the shape channel cycles through, as names or SVG path data.
    pub glyphs: Vec<String>,
    /// A border's colour, and its width inside the marker.
    pub stroke: Option<(Color, f64)>,
    /// For a density, how counts become shades, and the scheme or range of those shades.
    pub shading: (Shading, Channel),
    /// The settings that apply if the layer is a splatterplot.
    pub splatter: Splatter,
    /// The column of text for labels, and the column that decides between labels that would collide.
    pub label: Option<(String, Option<String>)>,
    /// The columns that are shown on hover. `None` shows all.
    pub tooltip: Option<Vec<String>>,
    /// The link that a click opens, with columns in braces.
    pub href: Option<String>,
    /// The largest cell in CSS pixels.
    pub tolerance: f64,
    /// The layer's name in the legend.
    pub title: Option<String>,
}

impl Layer {
    /// Starts a layer with a mark's defaults and its own settings. [`Layer::parse`] fills in the rest.
    pub(super) fn of_mark(mark: Mark, settings: &MarkSettingsKeys) -> Result<Layer, Invalid> {
        Ok(Layer {
            number: 0,
            role: Role::Plain,
            dataset: String::new(),
            mark,
            axes: Default::default(),
            filter: Filter::default(),
            selection: Filter::default(),
            category: None,
            series: None,
            order: None,
            channels: [const { None }; 4],
            color: None,
            size: mark.definition().default_size,
            opacity: 1.0,
            is_opacity_given: false,
            glyphs: Vec::new(),
            stroke: None,
            shading: (Shading::Equalized, Channel::default()),
            splatter: Splatter::parse(&settings.splatter()?)?,
            label: None,
            tooltip: None,
            href: None,
            tolerance: mark.definition().default_tolerance,
            title: None,
        })
    }
}
