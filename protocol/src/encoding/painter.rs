//! Applies all of a layer's scales to its markers.

use serde_json::Value;

use super::{ColorScale, OrdinalScale, QuantityScale};
use crate::channel::{COLOR, DEFAULT_OPACITY_RANGE, DEFAULT_SIZE_RANGE, OPACITY, SHAPE, SIZE};
use crate::color::Color;
use crate::description::{Description, Values};
use crate::filter::Predicate;
use crate::records::Markers;
use crate::spec::Layer;

/// The scales of a layer's channels. A channel that does not follow a column has none.
#[derive(Clone, Debug, Default, Hash, PartialEq)]
pub struct Painter {
    /// The scale of the colour channel.
    pub inks: Option<ColorScale>,
    /// The scale of the size channel.
    pub size: Option<QuantityScale>,
    /// The scale of the opacity channel.
    pub opacity: Option<QuantityScale>,
    /// The scale of the shape channel, which gives indices into the layer's glyphs.
    pub shape: Option<OrdinalScale>,
    /// For a mark with [groups](crate::spec::Mark::max_groups), maps a colour's code to its group.
    pub groups: Option<OrdinalScale>,
    /// Whether the ramp is applied later, to the mean value of overlapping marks. A mark's own colour then only carries
    /// its value in red, or says with green that it has none.
    pub defers_ramp: bool,
}

/// How one marker looks. A style that is `None` is the same for the whole layer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MarkerStyle {
    /// Its colour.
    pub color: Option<Color>,
    /// Its diameter in CSS pixels.
    pub diameter: Option<f32>,
    /// The opacity of each of the rows that it stands for.
    pub opacity: Option<f32>,
    /// Its index among the layer's glyphs; or for a mark with groups, its group.
    pub glyph: usize,
}

impl Painter {
    /// The smallest and largest diameter of a size channel that has no `range`.
    pub const SIZES: [f64; 2] = DEFAULT_SIZE_RANGE;
    const SIZE_CLASSES: usize = 32;

    /// Builds the scales from a layer's channels and the server's description of their columns.
    pub fn new(layer: &Layer, description: &Description) -> Painter {
        let channel = |index: usize| layer.channels[index].as_ref().zip(description.channels[index].as_ref());
        let quantity = |index: usize, default_range: [f64; 2]| {
            let (channel, values) = channel(index)?;
            QuantityScale::new(channel, values, default_range)
        };
        let mut painter = Painter {
            size: quantity(SIZE, DEFAULT_SIZE_RANGE),
            opacity: quantity(OPACITY, DEFAULT_OPACITY_RANGE),
            shape: channel(SHAPE)
                .map(|(channel, values)| OrdinalScale::new(channel.domain.as_deref(), values, layer.glyphs.len())),
            ..Painter::default()
        };
        let Some((channel, values)) = channel(COLOR) else { return painter };
        let mut color_scale = ColorScale::new(channel, values);
        if let (ColorScale::Categories(ordinal, colors), Some(max_groups)) = (&mut color_scale, layer.mark.max_groups())
        {
            // One group is kept for null.
            colors.truncate(max_groups - 1);
            ordinal.count = colors.len() as u32;
            // Categories of one colour are one group. So where there are too many, those that a filter names get a
            // colour each.
            if channel.domain.is_none() && matches!(values, Values::Categories { count, .. } if *count > ordinal.count)
            {
                *ordinal = OrdinalScale::new(values_in_filter(layer, &channel.field), values, colors.len());
            }
            painter.groups = Some(ordinal.clone());
        }
        painter.defers_ramp = layer.mark.defers_ramp() && matches!(color_scale, ColorScale::Ramp(..));
        painter.inks = Some(color_scale);
        painter
    }

    /// Returns the class of a row, given its code for each channel. Markers of one class can stand for each other: they
    /// are of one group, or have one shape and radii within a pixel, unless the range of sizes is over 64 pixels.
    #[inline]
    pub fn class(&self, code: impl Fn(usize) -> u32) -> usize {
        if self.groups.is_some() {
            return self.glyph(code);
        }
        let size_class = self.size.map_or(0, |scale| {
            let (smallest, spread) = (scale.ends[0].min(scale.ends[1]), (scale.ends[1] - scale.ends[0]).abs());
            let class_width = (spread / Painter::SIZE_CLASSES as f32).max(2.0);
            let diameter = scale.diameter(scale.fraction(code(SIZE)));
            (((diameter - smallest) / class_width) as usize).min(Painter::SIZE_CLASSES - 1)
        });
        self.glyph(code) * Painter::SIZE_CLASSES + size_class
    }

    /// Whether rows can differ in [class](Painter::class), so that a cell may need several markers.
    #[inline]
    pub fn has_classes(&self) -> bool {
        self.size.is_some() || self.shape.is_some() || self.groups.is_some()
    }

    #[inline]
    fn glyph(&self, code: impl Fn(usize) -> u32) -> usize {
        match &self.groups {
            Some(groups) => groups.of(code(COLOR)).map_or(0, |group| group + 1),
            None => self.shape.as_ref().and_then(|scale| scale.of(code(SHAPE))).unwrap_or(0),
        }
    }

    /// The ramp that is applied after the marks have been combined, if there is one.
    pub fn deferred_ramp(&self) -> Option<&[Color]> {
        self.inks.as_ref().filter(|_| self.defers_ramp).map(ColorScale::colors)
    }

    /// Drops the colours of a deferred ramp, which leaves only what affects the marks themselves.
    pub fn without_deferred_ramp(mut self) -> Painter {
        if let Some(ColorScale::Ramp(_, colors)) = &mut self.inks
            && self.defers_ramp
        {
            colors.clear();
        }
        self
    }

    /// The colour of a group. Group 0 holds the rows that have no colour.
    pub fn group_color(&self, group: usize) -> Option<Color> {
        let colors = self.inks.as_ref()?.colors();
        Some(group.checked_sub(1).and_then(|index| colors.get(index).copied()).unwrap_or(Color::NULL))
    }

    /// The colour for a code of the colour channel, or what stands in for it under a deferred ramp.
    #[inline]
    pub fn color(&self, code: u32) -> Option<Color> {
        let scale = self.inks.as_ref()?;
        if !self.defers_ramp {
            return Some(scale.of(code));
        }
        Some(Color(scale.index(code).map_or([0, 255, 0, 255], |index| [index as u8, 0, 0, 255])))
    }

    /// The opacity for a code of the opacity channel.
    #[inline]
    pub fn opacity(&self, code: u32) -> Option<f32> {
        self.opacity.map(|scale| scale.opacity(scale.fraction(code)))
    }

    /// Styles one marker of a tile. A marker of several rows gets their mean colour and opacity if `mixes` is set and
    /// the tile has those. Otherwise it gets those of its last row.
    #[inline]
    pub fn marker_style(&self, tile: &Markers, index: usize, weight: u32, mixes: bool) -> MarkerStyle {
        let code = |channel: usize| tile.codes[channel].get(index).copied().unwrap_or(0);
        let mean = tile.tints.get(index).filter(|_| mixes && weight > 1);
        let mean_color = mean.map(|&mean| Color(mean).with_alpha(255));
        let mean_opacity = mean.map(|&[.., opacity]| (f32::from(opacity) / 255.0).powi(2));
        MarkerStyle {
            color: self.color(code(COLOR)).map(|own| mean_color.unwrap_or(own)),
            diameter: self.size.map(|scale| scale.diameter(scale.fraction(code(SIZE)))),
            opacity: self.opacity(code(OPACITY)).map(|own| mean_opacity.unwrap_or(own)),
            glyph: self.glyph(code),
        }
    }
}

/// The values to which the layer's first `oneOf` predicate on a column limits it.
fn values_in_filter<'a>(layer: &'a Layer, column: &str) -> Option<&'a [Value]> {
    layer.filter.predicates().find_map(|predicate| match predicate {
        Predicate::OneOf { field, values } if field == column => Some(&values[..]),
        _ => None,
    })
}
