//! From a column's values to colours, sizes, opacities and shapes.
//!
//! A row's value travels as a *code*, which no palette or domain changes. A category's code is its number, from 1,
//! and null's is 0. A number's code is the top 20 bits of a float: its distance from an origin in scale space.

use serde_json::Value;

use crate::channel::{DEFAULT_OPACITY_RANGE, DEFAULT_SIZE_RANGE};
use crate::color::{Color, Scheme};
use crate::dyadic::{floor_log2, times_power};
use crate::filter::{Predicate, position};
use crate::records::Markers;
use crate::scale::Span;
use crate::spec::{Channel, Layer};

old_paths!(encoding);

#[inline]
pub fn number_code(distance: f64) -> u32 {
    const LARGEST: f64 = 1e38;
    if distance.is_finite() {
        ((distance.clamp(-LARGEST, LARGEST) as f32).to_bits() + 0x800) & !0xfff
    } else {
        f32::NAN.to_bits()
    }
}

/// From a number's code to its part of a domain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Proportion {
    /// In scale space.
    pub domain: Span,
    start: f32,
    scale: f32,
}

impl Proportion {
    fn new(channel: &Channel, values: &Values) -> Option<Proportion> {
        let Values::Numbers { axis, origin, extent } = values else { return None };
        let given = channel.domain.as_deref().and_then(|ends| {
            let [start, end] = [ends.first()?, ends.last()?]
                .map(|end| Some(axis.scale.forward(position(end)?)).filter(|end| end.is_finite()));
            Some(Span { start: start?, end: end? })
        });
        let mut domain = given.or(*extent).unwrap_or(Span { start: 0.0, end: 1.0 });
        if domain.start == domain.end {
            domain = axis.scale.fit(Some(domain));
        }
        Some(Proportion { domain, start: (domain.start - origin) as f32, scale: (0.5 / domain.half()) as f32 })
    }

    /// A better origin for a channel's codes, if theirs is too far from its domain to give that 128 steps. It is a round
    /// number, so that domains that are much alike share it.
    pub fn closer_origin(channel: &Channel, values: &Values) -> Option<f64> {
        let Proportion { domain, start, scale } = channel.domain.as_ref().and(Proportion::new(channel, values))?;
        let stride = times_power(4.0, floor_log2(domain.half().abs()));
        Some((domain.at(0.5) / stride).round() * stride)
            .filter(|origin| origin.is_finite() && (start * scale + 0.5).abs() > 15.0)
    }

    /// From 0 to 1, or `None` for a row with no value.
    #[inline]
    pub fn of(&self, code: u32) -> Option<f32> {
        Some((f32::from_bits(code) - self.start) * self.scale)
            .filter(|part| !part.is_nan())
            .map(|part| part.clamp(0.0, 1.0))
    }
}

/// From a category's code to one of some choices.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    count: u32,
    /// If a domain lists the values: each one's code and its place there, in the order of the codes.
    pub listed: Option<Vec<(u32, u32)>>,
}

impl Choice {
    fn new(channel: &Channel, values: &Values, count: usize) -> Choice {
        let known = if let Values::Categories { listed, .. } = values { &listed[..] } else { &[] };
        let listed = channel.domain.as_ref().map(|domain| {
            let place = |(code, json): &(u32, String)| {
                let value: Value = serde_json::from_str(json).ok()?;
                Some((*code, domain.iter().position(|other| is_same(other, &value))? as u32))
            };
            let mut listed: Vec<_> = known.iter().filter_map(place).collect();
            listed.sort_unstable();
            listed
        });
        Choice { count: count as u32, listed }
    }

    /// `None` for null, and for a value that the domain leaves out.
    #[inline]
    pub fn of(&self, code: u32) -> Option<usize> {
        let place = match &self.listed {
            Some(listed) => listed[listed.binary_search_by_key(&code, |entry| entry.0).ok()?].1,
            None => code.checked_sub(1)?,
        };
        Some((place % self.count) as usize)
    }
}

/// Whether two JSON values are the same value of a column, however each is written.
pub fn is_same(a: &Value, b: &Value) -> bool {
    let instant = |value: &Value| crate::calendar::parse(value.as_str()?, |_| None).map(|parsed| parsed.since_epoch);
    a == b || (a.is_number() && a.as_f64() == b.as_f64()) || instant(a).is_some_and(|time| Some(time) == instant(b))
}

#[derive(Clone, Debug, PartialEq)]
pub enum Inks {
    Categories(Choice, Vec<Color>),
    /// With 256 colours from the start of the domain to its end.
    Ramp(Proportion, Vec<Color>),
}

impl Inks {
    fn new(channel: &Channel, values: &Values) -> Inks {
        match Proportion::new(channel, values) {
            Some(proportion) => {
                let stops = channel.palette(256, Scheme::DEFAULTS[1]);
                Inks::Ramp(
                    proportion,
                    (0..=255u8).map(|index| Color::along(&stops, f32::from(index) / 255.0)).collect(),
                )
            }
            None => {
                let colors = channel.palette(
                    channel.domain.as_ref().map_or(10, |domain| domain.len().clamp(2, Channel::LONGEST_RANGE)),
                    Scheme::DEFAULTS[0],
                );
                Inks::Categories(Choice::new(channel, values, colors.len()), colors)
            }
        }
    }

    pub fn colors(&self) -> &[Color] {
        let (Inks::Categories(_, colors) | Inks::Ramp(_, colors)) = self;
        colors
    }

    /// Among [`Inks::colors`].
    #[inline]
    pub fn index(&self, code: u32) -> Option<usize> {
        match self {
            Inks::Categories(choice, _) => choice.of(code),
            Inks::Ramp(proportion, _) => proportion.of(code).map(|part| (part * 255.0 + 0.5) as usize),
        }
    }

    #[inline]
    pub fn of(&self, code: u32) -> Color {
        self.index(code).map_or(Color::NULL, |index| self.colors()[index])
    }
}

/// From a number's code to a quantity between two ends. A row with no value gets the lesser.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gauge {
    pub proportion: Proportion,
    pub ends: [f32; 2],
}

impl Gauge {
    fn new(channel: &Channel, values: &Values, default: [f64; 2]) -> Option<Gauge> {
        Some(Gauge {
            proportion: Proportion::new(channel, values)?,
            ends: channel.ends().unwrap_or(default).map(|end| end as f32),
        })
    }

    #[inline]
    fn part(&self, code: u32) -> f32 {
        self.proportion.of(code).unwrap_or(f32::from(self.ends[1] < self.ends[0]))
    }

    #[inline]
    pub fn opacity(&self, part: f32) -> f32 {
        self.ends[0] + (self.ends[1] - self.ends[0]) * part
    }

    /// The area follows the value.
    #[inline]
    pub fn diameter(&self, part: f32) -> f32 {
        (self.ends[0].powi(2) + (self.ends[1].powi(2) - self.ends[0].powi(2)) * part).sqrt()
    }
}

/// All of a layer's channels.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Painter {
    pub inks: Option<Inks>,
    pub size: Option<Gauge>,
    pub opacity: Option<Gauge>,
    pub shape: Option<Choice>,
    /// For a mark with groups, maps a colour's code to its group.
    pub groups: Option<Choice>,
    /// Where marks combine, a ramp is applied to the mean of their values. So a mark's own colour only carries its value,
    /// as red, or says that it has none, as green.
    pub defers_ramp: bool,
}

/// How one marker looks. What is `None` is the same for the whole layer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dab {
    pub color: Option<Color>,
    pub diameter: Option<f32>,
    /// Of each of its rows.
    pub opacity: Option<f32>,
    /// Among the layer's; or for a mark with groups, its group.
    pub glyph: usize,
}

impl Painter {
    pub const SIZES: [f64; 2] = DEFAULT_SIZE_RANGE;
    const SIZE_CLASSES: usize = 32;

    pub fn new(layer: &Layer, description: &Description) -> Painter {
        let channel = |index: usize| layer.channels[index].as_ref().zip(description.channels[index].as_ref());
        let (mut inks, mut groups) = (channel(COLOR).map(|(channel, values)| Inks::new(channel, values)), None);
        if let (Some(Inks::Categories(choice, colors)), Some(max_groups)) = (&mut inks, layer.mark.max_groups()) {
            colors.truncate(max_groups - 1);
            // Categories of one colour are one group. So where there are too many, those that a filter names get a colour each.
            if let Some((channel, values @ Values::Categories { count, .. })) = channel(COLOR)
                && channel.domain.is_none()
                && *count as usize > colors.len()
            {
                let domain = layer.filter.predicates().find_map(|predicate| match predicate {
                    Predicate::OneOf { field, values } if *field == channel.field => Some(values.clone()),
                    _ => None,
                });
                *choice = Choice::new(&Channel { domain, ..channel.clone() }, values, colors.len());
            }
            choice.count = colors.len() as u32;
            groups = Some(choice.clone());
        }
        Painter {
            defers_ramp: layer.mark.defers_ramp() && matches!(inks, Some(Inks::Ramp(..))),
            inks,
            groups,
            size: channel(SIZE).and_then(|(channel, values)| Gauge::new(channel, values, Painter::SIZES)),
            opacity: channel(OPACITY).and_then(|(channel, values)| Gauge::new(channel, values, DEFAULT_OPACITY_RANGE)),
            shape: channel(SHAPE).map(|(channel, values)| Choice::new(channel, values, layer.glyphs.len())),
        }
    }

    /// Markers of one class can stand for each other: they are of one group, or have one shape and radii within a pixel unless the range
    /// of sizes is over 64 pixels.
    #[inline]
    pub fn class(&self, code: impl Fn(usize) -> u32) -> usize {
        if self.groups.is_some() {
            return self.glyph(code);
        }
        let size = self.size.map_or(0, |gauge| {
            let (least, spread) = (gauge.ends[0].min(gauge.ends[1]), (gauge.ends[1] - gauge.ends[0]).abs());
            let width = (spread / Painter::SIZE_CLASSES as f32).max(2.0);
            (((gauge.diameter(gauge.part(code(SIZE))) - least) / width) as usize).min(Painter::SIZE_CLASSES - 1)
        });
        self.glyph(code) * Painter::SIZE_CLASSES + size
    }

    #[inline]
    pub fn has_classes(&self) -> bool {
        self.size.is_some() || self.shape.is_some() || self.groups.is_some()
    }

    #[inline]
    fn glyph(&self, code: impl Fn(usize) -> u32) -> usize {
        match &self.groups {
            Some(groups) => groups.of(code(COLOR)).map_or(0, |group| group + 1),
            None => self.shape.as_ref().and_then(|choice| choice.of(code(SHAPE))).unwrap_or(0),
        }
    }

    /// The ramp that is applied after its marks have been combined.
    pub fn deferred_ramp(&self) -> Option<&[Color]> {
        self.inks.as_ref().filter(|_| self.defers_ramp).map(Inks::colors)
    }

    /// All of it that bears on the marks themselves.
    pub fn without_deferred_ramp(mut self) -> Painter {
        if let (Some(Inks::Ramp(_, colors)), true) = (&mut self.inks, self.defers_ramp) {
            colors.clear();
        }
        self
    }

    /// The first group is of the rows that have no colour.
    pub fn group_color(&self, group: usize) -> Option<Color> {
        let colors = self.inks.as_ref()?.colors();
        Some(group.checked_sub(1).and_then(|index| colors.get(index).copied()).unwrap_or(Color::NULL))
    }

    #[inline]
    pub fn color(&self, code: u32) -> Option<Color> {
        let carrying = |index: Option<usize>| Color(index.map_or([0, 255, 0, 255], |index| [index as u8, 0, 0, 255]));
        self.inks.as_ref().map(|inks| if self.defers_ramp { carrying(inks.index(code)) } else { inks.of(code) })
    }

    #[inline]
    pub fn opacity(&self, code: u32) -> Option<f32> {
        self.opacity.map(|gauge| gauge.opacity(gauge.part(code)))
    }

    /// A marker of several rows has their mean colour and opacity if `mixes` and the tile has those, and otherwise its
    /// last row's.
    #[inline]
    pub fn dab(&self, tile: &Markers, index: usize, weight: u32, mixes: bool) -> Dab {
        let code = |channel: usize| tile.codes[channel].get(index).copied().unwrap_or(0);
        let tint = tile.tints.get(index).filter(|_| mixes && weight > 1);
        Dab {
            color: self.color(code(COLOR)).map(|own| tint.map_or(own, |&tint| Color(tint).with_alpha(255))),
            diameter: self.size.map(|gauge| gauge.diameter(gauge.part(code(SIZE)))),
            opacity: self
                .opacity(code(OPACITY))
                .map(|own| tint.map_or(own, |tint| (f32::from(tint[3]) / 255.0).powi(2))),
            glyph: self.glyph(code),
        }
    }
}

/// An opacity in a byte, with more steps among the faint ones.
#[inline]
pub fn opacity_byte(opacity: f32) -> u8 {
    (opacity.sqrt() * 255.0 + 0.5) as u8
}

/// What `n` marks over each other have `n` times of.
#[inline]
pub fn optical_depth(opacity: f32) -> f32 {
    -(-opacity.min(1.0 - 1e-5)).ln_1p()
}
