//! The figure of parallel coordinates: upright axes with their brushes, and a panel between each two.

use coverplot_protocol::encoding::{Values, is_same};
use coverplot_protocol::filter::{Predicate, position};
use coverplot_protocol::format::ValueFormat;
use coverplot_protocol::message::AxisInfo;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{Axis, Layer, Role as LayerRole, Spec};
use coverplot_protocol::viewport::Viewport;
use serde_json::Value;

use crate::figure::{Brush, Coat, Figure, LayerInfo};
use crate::key::{Key, label};
use crate::layout::{Align, AxisView, FONT_SIZE, INSET, Layout, Rect, Role, Surface, Swatch, axis_title, shorten};
use crate::palette::Palette;
use crate::shades::Shades;
use crate::ticks::{self, Direction, text_width};

/// The opacity of all the lines that are beneath a selection, taken together.
const CONTEXT: f32 = 0.35;
/// How close a dragged axis comes to the next, in CSS pixels.
const NARROWEST: f64 = 4.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Upright {
    pub info: AxisInfo,
    pub format: Option<ValueFormat>,
    pub span: Span,
    /// In CSS pixels from the left, on the edge of a device pixel.
    pub x: f64,
    /// If it is of categories: each one's place in scale space, and its value.
    pub categories: Option<Vec<(f64, Value)>>,
    /// The ends of what is selected on it, in scale space.
    pub brush: Option<[f64; 2]>,
}

impl Upright {
    /// From the panels on either side, each with which of its axes this is.
    fn new(axis: &Axis, sides: &[(usize, &Layer, &LayerInfo)]) -> Option<Upright> {
        let &(side, layer, known) = sides.first()?;
        let info = [&known.info.x, &known.info.y][side].clone();
        let extents = sides.iter().filter_map(|(side, _, known)| Some(known.contents.extent?[*side]));
        let extent = extents.reduce(Span::with);
        let categories = known.description.axes[side].as_ref().map(|values| match values {
            Values::Categories { listed, .. } => listed
                .iter()
                .filter_map(|(code, json)| Some((f64::from(*code), serde_json::from_str(json).ok()?)))
                .collect(),
            Values::Numbers { .. } => Vec::new(),
        });
        let span = match (&categories, extent) {
            // The first is at the top.
            (Some(_), Some(extent)) => Span { start: extent.end + 0.5, end: extent.start - 0.5 },
            _ => axis.domain.and_then(|domain| info.scale.span(domain)).unwrap_or_else(|| info.scale.fit(extent)),
        };
        let mut upright =
            Upright { format: known.formats.of(&info.field), info, span, x: 0.0, categories, brush: None };
        upright.brush = layer.selection.predicates().find_map(|predicate| upright.ends_of(predicate));
        Some(upright)
    }

    fn ends_of(&self, predicate: &Predicate) -> Option<[f64; 2]> {
        match predicate {
            Predicate::Range { field, ends } if *field == self.info.field && self.categories.is_none() => {
                // Zero and less are below all of a log axis.
                Some(
                    ends.map(|end| self.info.scale.forward(end).max(f64::MIN).clamp(self.span.low(), self.span.high())),
                )
            }
            Predicate::OneOf { field, values } if *field == self.info.field && self.categories.is_some() => {
                let places = values.iter().filter_map(|value| self.place_of(value));
                Some([places.clone().reduce(f64::min)? - 0.5, places.reduce(f64::max)? + 0.5])
            }
            _ => None,
        }
    }

    /// In scale space, if the value has a place.
    pub fn place_of(&self, value: &Value) -> Option<f64> {
        match &self.categories {
            Some(categories) => {
                categories.iter().find(|category| is_same(&category.1, value)).map(|category| category.0)
            }
            None => Some(self.info.scale.forward(position(value).or_else(|| value.as_str()?.parse().ok())?))
                .filter(|place| place.is_finite()),
        }
    }

    fn ticks(&self, height: f64) -> Vec<(f64, String)> {
        let Some(categories) = &self.categories else {
            let ticks = ticks::ticks(
                AxisView { info: &self.info, format: self.format, span: self.span },
                height,
                Direction::Vertical,
            )
            .into_iter();
            return ticks
                .map(|tick| (tick.position, tick.context.into_iter().chain([tick.label]).collect::<Vec<_>>().join(" ")))
                .collect();
        };
        let stride = (2.0 * self.span.half().abs() / (height / (FONT_SIZE + 4.0))).ceil().max(1.0);
        let shown = categories.iter().filter(|(place, _)| {
            (self.span.low()..self.span.high()).contains(place) && (place - 0.5 - self.span.low()) % stride == 0.0
        });
        shown.map(|(place, value)| (*place, label(value, self.format))).collect()
    }
}

impl Figure {
    /// `held` is an axis that is being dragged, and where to. `None` without layers.
    pub fn parallel(
        spec: &Spec,
        layers: &[LayerInfo],
        surface: Surface,
        prefers_dark: bool,
        held: Option<(usize, f64)>,
    ) -> Option<Figure> {
        let panels = || spec.layers.iter().zip(layers).filter(|(layer, _)| layer.role != LayerRole::Selected);
        let upright = |(index, axis): (usize, &Axis)| {
            let sides = panels().filter_map(|(layer, known)| {
                Some((index.checked_sub(layer.number).filter(|&side| side < 2)?, layer, known))
            });
            Upright::new(axis, &sides.collect::<Vec<_>>())
        };
        let uprights: Vec<Upright> = spec.dimensions.iter().enumerate().map(upright).collect::<Option<_>>()?;
        let palette = Palette::new(spec, prefers_dark);
        let key = Key::new(&Spec { layers: spec.layers[..1].to_vec(), ..spec.clone() }, &layers[..1], &palette);
        let layout = Layout::parallel(spec, surface, uprights, (&key, &palette), held);

        let coat = |(layer, known): (&Layer, &LayerInfo)| {
            let ([left, right], height) =
                ([0, 1].map(|side| &layout.uprights[layer.number + side]), layout.area.height);
            let viewport = Viewport {
                x: left.span,
                y: right.span,
                width: height,
                height,
                tolerance: layer.tolerance,
                margin: 1.0,
            };
            let mut coat = Coat::new(layer, known, viewport, Brush::new(layer, key.inks[0], layer.size, surface.ratio));
            let ink = if layer.role == LayerRole::Faded { palette.quiet_text } else { key.inks[0] };
            coat.frame = Rect { left: left.x, width: right.x - left.x, ..layout.area };
            coat.shades = Some(Shades::of_lines(known.matched, ink));
            if layer.role == LayerRole::Faded {
                (coat.grey, coat.strength) = (Some(ink), CONTEXT);
            } else if left.brush.or(right.brush).is_some() {
                coat.window = Some([left, right].map(|upright| {
                    let [a, b] = upright.brush.map_or([0.0, 1.0], |ends| ends.map(|end| upright.span.fraction(end)));
                    [a.min(b), a.max(b)].map(|part| part * height)
                }));
            }
            coat
        };
        let spans = [layout.uprights[0].span, layout.uprights[1].span];
        Some(Figure { coats: spec.layers.iter().zip(layers).map(coat).collect(), surface, spans, layout, palette })
    }
}

impl Layout {
    fn parallel(
        spec: &Spec,
        surface: Surface,
        mut uprights: Vec<Upright>,
        (key, palette): (&Key, &Palette),
        held: Option<(usize, f64)>,
    ) -> Layout {
        let (mut layout, count) = (Layout::default(), uprights.len());
        let (snap, pixel) = (|length: f64| (length * surface.ratio).round() / surface.ratio, 1.0 / surface.ratio);
        let [left, right, bottom] = if spec.chrome { [64.0, 40.0, 26.0] } else { [0.0; 3] }.map(snap);
        // All are as wide, so that a panel that only moves need not be drawn again.
        let width =
            (((surface.width - left - right) / (count - 1) as f64 * surface.ratio + 1e-6).floor() * pixel).max(pixel);
        let titles = spec
            .dimensions
            .iter()
            .zip(&uprights)
            .map(|(axis, upright)| axis_title(axis, &upright.info, f64::MAX).unwrap_or_default());
        let titles: Vec<String> = titles.collect();
        let lines = if titles.iter().all(|title| text_width(title) < width - 8.0) {
            1
        } else if width < 30.0 {
            3
        } else {
            2
        };
        let mut top = 0.0;
        if spec.chrome {
            let below_title = layout.add_title(spec, surface);
            layout.toolbar = below_title + layout.add_key(key, surface, below_title - 2.0) - 6.0;
            top = snap(layout.toolbar + 34.0 + 15.0 * lines as f64);
        }
        layout.area =
            Rect { left, top, width: width * (count - 1) as f64, height: (surface.height - top - bottom).max(1.0) };
        uprights.iter_mut().enumerate().for_each(|(index, upright)| upright.x = left + width * index as f64);
        if let Some((index, x)) = held.filter(|held| held.0 < count) {
            let [least, most] = [index.checked_sub(1), Some(index + 1)].map(|beside| Some(uprights.get(beside?)?.x));
            let room = NARROWEST.min(width);
            uprights[index].x = snap(x.min(most.unwrap_or(surface.width) - room).max(least.unwrap_or(0.0) + room));
        }
        for (index, (upright, title)) in uprights.iter().zip(titles).enumerate().filter(|_| spec.chrome) {
            let title = shorten(&title, (width * lines as f64 - 14.0).max(8.0));
            let x = upright.x.min(surface.width - 2.0 - 0.55 * text_width(&title));
            layout.add(title, x, top - 14.0 - 15.0 * (index % lines) as f64, Align::Centre, Role::AxisTitle);
            layout.add_upright(upright, if index == 0 { left - INSET } else { width - 10.0 }, palette, pixel);
        }
        Layout { uprights, ..layout }
    }

    /// `room` is that for the labels on its left. A number that does not fit is left out rather than cut short.
    fn add_upright(&mut self, upright: &Upright, room: f64, palette: &Palette, pixel: f64) {
        let (area, x) = (self.area, upright.x);
        let height_of = |place: f64| area.bottom() - upright.span.fraction(place).clamp(0.0, 1.0) * area.height;
        let block = |[left, right]: [f64; 2], [top, bottom]: [f64; 2]| {
            vec![[left, top], [right, top], [right, bottom], [left, bottom]]
        };
        let mut rule = vec![block([x, x + pixel.max(1.0)], [area.top, area.bottom()])];
        for (place, text) in upright.ticks(area.height).into_iter().filter(|tick| !tick.1.is_empty()) {
            let y = height_of(place).round();
            rule.push(block([x - 3.0, x], [y, y + 1.0]));
            if upright.categories.is_some() || text_width(&text) <= room + 4.0 {
                self.add(shorten(&text, room.max(4.0) + 4.0), x - 6.0, y, Align::Right, Role::Mark);
            }
        }
        self.swatches.push(Swatch { polygons: rule, color: palette.text.with_alpha(170) });
        if let Some([a, b]) = upright.brush.map(|ends| ends.map(height_of)) {
            let bar =
                |half: f64| vec![block([x - half, x + 1.0 + half], [a.min(b) + 3.0 - half, a.max(b) - 3.0 + half])];
            self.swatches.extend(
                [(5.0, palette.background), (3.5, palette.brush)]
                    .map(|(half, color)| Swatch { polygons: bar(half), color }),
            );
        }
    }
}
