//! Where the plot area, grid lines and labels go. Lengths are CSS pixels from the top left.

use coverplot_protocol::color::Color;
use coverplot_protocol::message::{AxisInfo, Contents};
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::spec::{Axis, Mark, Spec};
use coverplot_protocol::time::Zone;

use crate::legend::Key;
use crate::ticks::{self, Direction, Tick, group_digits, text_width};

pub const FONT_SIZE: f64 = 11.0;
const LINE: f64 = 14.0;
/// Between the plot area and a tick's label.
const GAP: f64 = 8.0;
/// Between the edge and a title.
const INSET: f64 = 12.0;
const KEY_LINE: f64 = 18.0;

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
    AxisTitle,
    Title,
}

/// A sample in the key: a bar for a line, and for a point the disc within the box.
#[derive(Clone, Debug, PartialEq)]
pub struct Swatch {
    pub rect: Rect,
    pub color: Color,
    pub mark: Mark,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// Its edges are on device pixels.
    pub area: Rect,
    /// Each is a whole number of device pixels.
    pub grid: Vec<Rect>,
    pub labels: Vec<Label>,
    pub swatches: Vec<Swatch>,
}

impl Layout {
    pub fn new(spec: &Spec, surface: Surface, [x, y]: [AxisView; 2], key: &Key) -> Layout {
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
        let (mut layout, below_title) = (Layout::default(), if spec.title.is_some() { 32.0 } else { 10.0 });
        let top = snap(below_title + 22.0 + layout.add_key(key, surface, below_title - 2.0));
        let bottom = snap(if x.info.scale == Scale::Time { 44.0 + LINE } else { 44.0 });
        let height = at_least_a_pixel(surface.height - top - bottom);
        let y_ticks = ticks::ticks(y, height, Direction::Vertical);
        // In coarse steps, so that the area seldom changes size in the middle of a gesture.
        let widest = y_ticks.iter().map(Tick::width).fold(0.0, f64::max);
        let left = snap(56.0 + ((widest + GAP + 4.0 - 56.0).max(0.0) / 24.0).ceil() * 24.0);
        let area = Rect { left, top, width: at_least_a_pixel(surface.width - left - snap(20.0)), height };
        layout.area = area;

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

    /// Fills up to two lines, and counts the entries that do not fit. Returns the height taken.
    fn add_key(&mut self, key: &Key, surface: Surface, top: f64) -> f64 {
        const SWATCH: f64 = 14.0;
        const TOOLBAR: f64 = 130.0;
        let (mut x, mut line, mut left) = (INSET, 0, key.entries.len() as u64 + key.unlisted);
        // Once the colours have come round a few times, a longer list says little.
        let lines = if surface.height < 280.0 || left > 30 { 1 } else { 2 };
        let middle = |line: usize| top + (line as f64 + 0.5) * KEY_LINE;
        let more = |count: u64| format!("and {} more", group_digits(&count.to_string()));
        if let Some(title) = key.title.as_ref().filter(|_| left > 0).map(|title| shorten(title, surface.width / 5.0)) {
            x += text_width(&title) + GAP;
            self.add(title, INSET, middle(0), Align::Left, Role::Tick);
        }
        for entry in &key.entries {
            let label = shorten(&entry.label, 200.0);
            let width = SWATCH + 5.0 + text_width(&label);
            let fits = |x: f64, line: usize| {
                let kept = if line + 1 == lines && left > 1 { text_width(&more(left)) + GAP } else { 0.0 };
                x + width + kept <= surface.width - if middle(line) < 28.0 { TOOLBAR } else { INSET }
            };
            if !fits(x, line) && line + 1 < lines && x > INSET {
                (x, line) = (INSET, line + 1);
            }
            if !fits(x, line) && !self.swatches.is_empty() {
                break;
            }
            let [across, up] = if entry.mark == Mark::Line { [SWATCH, 3.0] } else { [8.0; 2] };
            let rect =
                Rect { left: x + SWATCH - across, top: middle(line) - up / 2.0 - 0.5, width: across, height: up };
            self.swatches.push(Swatch { rect, color: entry.color, mark: entry.mark });
            self.add(label, x + SWATCH + 5.0, middle(line), Align::Left, Role::Key);
            (x, left) = (x + width + 1.5 * GAP, left - 1);
        }
        if left > 0 {
            self.add(more(left), x, middle(line), Align::Left, Role::Tick);
        }
        if key.entries.is_empty() { 0.0 } else { (line + 1) as f64 * KEY_LINE + 2.0 }
    }

    fn add_tick(&mut self, tick: Tick, x: f64, y: f64, align: Align) {
        for (line, text) in [Some(tick.label), tick.context].into_iter().flatten().enumerate() {
            self.add(text, x, y + line as f64 * LINE, align, Role::Tick);
        }
    }

    fn add_titles(&mut self, spec: &Spec, surface: Surface, x: AxisView, y: AxisView) {
        let room = surface.width - 2.0 * INSET;
        if let Some(title) = &spec.title {
            self.add(shorten(title, room / 1.25), INSET, 18.0, Align::Left, Role::Title);
        }
        if let Some(title) = axis_title(&spec.y, y.info, room) {
            let arrow = if y.span.start < y.span.end { '↑' } else { '↓' };
            self.add(format!("{arrow} {title}"), INSET, self.area.top - 17.0, Align::Left, Role::AxisTitle);
        }
        if let Some(title) = axis_title(&spec.x, x.info, room) {
            let text = if x.span.start < x.span.end { format!("{title} →") } else { format!("← {title}") };
            self.add(text, self.area.right(), surface.height - INSET, Align::Right, Role::AxisTitle);
        }
    }

    fn add(&mut self, text: String, x: f64, y: f64, align: Align, role: Role) {
        if !text.is_empty() {
            self.labels.push(Label { text, x, y, align, role });
        }
    }
}

fn axis_title(axis: &Axis, info: &AxisInfo, room: f64) -> Option<String> {
    let title = axis.title.clone().unwrap_or_else(|| match info.scale {
        Scale::Time if info.zone != Zone::UTC => format!("{} ({})", info.field, info.zone.name()),
        _ => info.field.clone(),
    });
    (!title.is_empty()).then(|| shorten(&title, room))
}

fn shorten(text: &str, room: f64) -> String {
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
