//! The scales that turn one channel's codes into a style.

use std::hash::{Hash, Hasher};

use serde_json::Value;

use crate::calendar;
use crate::color::{Color, Scheme};
use crate::description::Values;
use crate::dyadic::{floor_log2, times_power};
use crate::filter::position;
use crate::scale::Span;
use crate::spec::Channel;

/// Maps a number's code to a fraction of the channel's domain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Normalizer {
    /// The domain in scale space.
    pub domain: Span,
    /// The distance from the origin of the codes to the start of the domain.
    start: f32,
    /// The reciprocal of the domain's length.
    scale: f32,
}

impl Hash for Normalizer {
    fn hash<H: Hasher>(&self, state: &mut H) {
        [self.domain.start, self.domain.end].map(f64::to_bits).hash(state);
        [self.start, self.scale].map(f32::to_bits).hash(state);
    }
}

impl Normalizer {
    /// Returns `None` if the column is categorical.
    fn new(channel: &Channel, values: &Values) -> Option<Normalizer> {
        let Values::Numbers { axis, origin, extent } = values else { return None };
        let scaled = |end: &Value| Some(axis.scale.forward(position(end)?)).filter(|end| end.is_finite());
        let span = |ends: &[Value]| Some(Span { start: scaled(ends.first()?)?, end: scaled(ends.last()?)? });
        let given = channel.domain.as_deref().and_then(span);
        let mut domain = given.or(*extent).unwrap_or(Span { start: 0.0, end: 1.0 });
        if domain.start == domain.end {
            domain = axis.scale.fit(Some(domain));
        }
        Some(Normalizer { domain, start: (domain.start - origin) as f32, scale: (0.5 / domain.half()) as f32 })
    }

    /// Proposes another origin for a channel's codes, if theirs is too far from the domain to resolve 128 steps in it.
    /// The proposal is a round number, so that similar domains share it.
    pub fn closer_origin(channel: &Channel, values: &Values) -> Option<f64> {
        /// How many of its own lengths the middle of a domain may lie from the origin.
        const MAX_DISTANCE: f32 = 15.0;
        channel.domain.as_ref()?;
        let Normalizer { domain, start, scale } = Normalizer::new(channel, values)?;
        let stride = times_power(4.0, floor_log2(domain.half().abs()));
        let origin = (domain.at(0.5) / stride).round() * stride;
        let is_too_far = (start * scale + 0.5).abs() > MAX_DISTANCE;
        (is_too_far && origin.is_finite()).then_some(origin)
    }

    /// Returns a fraction from 0 to 1, or `None` for a row with no value.
    #[inline]
    pub fn of(&self, code: u32) -> Option<f32> {
        let fraction = (f32::from_bits(code) - self.start) * self.scale;
        if fraction.is_nan() { None } else { Some(fraction.clamp(0.0, 1.0)) }
    }
}

/// Maps a category's code to an index into a range of colours or shapes, which it cycles through.
#[derive(Clone, Debug, Hash, PartialEq)]
pub struct OrdinalScale {
    /// The length of the range.
    pub(super) count: u32,
    /// If a domain lists the categories, each one's code and its index in the domain, sorted by code.
    pub listed: Option<Vec<(u32, u32)>>,
}

impl OrdinalScale {
    pub(super) fn new(domain: Option<&[Value]>, values: &Values, count: usize) -> OrdinalScale {
        let known = if let Values::Categories { listed, .. } = values { &listed[..] } else { &[] };
        let listed = domain.map(|domain| {
            let locate = |(code, json): &(u32, String)| {
                let value: Value = serde_json::from_str(json).ok()?;
                Some((*code, domain.iter().position(|other| is_same(other, &value))? as u32))
            };
            let mut listed: Vec<_> = known.iter().filter_map(locate).collect();
            listed.sort_unstable();
            listed
        });
        OrdinalScale { count: count as u32, listed }
    }

    /// Returns an index into the range, or `None` for null and for a category that the domain leaves out.
    #[inline]
    pub fn of(&self, code: u32) -> Option<usize> {
        let index = match &self.listed {
            Some(listed) => listed[listed.binary_search_by_key(&code, |entry| entry.0).ok()?].1,
            None => code.checked_sub(1)?,
        };
        Some((index % self.count) as usize)
    }
}

/// Whether two JSON values are the same value of a column, however each is written.
pub fn is_same(a: &Value, b: &Value) -> bool {
    let instant = |value: &Value| calendar::parse(value.as_str()?, |_| None).map(|parsed| parsed.since_epoch);
    a == b || (a.is_number() && a.as_f64() == b.as_f64()) || instant(a).is_some_and(|time| Some(time) == instant(b))
}

/// Maps codes to colours.
#[derive(Clone, Debug, Hash, PartialEq)]
pub enum ColorScale {
    /// Categories take the colours in turn.
    Categories(OrdinalScale, Vec<Color>),
    /// Numbers take one of 256 colours, from the start of the domain to its end.
    Ramp(Normalizer, Vec<Color>),
}

impl ColorScale {
    pub(super) fn new(channel: &Channel, values: &Values) -> ColorScale {
        let [categorical, sequential] = Scheme::DEFAULTS;
        if let Some(normalizer) = Normalizer::new(channel, values) {
            let stops = channel.palette(256, sequential);
            let colors = (0..=255u8).map(|index| Color::along(&stops, f32::from(index) / 255.0));
            return ColorScale::Ramp(normalizer, colors.collect());
        }
        let domain = channel.domain.as_deref();
        let count = domain.map_or(10, |domain| domain.len().clamp(2, Channel::LONGEST_RANGE));
        let colors = channel.palette(count, categorical);
        ColorScale::Categories(OrdinalScale::new(domain, values, colors.len()), colors)
    }

    /// All the colours that the scale gives, apart from that of null.
    pub fn colors(&self) -> &[Color] {
        let (ColorScale::Categories(_, colors) | ColorScale::Ramp(_, colors)) = self;
        colors
    }

    /// Returns a code's index in [`ColorScale::colors`], or `None` if it gets [`Color::NULL`].
    #[inline]
    pub fn index(&self, code: u32) -> Option<usize> {
        match self {
            ColorScale::Categories(ordinal, _) => ordinal.of(code),
            ColorScale::Ramp(normalizer, _) => normalizer.of(code).map(|fraction| (fraction * 255.0 + 0.5) as usize),
        }
    }

    /// Returns a code's colour.
    #[inline]
    pub fn of(&self, code: u32) -> Color {
        self.index(code).map_or(Color::NULL, |index| self.colors()[index])
    }
}

/// Maps a number's code to a size or an opacity. A row with no value gets the lesser end of the range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QuantityScale {
    /// Maps the code to a fraction of the domain.
    pub proportion: Normalizer,
    /// The sizes or opacities at the start and the end of the domain.
    pub ends: [f32; 2],
}

impl Hash for QuantityScale {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.proportion, self.ends.map(f32::to_bits)).hash(state);
    }
}

impl QuantityScale {
    /// Returns `None` if the column is categorical.
    pub(super) fn new(channel: &Channel, values: &Values, default_range: [f64; 2]) -> Option<QuantityScale> {
        Some(QuantityScale {
            proportion: Normalizer::new(channel, values)?,
            ends: channel.ends().unwrap_or(default_range).map(|end| end as f32),
        })
    }

    #[inline]
    pub(super) fn fraction(&self, code: u32) -> f32 {
        let lesser_end = f32::from(self.ends[1] < self.ends[0]);
        self.proportion.of(code).unwrap_or(lesser_end)
    }

    /// The opacity at a fraction of the domain.
    #[inline]
    pub fn opacity(&self, fraction: f32) -> f32 {
        self.ends[0] + (self.ends[1] - self.ends[0]) * fraction
    }

    /// The diameter at a fraction of the domain. It is the marker's area that follows the value.
    #[inline]
    pub fn diameter(&self, fraction: f32) -> f32 {
        (self.ends[0].powi(2) + (self.ends[1].powi(2) - self.ends[0].powi(2)) * fraction).sqrt()
    }
}
