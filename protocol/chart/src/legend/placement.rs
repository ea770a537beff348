//! Lays out a legend in lines above the plot area.

use coverplot_protocol::color::Color;
use coverplot_protocol::glyph::Glyph;

use super::{BAR_WIDTH, ColorBar, Entry, EntryGroup, Legend, Sample};
use crate::geometry::{Rect, Surface};
use crate::layout::{FilledPath, FilledRect, GAP, INSET, Layout, LegendToggle};
use crate::text::{Align, TextRole, shorten, text_width};
use crate::ticks::group_digits;

const LINE_HEIGHT: f64 = 18.0;
/// The room that a colour bar's ticks take below it.
const BAR_TICKS_HEIGHT: f64 = 11.0;
/// The length of a swatch that is a line.
const LINE_SWATCH_WIDTH: f64 = 14.0;
const WIDEST_LABEL: f64 = 200.0;
const BETWEEN_GROUPS: f64 = 14.0;

/// Fills lines from left to right, and knows where the next item goes.
struct Flow {
    x: f64,
    line_top: f64,
    line_height: f64,
    surface: Surface,
}

impl Flow {
    fn middle(&self) -> f64 {
        self.line_top + LINE_HEIGHT / 2.0
    }

    fn has_room(&self, width: f64) -> bool {
        self.x + width <= self.surface.width - INSET
    }

    /// Starts a new line unless an item of this width fits in the present one.
    fn make_room(&mut self, width: f64) {
        if !self.has_room(width) && self.x > INSET {
            self.x = INSET;
            self.line_top += self.line_height;
            self.line_height = LINE_HEIGHT;
        }
    }

    /// Whether the legend has taken a third of the plot, after which nothing more is added.
    fn is_full(&self) -> bool {
        self.line_top >= self.surface.height / 3.0
    }
}

impl Entry {
    fn swatch_width(&self) -> f64 {
        if self.glyph.is_some() { self.diameter.clamp(6.0, LINE_HEIGHT) } else { LINE_SWATCH_WIDTH }
    }

    fn width(&self) -> f64 {
        self.swatch_width() + 5.0 + text_width(&shorten(&self.label, WIDEST_LABEL))
    }

    fn swatch(&self, centre: [f64; 2]) -> FilledPath {
        let square = || Glyph(vec![vec![[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]]);
        let (glyph, radii) = match self.glyph.as_deref().and_then(Glyph::parse) {
            Some(glyph) => (glyph, [self.diameter.min(LINE_HEIGHT) / 2.0; 2]),
            None => (square(), [LINE_SWATCH_WIDTH / 2.0, 1.5]),
        };
        let place = |vertex: &[f32; 2]| [0, 1].map(|axis| centre[axis] + f64::from(vertex[axis]) * radii[axis]);
        FilledPath {
            polygons: glyph.0.iter().map(|polygon| polygon.iter().map(place).collect()).collect(),
            color: if self.is_on { self.color } else { self.color.with_alpha(56) },
        }
    }
}

impl Layout {
    /// Adds a legend from `top` downwards, and returns the height that it takes.
    pub(crate) fn add_legend(&mut self, legend: &Legend, surface: Surface, top: f64) -> f64 {
        if legend.bars.is_empty() && legend.groups.is_empty() {
            return 0.0;
        }
        let mut flow = Flow { x: INSET, line_top: top, line_height: LINE_HEIGHT, surface };
        for bar in &legend.bars {
            if !flow.is_full() {
                self.add_color_bar(bar, &mut flow);
            }
        }
        for group in &legend.groups {
            if !flow.is_full() {
                self.add_entry_group(group, &mut flow);
            }
        }
        flow.line_top + flow.line_height + 5.0 - top
    }

    /// Adds a heading on a line that also has room for `following` pixels after it.
    fn add_heading(&mut self, title: &str, following: f64, flow: &mut Flow) {
        let title = shorten(title, flow.surface.width / 4.0);
        let width = text_width(&title) + GAP;
        flow.make_room(width + following);
        if !title.is_empty() {
            self.add_text(title, flow.x, flow.middle(), Align::Left, TextRole::Tick);
            flow.x += width;
        }
    }

    fn add_color_bar(&mut self, bar: &ColorBar, flow: &mut Flow) {
        const STRIPS: usize = 95;
        self.add_heading(&bar.title, BAR_WIDTH, flow);
        let left = flow.x;
        if !bar.colors.is_empty() {
            let width = BAR_WIDTH / STRIPS as f64;
            for strip in 0..STRIPS {
                self.color_bars.push(FilledRect {
                    rect: Rect { left: left + strip as f64 * width, top: flow.middle() - 5.0, width, height: 9.0 },
                    color: Color::along(&bar.colors, strip as f32 / (STRIPS - 1) as f32),
                });
            }
        }
        for Sample { fraction, label } in &bar.ticks {
            let x = left + fraction * BAR_WIDTH;
            self.add_text(label.clone(), x, flow.middle() + 12.0, Align::Centre, TextRole::Tick);
        }
        flow.x = left + BAR_WIDTH + 2.0 * BETWEEN_GROUPS;
        flow.line_height = LINE_HEIGHT + BAR_TICKS_HEIGHT;
    }

    /// Adds the entries that fit in one or two lines, and a count of the others.
    fn add_entry_group(&mut self, group: &EntryGroup, flow: &mut Flow) {
        let more = |count: u64| format!("and {} more", group_digits(&count.to_string()));
        let mut remaining = group.entries.len() as u64 + group.unlisted;
        // Once the colours have come round a few times, a longer list says little.
        let mut may_wrap = flow.surface.height >= 280.0 && remaining <= 30;
        let whole_width: f64 = group.entries.iter().map(|entry| entry.width() + 1.5 * GAP).sum();
        self.add_heading(group.column.as_deref().unwrap_or_default(), whole_width.min(flow.surface.width / 2.0), flow);
        for (index, entry) in group.entries.iter().enumerate() {
            if may_wrap && !flow.has_room(entry.width()) {
                flow.make_room(entry.width());
                may_wrap = false;
            }
            let count_width = if remaining > 1 { text_width(&more(remaining)) + GAP } else { 0.0 };
            if index > 0 && !may_wrap && !flow.has_room(entry.width() + count_width) {
                break;
            }
            self.add_entry(entry, group.column.as_ref(), flow);
            remaining -= 1;
        }
        if remaining > 0 {
            self.add_text(more(remaining), flow.x, flow.middle(), Align::Left, TextRole::Tick);
            flow.x += text_width(&more(remaining));
        }
        flow.x += BETWEEN_GROUPS;
    }

    fn add_entry(&mut self, entry: &Entry, column: Option<&String>, flow: &mut Flow) {
        self.paths.push(entry.swatch([flow.x + entry.swatch_width() / 2.0, flow.middle() - 0.5]));
        let role = if entry.is_on { TextRole::Legend } else { TextRole::LegendOff };
        let text = shorten(&entry.label, WIDEST_LABEL);
        self.add_text(text, flow.x + entry.swatch_width() + 5.0, flow.middle(), Align::Left, role);
        if let (Some(field), Some(value)) = (column, &entry.category) {
            let rect = Rect { left: flow.x - 4.0, top: flow.line_top, width: entry.width() + 8.0, height: LINE_HEIGHT };
            self.toggles.push(LegendToggle { rect, field: field.clone(), value: value.clone(), is_on: entry.is_on });
        }
        flow.x = flow.x + entry.width() + 1.5 * GAP;
    }
}
