//! Lays out the axes of parallel coordinates with their titles, ticks and brushes.

use coverplot_protocol::spec::Spec;

use crate::axis::{AxisView, ParallelAxis, axis_title};
use crate::geometry::{Polygon, Rect, Surface};
use crate::layout::{FilledPath, INSET, Layout};
use crate::legend::Legend;
use crate::palette::Palette;
use crate::text::{Align, FONT_SIZE, TextRole, shorten, text_width};
use crate::ticks::{Direction, Tick, ticks};
use crate::values::category_label;

/// How close a dragged axis comes to the next, in CSS pixels.
const NARROWEST_PANEL: f64 = 4.0;
/// The distance between the lines that long titles are spread over.
const TITLE_LINE_HEIGHT: f64 = 15.0;

/// An axis of parallel coordinates that the user is dragging to another place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DraggedAxis {
    /// The axis's place among the spec's dimensions.
    pub index: usize,
    /// The pointer's distance from the plot's left edge, in CSS pixels.
    pub x: f64,
}

impl Layout {
    /// Chooses the plot area and the place of each of the layout's parallel axes, and adds all that goes with them.
    pub(super) fn place_parallel_axes(
        &mut self,
        spec: &Spec,
        surface: Surface,
        legend: &Legend,
        palette: &Palette,
        dragged: Option<DraggedAxis>,
    ) {
        let mut axes = std::mem::take(&mut self.parallel_axes);
        let panels = (axes.len() - 1) as f64;
        let pixel = 1.0 / surface.ratio;
        let margins = if spec.chrome { [64.0, 40.0, 26.0] } else { [0.0; 3] };
        let [left, right, bottom] = margins.map(|margin| surface.snap(margin));
        // All panels are equally wide, so that one that only moves need not be drawn again.
        let panel_width = (((surface.width - left - right) / panels * surface.ratio + 1e-6).floor() * pixel).max(pixel);

        let mut titles = Vec::new();
        for (dimension, axis) in spec.dimensions.iter().zip(&axes) {
            titles.push(axis_title(dimension, &axis.info, f64::MAX).unwrap_or_default());
        }
        let title_lines = title_lines(&titles, panel_width);
        let mut top = 0.0;
        if spec.chrome {
            let below_title = self.add_title(spec, surface);
            self.toolbar_top = below_title + self.add_legend(legend, surface, below_title - 2.0) - 6.0;
            top = surface.snap(self.toolbar_top + 34.0 + TITLE_LINE_HEIGHT * title_lines as f64);
        }
        self.area = Rect { left, top, width: panel_width * panels, height: (surface.height - top - bottom).max(1.0) };

        for (index, axis) in axes.iter_mut().enumerate() {
            axis.x = left + panel_width * index as f64;
        }
        if let Some(DraggedAxis { index, x }) = dragged
            && index < axes.len()
        {
            let room = NARROWEST_PANEL.min(panel_width);
            let previous = index.checked_sub(1).map_or(0.0, |previous| axes[previous].x);
            let next = axes.get(index + 1).map_or(surface.width, |next| next.x);
            axes[index].x = surface.snap(x.min(next - room).max(previous + room));
        }
        if spec.chrome {
            for (index, (axis, title)) in axes.iter().zip(titles).enumerate() {
                let title = shorten(&title, (panel_width * title_lines as f64 - 14.0).max(8.0));
                let x = axis.x.min(surface.width - 2.0 - 0.55 * text_width(&title));
                let y = top - 14.0 - TITLE_LINE_HEIGHT * (index % title_lines) as f64;
                self.add_text(title, x, y, Align::Centre, TextRole::AxisTitle);
                let label_room = if index == 0 { left - INSET } else { panel_width - 10.0 };
                self.add_parallel_axis(axis, label_room, palette, pixel);
            }
        }
        self.parallel_axes = axes;
    }

    /// Adds an axis's line, ticks and brush. A number that does not fit in `label_room` is left out, not cut short.
    fn add_parallel_axis(&mut self, axis: &ParallelAxis, label_room: f64, palette: &Palette, pixel: f64) {
        let area = self.area;
        let x = axis.x;
        let y_of = |position: f64| area.bottom() - axis.span.fraction(position).clamp(0.0, 1.0) * area.height;
        let mut lines = vec![rectangle([x, x + pixel.max(1.0)], [area.top, area.bottom()])];
        for Tick { position, label, .. } in axis.ticks(area.height) {
            if label.is_empty() {
                continue;
            }
            let y = y_of(position).round();
            lines.push(rectangle([x - 3.0, x], [y, y + 1.0]));
            if axis.categories.is_some() || text_width(&label) <= label_room + 4.0 {
                let text = shorten(&label, label_room.max(4.0) + 4.0);
                self.add_text(text, x - 6.0, y, Align::Right, TextRole::OverMarks);
            }
        }
        self.paths.push(FilledPath { polygons: lines, color: palette.text.with_alpha(170) });
        if let Some([a, b]) = axis.brush.map(|ends| ends.map(y_of)) {
            // The wider bar is in the background's colour, and sets the brush off from the lines.
            for (reach, color) in [(5.0, palette.background), (3.5, palette.brush)] {
                let bar = rectangle([x - reach, x + 1.0 + reach], [a.min(b) + 3.0 - reach, a.max(b) - 3.0 + reach]);
                self.paths.push(FilledPath { polygons: vec![bar], color });
            }
        }
    }
}

/// The number of lines that neighbouring titles take turns at, so that each has room.
fn title_lines(titles: &[String], panel_width: f64) -> usize {
    if titles.iter().all(|title| text_width(title) < panel_width - 8.0) {
        1
    } else if panel_width < 30.0 {
        3
    } else {
        2
    }
}

fn rectangle([left, right]: [f64; 2], [top, bottom]: [f64; 2]) -> Polygon {
    vec![[left, top], [right, top], [right, bottom], [left, bottom]]
}

impl ParallelAxis {
    /// The ticks for an axis of this height, each with all of its text on one line.
    fn ticks(&self, height: f64) -> Vec<Tick> {
        let Some(categories) = &self.categories else {
            let view = AxisView { info: &self.info, format: self.format, span: self.span };
            let mut ticks = ticks(view, height, Direction::Vertical);
            for tick in &mut ticks {
                if let Some(context) = tick.context.take() {
                    tick.label = format!("{context} {}", tick.label);
                }
            }
            return ticks;
        };
        let (low, high) = (self.span.low(), self.span.high());
        let stride = (2.0 * self.span.half().abs() / (height / (FONT_SIZE + 4.0))).ceil().max(1.0);
        categories
            .iter()
            .filter(|(position, _)| (low..high).contains(position) && (position - 0.5 - low) % stride == 0.0)
            .map(|(position, value)| Tick::new(*position, category_label(value, self.format)))
            .collect()
    }
}
