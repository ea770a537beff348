//! Lays out a key above the plot area.

use coverplot_protocol::color::Color;
use coverplot_protocol::glyph::Glyph;

use crate::key::{BAR_WIDTH, Bar, Entry, Group, Key};
use crate::layout::{Align, GAP, INSET, Layout, Rect, Role, Surface, Swatch, Toggle, shorten};
use crate::ticks::{group_digits, text_width};

const LINE: f64 = 18.0;
/// A bar's ticks are below it.
const TICKS: f64 = 11.0;
const SWATCH: f64 = 14.0;
const BETWEEN_GROUPS: f64 = 14.0;

/// Where the next thing goes.
struct Cursor {
    x: f64,
    top: f64,
    /// Of this line.
    height: f64,
    surface: Surface,
}

impl Cursor {
    fn middle(&self) -> f64 {
        self.top + LINE / 2.0
    }

    fn has_room(&self, width: f64) -> bool {
        self.x + width <= self.surface.width - INSET
    }

    fn make_room(&mut self, width: f64) {
        if !self.has_room(width) && self.x > INSET {
            (self.x, self.top, self.height) = (INSET, self.top + self.height, LINE);
        }
    }
}

impl Layout {
    /// Returns the height taken. What would take over a third of the plot is left out.
    pub(crate) fn add_key(&mut self, key: &Key, surface: Surface, top: f64) -> f64 {
        let mut cursor = Cursor { x: INSET, top, height: LINE, surface };
        for bar in &key.bars {
            if cursor.top < surface.height / 3.0 {
                self.add_bar(bar, &mut cursor);
            }
        }
        for group in &key.groups {
            // Once the colours have come round a few times, a longer list says little.
            let count = group.entries.len() as u64 + group.unlisted;
            if cursor.top < surface.height / 3.0 {
                self.add_group(group, if surface.height < 280.0 || count > 30 { 1 } else { 2 }, &mut cursor);
            }
        }
        if key.bars.is_empty() && key.groups.is_empty() { 0.0 } else { cursor.top + cursor.height + 5.0 - top }
    }

    fn add_heading(&mut self, title: &str, following: f64, cursor: &mut Cursor) {
        let title = shorten(title, cursor.surface.width / 4.0);
        cursor.make_room(text_width(&title) + GAP + following);
        let x = cursor.x;
        cursor.x += if title.is_empty() { 0.0 } else { text_width(&title) + GAP };
        self.add(title, x, cursor.middle(), Align::Left, Role::Tick);
    }

    fn add_bar(&mut self, Bar { title, colors, ticks }: &Bar, cursor: &mut Cursor) {
        const BANDS: usize = 95;
        self.add_heading(title, BAR_WIDTH, cursor);
        let (left, width) = (cursor.x, BAR_WIDTH / BANDS as f64);
        for band in (0..BANDS).filter(|_| !colors.is_empty()) {
            let rect = Rect { left: left + band as f64 * width, top: cursor.middle() - 5.0, width, height: 9.0 };
            self.bands.push((rect, Color::along(colors, band as f32 / (BANDS - 1) as f32)));
        }
        for (part, label) in ticks {
            self.add(label.clone(), left + part * BAR_WIDTH, cursor.middle() + 12.0, Align::Centre, Role::Tick);
        }
        (cursor.x, cursor.height) = (left + BAR_WIDTH + 2.0 * BETWEEN_GROUPS, LINE + TICKS);
    }

    /// Counts the entries that do not fit in so many lines.
    fn add_group(&mut self, group: &Group, mut lines: usize, cursor: &mut Cursor) {
        let more = |count: u64| format!("and {} more", group_digits(&count.to_string()));
        let swatch = |entry: &Entry| if entry.glyph.is_some() { entry.size.clamp(6.0, LINE) } else { SWATCH };
        let width = |entry: &Entry| swatch(entry) + 5.0 + text_width(&shorten(&entry.label, 200.0));
        let whole: f64 = group.entries.iter().map(|entry| width(entry) + 1.5 * GAP).sum();
        self.add_heading(group.title.as_deref().unwrap_or_default(), whole.min(cursor.surface.width / 2.0), cursor);
        let mut left = group.entries.len() as u64 + group.unlisted;
        for (index, entry) in group.entries.iter().enumerate() {
            if lines > 1 && !cursor.has_room(width(entry)) {
                cursor.make_room(width(entry));
                lines -= 1;
            }
            if index > 0
                && lines == 1
                && !cursor.has_room(width(entry) + if left > 1 { text_width(&more(left)) + GAP } else { 0.0 })
            {
                break;
            }
            let (centre, color) = ([cursor.x + swatch(entry) / 2.0, cursor.middle() - 0.5], entry.color);
            let (glyph, radii) = match entry.glyph.as_deref().and_then(Glyph::parse) {
                Some(glyph) => (glyph, [entry.size.min(LINE) / 2.0; 2]),
                None => (Glyph(vec![vec![[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]]), [SWATCH / 2.0, 1.5]),
            };
            let place = |vertex: &[f32; 2]| [0, 1].map(|axis| centre[axis] + f64::from(vertex[axis]) * radii[axis]);
            let polygons = glyph.0.iter().map(|polygon| polygon.iter().map(place).collect()).collect();
            self.swatches.push(Swatch { polygons, color: if entry.is_on { color } else { color.with_alpha(56) } });
            let role = if entry.is_on { Role::Key } else { Role::KeyOff };
            self.add(shorten(&entry.label, 200.0), cursor.x + swatch(entry) + 5.0, cursor.middle(), Align::Left, role);
            if let (Some(field), Some(value)) = (&group.title, &entry.value) {
                let rect = Rect { left: cursor.x - 4.0, top: cursor.top, width: width(entry) + 8.0, height: LINE };
                self.toggles.push(Toggle { rect, field: field.clone(), value: value.clone(), is_on: entry.is_on });
            }
            (cursor.x, left) = (cursor.x + width(entry) + 1.5 * GAP, left - 1);
        }
        if left > 0 {
            self.add(more(left), cursor.x, cursor.middle(), Align::Left, Role::Tick);
            cursor.x += text_width(&more(left));
        }
        cursor.x += BETWEEN_GROUPS;
    }
}
