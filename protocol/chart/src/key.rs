//! The colour of each layer, and the key that explains a plot's colours, sizes and shapes.

use coverplot_protocol::color::{Color, Scheme};
use coverplot_protocol::encoding::{COLOR, Gauge, Inks, OPACITY, SHAPE, SIZE, Values, is_same};
use coverplot_protocol::filter::Predicate;
use coverplot_protocol::format::{Formats, ValueFormat};
use coverplot_protocol::scale::Span;
use coverplot_protocol::spec::{Layer, Mark, Role, Spec};
use serde_json::Value;

use crate::figure::LayerInfo;
use crate::layout::AxisView;
use crate::palette::Palette;
use crate::ticks::{self, Direction, group_digits};

pub(crate) const BAR_WIDTH: f64 = 190.0;
/// More than there is ever room for.
const MOST_ENTRIES: usize = 64;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Key {
    /// For each layer.
    pub(crate) inks: Vec<Color>,
    pub(crate) bars: Vec<Bar>,
    pub(crate) groups: Vec<Group>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Bar {
    pub(crate) title: String,
    pub(crate) colors: Vec<Color>,
    /// Each at a part of its length.
    pub(crate) ticks: Vec<(f64, String)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Group {
    /// Its column, if it has one.
    pub(crate) title: Option<String>,
    pub(crate) entries: Vec<Entry>,
    /// The categories that are not among the entries.
    pub(crate) unlisted: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Entry {
    pub(crate) label: String,
    pub(crate) color: Color,
    /// A name or path data, or `None` for a line; and a diameter.
    pub(crate) glyph: Option<String>,
    pub(crate) size: f64,
    /// A category's, and whether the layer's filter lets it through.
    pub(crate) value: Option<Value>,
    pub(crate) is_on: bool,
}

impl Key {
    /// Layers that show the same thing, such as a line and its points, share a colour and an entry.
    pub(crate) fn new(spec: &Spec, layers: &[LayerInfo], palette: &Palette) -> Key {
        let (names, is_plain) =
            (names(spec, layers), |layer: &Layer| layer.channels[COLOR].is_none() && layer.mark != Mark::Density);
        let mut distinct: Vec<&String> = Vec::new();
        for (_, name) in spec.layers.iter().zip(&names).filter(|(layer, _)| is_plain(layer)) {
            distinct.extend((!distinct.contains(&name)).then_some(name));
        }
        let (mut key, mut plain, cycle) = (Key::default(), Group::default(), Scheme::DEFAULTS[0].colors(0));
        for ((layer, known), name) in spec.layers.iter().zip(layers).zip(&names) {
            let rank = distinct.iter().position(|other| *other == name).unwrap_or(0);
            // Beside a layer with colours of its own, the first ones are taken.
            let automatic = match distinct.len() {
                _ if !spec.layers.iter().all(is_plain) => {
                    if rank == 0 {
                        palette.text
                    } else {
                        cycle[cycle.len() - 1 - (rank - 1) % cycle.len()]
                    }
                }
                ..2 => palette.mark,
                _ => cycle[rank % cycle.len()],
            };
            let ink = layer.color.unwrap_or(automatic);
            key.inks.push(ink);
            if layer.role != Role::Selected {
                key.explain(layer, known, if is_plain(layer) { ink } else { palette.quiet_text });
                let is_new = !plain.entries.iter().any(|entry| entry.label == *name && entry.color == ink);
                if is_plain(layer) && is_new && (distinct.len() > 1 || layer.title.is_some()) {
                    plain.entries.push(Entry::new(layer, name.clone(), ink));
                }
            }
        }
        key.add(plain);
        crate::sort_by_number(&mut key.groups, |group| group.entries.len() as f64);
        key
    }

    fn explain(&mut self, layer: &Layer, known: &LayerInfo, ink: Color) {
        let channel = |index: usize| layer.channels[index].as_ref().zip(known.description.channels[index].as_ref());
        let mut bars = Vec::new();
        if let (Some(Inks::Ramp(proportion, colors)), Some((channel, values))) = (&known.painter.inks, channel(COLOR)) {
            bars.push(Bar {
                title: channel.field.clone(),
                colors: colors.clone(),
                ticks: round_values(values, known.formats, proportion.domain, BAR_WIDTH),
            });
        } else if layer.mark == Mark::Density && layer.channels[COLOR].is_none() {
            let ticks = known.shades.iter().flat_map(|shades| shades.stops.iter().step_by(8).zip(0..));
            let mut ticks: Vec<_> = ticks.map(|(&rows, index)| (f64::from(index) / 4.0, two_digits(rows))).collect();
            ticks.dedup_by(|next, previous| next.1 == previous.1);
            bars.push(Bar {
                title: "rows a pixel".to_owned(),
                colors: known.shades.map_or(Vec::new(), |shades| shades.colors.to_vec()),
                ticks,
            });
        }
        bars.retain(|bar| !self.bars.contains(bar));
        self.bars.extend(bars);

        for (index, gauge) in [(SIZE, known.painter.size), (OPACITY, known.painter.opacity)] {
            let Some((gauge, (channel, values))) = Option::<Gauge>::zip(gauge, channel(index)) else { continue };
            let entries =
                round_values(values, known.formats, gauge.proportion.domain, 320.0).into_iter().map(|(part, label)| {
                    match index {
                        SIZE => Entry { size: gauge.diameter(part as f32).into(), ..Entry::new(layer, label, ink) },
                        _ => Entry::new(layer, label, ink.with_alpha((gauge.opacity(part as f32) * 255.0) as u8)),
                    }
                });
            self.add(Group { title: Some(channel.field.clone()), entries: entries.collect(), unlisted: 0 });
        }
        for index in [COLOR, SHAPE] {
            let Some((own, Values::Categories { listed, count })) = channel(index) else { continue };
            let follows = |other: usize| layer.channels[other].as_ref().is_some_and(|other| other.field == own.field);
            let mut values: Vec<(u32, Value)> =
                listed.iter().filter_map(|(code, json)| Some((*code, serde_json::from_str(json).ok()?))).collect();
            if let Some(domain) = &own.domain {
                values.sort_by_cached_key(|(_, value)| {
                    domain.iter().position(|other| is_same(other, value)).unwrap_or(usize::MAX)
                });
            }
            // What a filter has singled out must be in sight, or it could not be clicked again.
            if values.iter().skip(Values::FEW + 4).any(|(_, value)| lets_through(layer, &own.field, value))
                && !values.iter().take(Values::FEW).all(|(_, value)| lets_through(layer, &own.field, value))
            {
                crate::sort_by_number(&mut values, |(_, value)| f64::from(!lets_through(layer, &own.field, value)));
            }
            let entry = |(code, value): (u32, Value)| {
                let inks =
                    known.painter.inks.as_ref().filter(|inks| follows(COLOR) && matches!(inks, Inks::Categories(..)));
                let mut entry = Entry::new(
                    layer,
                    label(&value, known.formats.of(&own.field)),
                    inks.map_or(ink, |inks| inks.of(code)),
                );
                if let Some(shape) = known.painter.shape.as_ref().filter(|_| follows(SHAPE)) {
                    entry.glyph = Some(layer.glyphs[shape.of(code).unwrap_or(0)].clone());
                }
                Entry { is_on: lets_through(layer, &own.field, &value), value: Some(value), ..entry }
            };
            let entries: Vec<Entry> = values.into_iter().take(MOST_ENTRIES).map(entry).collect();
            self.add(Group {
                title: Some(own.field.clone()),
                unlisted: u64::from(*count).saturating_sub(entries.len() as u64),
                entries,
            });
        }
    }

    fn add(&mut self, group: Group) {
        let shown =
            |group: &Group| group.entries.iter().map(|entry| (entry.label.clone(), entry.color)).collect::<Vec<_>>();
        if !group.entries.is_empty()
            && !self.groups.iter().any(|other| other.title == group.title && shown(other) == shown(&group))
        {
            self.groups.push(group);
        }
    }
}

impl Entry {
    fn new(layer: &Layer, label: String, color: Color) -> Entry {
        let glyph = if layer.channels[SHAPE].is_some() { "circle" } else { &layer.glyphs[0] };
        Entry {
            label,
            color,
            glyph: (!matches!(layer.mark, Mark::Line | Mark::Parallel)).then(|| glyph.to_owned()),
            size: 9.0,
            value: None,
            is_on: true,
        }
    }
}

/// A duration in words, if the value is one. JSON has a very long one as a string.
fn formatted(value: &Value, format: Option<ValueFormat>) -> Option<String> {
    let Some(ValueFormat::Duration { unit_nanos }) = format else { return None };
    Some(ticks::duration_label(value.as_f64().or_else(|| value.as_str()?.parse().ok())?, unit_nanos))
}

/// Each column of a row, given as JSON, that a tooltip shows otherwise than its JSON has it; with the text to show.
pub fn formatted_values(row: &str, formats: &Formats) -> Vec<(String, String)> {
    let row: Value = serde_json::from_str(row).unwrap_or_default();
    let text = |(name, format): &(String, ValueFormat)| Some((name.clone(), formatted(row.get(name)?, Some(*format))?));
    formats.0.iter().filter_map(text).collect()
}

pub(crate) fn label(value: &Value, format: Option<ValueFormat>) -> String {
    if let Some(text) = formatted(value, format) {
        return text;
    }
    match value {
        Value::Null => "(none)".to_owned(),
        Value::String(text) if text.trim().is_empty() => "(blank)".to_owned(),
        Value::String(text) => text.replace(char::is_control, " "),
        other => other.to_string().trim_end_matches(".0").to_owned(),
    }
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

/// Those that fit along so many pixels, each with its part of the domain.
fn round_values(values: &Values, formats: &Formats, domain: Span, pixels: f64) -> Vec<(f64, String)> {
    let Values::Numbers { axis, .. } = values else { return Vec::new() };
    let ticks = ticks::ticks(
        AxisView { info: axis, format: formats.of(&axis.field), span: axis.scale.constrain(domain) },
        pixels,
        Direction::Horizontal,
    );
    ticks
        .into_iter()
        .filter(|tick| !tick.label.is_empty())
        .map(|tick| (domain.fraction(tick.position).clamp(0.0, 1.0), tick.label))
        .collect()
}

fn two_digits(number: f32) -> String {
    let unit = 10f32.powf((number.max(1.0).log10().floor() - 1.0).max(0.0));
    group_digits(&format!("{:.0}", (number / unit).round() * unit))
}

/// A layer's title, or else what tells it from the others: its dataset, its columns, or both.
fn names(spec: &Spec, layers: &[LayerInfo]) -> Vec<String> {
    let parts: Vec<[&str; 3]> = (spec.layers.iter().zip(layers))
        .map(|(layer, known)| [&*layer.dataset, &known.info.y.field, &known.info.x.field])
        .collect();
    let differs = |part: usize| parts.iter().any(|own| own[part] != parts[0][part]);
    let shown = [differs(0), differs(1), differs(2) && !differs(0) && !differs(1)];
    let name =
        |own: &[&str; 3]| (0..3).filter(|&part| shown[part]).map(|part| own[part]).collect::<Vec<_>>().join(": ");
    let name = |own: &[&str; 3]| Some(name(own)).filter(|name| !name.is_empty()).unwrap_or_else(|| own[1].to_owned());
    spec.layers.iter().zip(&parts).map(|(layer, own)| layer.title.clone().unwrap_or_else(|| name(own))).collect()
}
