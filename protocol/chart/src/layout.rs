//! Where the plot area, grid lines and labels go. Lengths are CSS pixels from the top left.

use coverplot_protocol::color::Color;
use coverplot_protocol::filter::{Filter, Predicate};
use coverplot_protocol::format::ValueFormat;
use coverplot_protocol::message::{AxisInfo, Contents, PlotInfo};
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::spec::{Axis, Spec};
use coverplot_protocol::time::Zone;
use serde_json::Value;

use crate::key::Key;
use crate::parallel::Upright;
use crate::ticks::{self, Direction, Tick, group_digits, text_width};

pub const FONT_SIZE: f64 = 11.0;
const LINE: f64 = 14.0;
/// Between the plot area and a tick's label.
pub(crate) const GAP: f64 = 8.0;
/// Between the edge and a title.
pub(crate) const INSET: f64 = 12.0;

/// The whole of a plot, chrome included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    pub width: f64,
    pub height: f64,
    /// Device pixels to a CSS pixel.
    pub ratio: f64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    pub fn right(&self) -> f64 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f64 {
        self.top + self.height
    }
}

#[derive(Clone, Copy)]
pub struct AxisView<'a> {
    pub info: &'a AxisInfo,
    pub format: Option<ValueFormat>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub text: String,
    /// The anchor is at the middle of the text's height.
    pub x: f64,
    pub y: f64,
    pub align: Align,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Align {
    Left,
    Centre,
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Tick,
    Key,
    /// An entry of the key that is filtered out.
    KeyOff,
    /// Beside a mark.
    Mark,
    AxisTitle,
    Title,
}

/// A sample in the key, filled by the non-zero rule.
#[derive(Clone, Debug, PartialEq)]
pub struct Swatch {
    pub polygons: Vec<Vec<[f64; 2]>>,
    pub color: Color,
}

/// An entry of the key that can be clicked.
#[derive(Clone, Debug, PartialEq)]
pub struct Toggle {
    pub rect: Rect,
    pub field: String,
    pub value: Value,
    pub is_on: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// Its edges are on device pixels.
    pub area: Rect,
    /// Each is a whole number of device pixels.
    pub grid: Vec<Rect>,
    pub labels: Vec<Label>,
    pub swatches: Vec<Swatch>,
    /// The strips of colour bars.
    pub bands: Vec<(Rect, Color)>,
    pub toggles: Vec<Toggle>,
    /// The top of the room that is left for a toolbar.
    pub toolbar: f64,
    /// The axes of parallel coordinates.
    pub uprights: Vec<Upright>,
    /// Of selections. They are cut off at the area's edges.
    pub outlines: Vec<Vec<[f64; 2]>>,
}

impl Layout {
    pub(crate) fn new(spec: &Spec, surface: Surface, [x, y]: [AxisView; 2], key: &Key) -> Layout {
        let snap = |length: f64| (length * surface.ratio).round() / surface.ratio;
        let at_least_a_pixel = |length: f64| length.max(surface.ratio.ceil() / surface.ratio);
        if !spec.chrome {
            let area = Rect {
                left: 0.0,
                top: 0.0,
                width: at_least_a_pixel(surface.width),
                height: at_least_a_pixel(surface.height),
            };
            return Layout { area, ..Layout::default() };
        }
        let mut layout = Layout::default();
        let below_title = layout.add_title(spec, surface);
        let top = snap(below_title + 22.0 + layout.add_key(key, surface, below_title - 2.0));
        let bottom = snap(if x.info.scale == Scale::Time { 44.0 + LINE } else { 44.0 });
        let height = at_least_a_pixel(surface.height - top - bottom);
        let y_ticks = ticks::ticks(y, height, Direction::Vertical);
        // In coarse steps, so that the area seldom changes size in the middle of a gesture.
        let widest = y_ticks.iter().map(Tick::width).fold(0.0, f64::max);
        let left = snap(56.0 + ((widest + GAP + 4.0 - 56.0).max(0.0) / 24.0).ceil() * 24.0);
        let area = Rect { left, top, width: at_least_a_pixel(surface.width - left - snap(20.0)), height };
        (layout.area, layout.toolbar) = (area, top - 28.0);

        let hairline = surface.ratio.floor().max(1.0) / surface.ratio;
        for tick in y_ticks {
            let place = area.bottom() - y.span.fraction(tick.position) * area.height;
            layout.grid.push(Rect { top: snap(place - hairline / 2.0), height: hairline, ..area });
            let first_line = if tick.context.is_some() { place - LINE / 2.0 } else { place };
            layout.add_tick(tick, area.left - GAP, first_line, Align::Right);
        }
        for tick in ticks::ticks(x, area.width, Direction::Horizontal) {
            let place = area.left + x.span.fraction(tick.position) * area.width;
            layout.grid.push(Rect { left: snap(place - hairline / 2.0), width: hairline, ..area });
            if (tick.width() / 2.0..=surface.width - tick.width() / 2.0 - 2.0).contains(&place) {
                layout.add_tick(tick, place, area.bottom() + GAP + FONT_SIZE / 2.0, Align::Centre);
            }
        }
        layout.add_titles(spec, surface, x, y);
        layout
    }

    /// Adds the outline of a selection, where that is a polygon or a box on the plot's own columns.
    pub(crate) fn outline(&mut self, selection: &Filter, columns: &PlotInfo, axes: [AxisView; 2]) {
        const FAR: f64 = 1e5;
        let (names, area) = ([&columns.x.field, &columns.y.field], self.area);
        let place = |at: &[f64; 2]| {
            // Zero and less are below all of a log axis.
            let [x, y] =
                [0, 1].map(|axis| axes[axis].span.fraction(axes[axis].info.scale.forward(at[axis]).max(f64::MIN)));
            [(area.left + x * area.width).clamp(-FAR, FAR), (area.bottom() - y * area.height).clamp(-FAR, FAR)]
        };
        let mut sides = [None; 2];
        for predicate in selection.predicates() {
            match predicate {
                Predicate::Polygon { fields, vertices } if fields.each_ref() == names => {
                    self.outlines.push(vertices.iter().map(place).collect())
                }
                Predicate::Range { field, ends } => {
                    (0..2).filter(|&axis| names[axis] == field).for_each(|axis| sides[axis] = Some(*ends))
                }
                _ => {}
            }
        }
        if sides != [None; 2] {
            let [[left, right], [bottom, top]] = sides.map(|ends| ends.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]));
            self.outlines
                .push([[left, bottom], [right, bottom], [right, top], [left, top]].iter().map(place).collect());
        }
        self.outlines.dedup();
    }

    fn add_tick(&mut self, tick: Tick, x: f64, y: f64, align: Align) {
        for (line, text) in [Some(tick.label), tick.context].into_iter().flatten().enumerate() {
            self.add(text, x, y + line as f64 * LINE, align, Role::Tick);
        }
    }

    /// Returns where the room below it begins.
    pub(crate) fn add_title(&mut self, spec: &Spec, surface: Surface) -> f64 {
        let Some(title) = &spec.title else { return 10.0 };
        self.add(shorten(title, (surface.width - 2.0 * INSET) / 1.25), INSET, 18.0, Align::Left, Role::Title);
        32.0
    }

    fn add_titles(&mut self, spec: &Spec, surface: Surface, x: AxisView, y: AxisView) {
        let room = surface.width - 2.0 * INSET;
        if let Some(title) = axis_title(&spec.y, y.info, room) {
            let arrow = if y.span.start < y.span.end { '↑' } else { '↓' };
            self.add(format!("{arrow} {title}"), INSET, self.area.top - 17.0, Align::Left, Role::AxisTitle);
        }
        if let Some(title) = axis_title(&spec.x, x.info, room) {
            let text = if x.span.start < x.span.end { format!("{title} →") } else { format!("← {title}") };
            self.add(text, self.area.right(), surface.height - INSET, Align::Right, Role::AxisTitle);
        }
    }

    pub(crate) fn add(&mut self, text: String, x: f64, y: f64, align: Align, role: Role) {
        if !text.is_empty() {
            self.labels.push(Label { text, x, y, align, role });
        }
    }
}

pub(crate) fn axis_title(axis: &Axis, info: &AxisInfo, room: f64) -> Option<String> {
    let title = axis.title.clone().unwrap_or_else(|| match info.scale {
        Scale::Time if info.zone != Zone::UTC => format!("{} ({})", info.field, info.zone.name()),
        _ => info.field.clone(),
    });
    (!title.is_empty()).then(|| shorten(&title, room))
}

pub(crate) fn shorten(text: &str, room: f64) -> String {
    let fits = (room / text_width("0")) as usize;
    if text.chars().count() <= fits { text.to_owned() } else { text.chars().take(fits).chain(['…']).collect() }
}

/// A sentence on the rows that the plot cannot show, if there are any.
pub fn omission_note(contents: &Contents) -> Option<String> {
    let rows = |count: u64| format!("{} {}", group_digits(&count.to_string()), if count == 1 { "row" } else { "rows" });
    let reasons =
        [(contents.missing, "missing or infinite"), (contents.not_positive, "zero or negative on a log axis")];
    let parts: Vec<String> =
        reasons.iter().filter(|reason| reason.0 > 0).map(|(count, why)| format!("{} {why}", rows(*count))).collect();
    match contents.rows.len() {
        0 => Some("No rows".to_owned()),
        _ => (!parts.is_empty()).then(|| format!("Not shown: {}", parts.join("; "))),
    }
}

/// A hint for an axis of times whose values look like epoch counts of another unit than milliseconds.
pub fn epoch_note(axis: &AxisInfo, extent: Span) -> Option<String> {
    // Each range is from about 1990 to 2100 in that unit.
    let units = [("s", "seconds", 1.0), ("us", "microseconds", 1e6), ("ns", "nanoseconds", 1e9)];
    let suits =
        |(_, _, per_second): &(&str, &str, f64)| extent.start >= 6e8 * per_second && extent.end <= 4.1e9 * per_second;
    let (unit, words, _) = units.into_iter().find(suits).filter(|_| axis.scale == Scale::Time)?;
    Some(format!("If {0} counts {words} since 1970, read it with --type {0}=epoch-{unit}", axis.field))
}
