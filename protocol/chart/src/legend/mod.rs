//! The colour of each layer, and the legend that explains a plot's colours, sizes and shapes.

mod placement;

use coverplot_protocol::channel::{COLOR, OPACITY, SHAPE, SIZE};
use coverplot_protocol::color::{Color, Scheme};
use coverplot_protocol::description::Values;
use coverplot_protocol::encoding::{ColorScale, is_same};
use coverplot_protocol::filter::Predicate;
use coverplot_protocol::format::Formats;
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{Channel, Layer, Role};
use serde_json::Value;

use crate::axis::AxisView;
use crate::layer::LayerInfo;
use crate::marks;
use crate::palette::Palette;
use crate::shades::Shades;
use crate::sorting::sort_by_number;
use crate::ticks::{Direction, group_digits, ticks};
use crate::values::category_label;

/// The length of a colour bar in CSS pixels.
const BAR_WIDTH: f64 = 190.0;
/// A size or an opacity gets as many entries as an axis of this many pixels would get ticks.
const SAMPLES_WIDTH: f64 = 320.0;
/// There is never room for more entries of one column than this.
const MAX_ENTRIES: usize = 64;

/// What the legend says. The module `placement` decides where it goes.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Legend {
    /// For each layer, the colour of the marks that have none of their own.
    pub(crate) layer_colors: Vec<Color>,
    bars: Vec<ColorBar>,
    groups: Vec<EntryGroup>,
}

#[derive(Clone, Debug, PartialEq)]
struct ColorBar {
    title: String,
    colors: Vec<Color>,
    ticks: Vec<Sample>,
}

/// A round value of a column.
#[derive(Clone, Debug, PartialEq)]
struct Sample {
    /// How far along the channel's domain the value is, from 0 to 1.
    fraction: f64,
    label: String,
}

/// The entries for one column, or those that tell the layers apart.
#[derive(Clone, Debug, Default, PartialEq)]
struct EntryGroup {
    column: Option<String>,
    entries: Vec<Entry>,
    /// The number of categories that are not among the entries.
    unlisted: u64,
}

#[derive(Clone, Debug, PartialEq)]
struct Entry {
    label: String,
    color: Color,
    /// The swatch's shape as a name or as path data. Without one, the swatch is a short line.
    glyph: Option<String>,
    diameter: f64,
    /// The category that the entry stands for, if it can be clicked.
    category: Option<Value>,
    /// Whether the layer's filter lets that category through.
    is_on: bool,
}

/// Whether a layer is all of one colour.
fn is_plain(layer: &Layer) -> bool {
    layer.channels[COLOR].is_none() && !layer.mark.is_density()
}

/// One of a layer's channels, with the values of its column.
fn channel<'a>(layer: &'a Layer, info: &LayerInfo<'a>, index: usize) -> Option<(&'a Channel, &'a Values)> {
    layer.channels[index].as_ref().zip(info.description.channels[index].as_ref())
}

impl Legend {
    /// Layers that show the same thing, such as a line and its points, share a colour and an entry.
    pub(crate) fn new(layers: &[Layer], infos: &[LayerInfo], palette: &Palette) -> Legend {
        let names = layer_names(layers, infos);
        let mut plain_names: Vec<&String> = Vec::new();
        for (layer, name) in layers.iter().zip(&names) {
            if is_plain(layer) && !plain_names.contains(&name) {
                plain_names.push(name);
            }
        }
        let are_all_plain = layers.iter().all(is_plain);
        let cycle = Scheme::DEFAULTS[0].colors(0);
        let automatic_color = |rank: usize| match (are_all_plain, rank) {
            (true, _) if plain_names.len() < 2 => palette.mark,
            (true, _) => cycle[rank % cycle.len()],
            // A layer with colours of its own takes the first ones of the cycle, so the others start from its end.
            (false, 0) => palette.text,
            (false, _) => cycle[cycle.len() - 1 - (rank - 1) % cycle.len()],
        };

        let mut legend = Legend::default();
        let mut plain_layers = EntryGroup::default();
        for ((layer, info), name) in layers.iter().zip(infos).zip(&names) {
            let rank = plain_names.iter().position(|other| *other == name).unwrap_or(0);
            let color = layer.color.unwrap_or(automatic_color(rank));
            legend.layer_colors.push(color);
            if layer.role == Role::Selected {
                continue;
            }
            let swatch_color = if is_plain(layer) { color } else { palette.quiet_text };
            legend.add_color_bar(layer, info);
            legend.add_sizes_and_opacities(layer, info, swatch_color);
            for index in [COLOR, SHAPE] {
                legend.add_categories(layer, info, index, swatch_color);
            }
            let is_listed = plain_layers.entries.iter().any(|entry| entry.label == *name && entry.color == color);
            if is_plain(layer) && !is_listed && (plain_names.len() > 1 || layer.title.is_some()) {
                plain_layers.entries.push(Entry::new(layer, name.clone(), color));
            }
        }
        legend.add_group(plain_layers);
        sort_by_number(&mut legend.groups, |group| group.entries.len() as f64);
        legend
    }

    fn add_color_bar(&mut self, layer: &Layer, info: &LayerInfo) {
        let bar = match (&info.painter.inks, channel(layer, info, COLOR)) {
            (Some(ColorScale::Ramp(normalizer, colors)), Some((channel, values))) => ColorBar {
                title: channel.field.clone(),
                colors: colors.clone(),
                ticks: round_values(values, info.formats, normalizer.domain, BAR_WIDTH),
            },
            _ if layer.mark.is_density() && layer.channels[COLOR].is_none() => density_bar(info.shades),
            _ => return,
        };
        if !self.bars.contains(&bar) {
            self.bars.push(bar);
        }
    }

    fn add_sizes_and_opacities(&mut self, layer: &Layer, info: &LayerInfo, color: Color) {
        for (index, scale) in [(SIZE, info.painter.size), (OPACITY, info.painter.opacity)] {
            let (Some(scale), Some((channel, values))) = (scale, channel(layer, info, index)) else { continue };
            let mut entries = Vec::new();
            for Sample { fraction, label } in round_values(values, info.formats, scale.proportion.domain, SAMPLES_WIDTH)
            {
                let mut entry = Entry::new(layer, label, color);
                if index == SIZE {
                    entry.diameter = scale.diameter(fraction as f32).into();
                } else {
                    entry.color = color.with_alpha((scale.opacity(fraction as f32) * 255.0) as u8);
                }
                entries.push(entry);
            }
            self.add_group(EntryGroup { column: Some(channel.field.clone()), entries, unlisted: 0 });
        }
    }

    /// Adds the categories of the channel with this index. One entry shows both a colour and a shape of the same
    /// column.
    fn add_categories(&mut self, layer: &Layer, info: &LayerInfo, index: usize, color: Color) {
        let Some((own, Values::Categories { listed, count })) = channel(layer, info, index) else { return };
        let has_same_column =
            |index: usize| layer.channels[index].as_ref().is_some_and(|other| other.field == own.field);
        let mut entries = Vec::new();
        for (code, value) in ordered_categories(layer, own, listed).into_iter().take(MAX_ENTRIES) {
            let mut entry = Entry::new(layer, category_label(&value, info.formats.of(&own.field)), color);
            if let Some(colors @ ColorScale::Categories(..)) = &info.painter.inks
                && has_same_column(COLOR)
            {
                entry.color = colors.of(code);
            }
            if let Some(shapes) = &info.painter.shape
                && has_same_column(SHAPE)
            {
                entry.glyph = Some(layer.glyphs[shapes.of(code).unwrap_or(0)].clone());
            }
            entry.is_on = lets_through(layer, &own.field, &value);
            entry.category = Some(value);
            entries.push(entry);
        }
        let unlisted = u64::from(*count).saturating_sub(entries.len() as u64);
        self.add_group(EntryGroup { column: Some(own.field.clone()), entries, unlisted });
    }

    /// Adds a group unless it is empty or repeats another.
    fn add_group(&mut self, group: EntryGroup) {
        let repeats = |other: &EntryGroup| {
            other.column == group.column
                && other.entries.len() == group.entries.len()
                && other.entries.iter().zip(&group.entries).all(|(a, b)| a.label == b.label && a.color == b.color)
        };
        if !group.entries.is_empty() && !self.groups.iter().any(repeats) {
            self.groups.push(group);
        }
    }
}

impl Entry {
    fn new(layer: &Layer, label: String, color: Color) -> Entry {
        let glyph = if layer.channels[SHAPE].is_some() { "circle" } else { &layer.glyphs[0] };
        let glyph = if marks::of(layer.mark).has_line_swatch() { None } else { Some(glyph.to_owned()) };
        Entry { label, color, glyph, diameter: 9.0, category: None, is_on: true }
    }
}

/// The bar for a layer's shades. Until there are some it is empty, but takes its room.
fn density_bar(shades: Option<&Shades>) -> ColorBar {
    let mut bar = ColorBar { title: "rows a pixel".to_owned(), colors: Vec::new(), ticks: Vec::new() };
    if let Some(shades) = shades {
        bar.colors = shades.colors.to_vec();
        for (&rows, quarter) in shades.stops.iter().step_by(8).zip(0..) {
            bar.ticks.push(Sample { fraction: f64::from(quarter) / 4.0, label: two_digits(rows) });
        }
        bar.ticks.dedup_by(|next, previous| next.label == previous.label);
    }
    bar
}

/// The code and the value of each of a channel's categories, in the order in which the legend lists them.
fn ordered_categories(layer: &Layer, channel: &Channel, listed: &[(u32, String)]) -> Vec<(u32, Value)> {
    let mut categories: Vec<(u32, Value)> =
        listed.iter().filter_map(|(code, json)| Some((*code, serde_json::from_str(json).ok()?))).collect();
    if let Some(domain) = &channel.domain {
        sort_by_number(&mut categories, |(_, value)| {
            domain.iter().position(|other| is_same(other, value)).unwrap_or(domain.len()) as f64
        });
    }
    // What a filter has singled out must be in sight, or it could not be clicked again.
    let is_on = |(_, value): &(u32, Value)| lets_through(layer, &channel.field, value);
    if categories.iter().skip(Values::FEW + 4).any(is_on) && !categories.iter().take(Values::FEW).all(is_on) {
        sort_by_number(&mut categories, |category| f64::from(!is_on(category)));
    }
    categories
}

/// Whether no list of values in the layer's filter keeps this one out.
fn lets_through(layer: &Layer, column: &str, value: &Value) -> bool {
    let lists = |predicate: &Predicate| match predicate {
        Predicate::OneOf { field, values } if field == column => Some(values.iter().any(|other| is_same(other, value))),
        _ => None,
    };
    layer.filter.predicates().all(|predicate| match predicate {
        Predicate::Not(inner) => lists(inner) != Some(true),
        other => lists(other) != Some(false),
    })
}

/// The round values of a domain whose labels fit along so many pixels.
fn round_values(values: &Values, formats: &Formats, domain: Span, pixels: f64) -> Vec<Sample> {
    let Values::Numbers { axis, .. } = values else { return Vec::new() };
    let view = AxisView { info: axis, format: formats.of(&axis.field), span: axis.scale.constrain(domain) };
    ticks(view, pixels, Direction::Horizontal)
        .into_iter()
        .filter(|tick| !tick.label.is_empty())
        .map(|tick| Sample { fraction: domain.fraction(tick.position).clamp(0.0, 1.0), label: tick.label })
        .collect()
}

/// Writes a number as an integer with two significant digits.
fn two_digits(number: f32) -> String {
    let unit = 10f32.powf((number.max(1.0).log10().floor() - 1.0).max(0.0));
    group_digits(&format!("{:.0}", (number / unit).round() * unit))
}

/// Names each layer by its title, or else by what tells it from the others: its dataset, its columns, or both.
fn layer_names(layers: &[Layer], infos: &[LayerInfo]) -> Vec<String> {
    let datasets_differ = layers.iter().any(|layer| layer.dataset != layers[0].dataset);
    let [xs_differ, ys_differ] =
        [0, 1].map(|axis| infos.iter().any(|info| info.axis(axis).field != infos[0].axis(axis).field));
    let name = |(layer, LayerInfo { info, .. }): (&Layer, &LayerInfo)| {
        if let Some(title) = &layer.title {
            return title.clone();
        }
        match (datasets_differ, ys_differ) {
            (true, true) => format!("{}: {}", layer.dataset, info.y.field),
            (true, false) if !layer.dataset.is_empty() => layer.dataset.clone(),
            (false, false) if xs_differ && !info.x.field.is_empty() => info.x.field.clone(),
            _ => info.y.field.clone(),
        }
    };
    layers.iter().zip(infos).map(name).collect()
}
