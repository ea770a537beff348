//! Reads a layer: the keys that all marks share, and then those that its own mark interprets.

use serde_json::Value;

use super::axis::{Axis, AxisKeys, ReadAxis, VerticalAxis};
use super::channel::{ColorKeys, OPACITIES, Opacity, QuantityKeys, SIZES, ShapeKeys, StrokeKeys};
use super::marks::{Layer, Mark, MarkSettingsKeys};
use super::row_details::{LabelKeys, LinkTemplate, TooltipColumns};
use crate::channel::{DEFAULT_SIZE_RANGE, OPACITY, SHAPE, SIZE};
use crate::filter::{Filter, Predicates};
use crate::glyph::SHAPES;
use crate::object::{ChoiceOr, Invalid, Keys, Nested, Number, Text};
use crate::viewport::TOLERANCES;

const DEFAULT_GLYPH: &str = SHAPES[0].0;

/// The part that a layer plays in showing a selection. A layer with a selection is drawn as two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The layer has no selection.
    Plain,
    /// All rows that pass the filter, drawn faintly.
    Faded,
    /// The selected rows, drawn over the faded ones.
    Selected,
}

crate::keys! {
    /// One set of marks, drawn from one dataset.
    pub(super) struct LayerKeys<'a> as "Layer" {
        /// The dataset's name. It is required, in the spec or in each of its layers.
        dataset: Option<String> = Text,
        /// What is drawn for the rows.
        mark: Mark = ChoiceOr(&Mark::ALL.map(|mark| (mark.name(), mark)), Mark::Point),
        /// The horizontal axis.
        x: AxisKeys<'a> = Nested,
        /// The vertical axis.
        y: AxisKeys<'a> = VerticalAxis,
        /// The colour of the marks.
        color: ColorKeys<'a> = Nested,
        /// A marker's diameter or a line's width in CSS pixels.
        size: QuantityKeys<'a> = Nested,
        /// The opacity of one mark, from 0 to 1.
        opacity: QuantityKeys<'a> = Opacity,
        /// The shape of points.
        shape: ShapeKeys<'a> = Nested,
        /// A border inside each point.
        stroke: StrokeKeys<'a> = Nested,
        ..mark_settings: MarkSettingsKeys,
        /// Draws one line for each value of a column.
        series: ColumnKeys<'a> = Nested,
        /// Joins a line's rows in order of a column, instead of row order.
        order: ColumnKeys<'a> = Nested,
        /// Text above marks.
        label: LabelKeys<'a> = Nested,
        /// The columns shown on hover. By default all are, and `false` shows none.
        tooltip: Option<Vec<String>> = TooltipColumns,
        /// Opened on a click, with columns in braces: `https://example.com/{id}`.
        href: Option<String> = LinkTemplate,
        /// Only the rows for which all of these hold are drawn.
        filter: Filter = Predicates,
        /// As a filter, but the other rows only fade.
        selection: Filter = Predicates,
        /// The largest cell in CSS pixels. Rows in one cell are drawn as one mark.
        tolerance: Option<f64> = Number(TOLERANCES),
        /// The plot's heading; or for a layer, its name in the legend.
        title: Option<String> = Text,
    }
}

crate::keys! {
    /// Names a column.
    pub(super) struct ColumnKeys<'a> as "Column" {
        /// The column's name.
        field: Option<String> = Text,
    }
}

impl Layer {
    /// Reads a layer from its `own` keys and those that it inherits from the `top` of the spec.
    ///
    /// A key is checked even if the mark does not use it, so that a mistake does not wait for a change of mark.
    pub(super) fn parse<'a>(
        number: usize,
        own: &LayerKeys<'a>,
        top: &LayerKeys<'a>,
        [x, y]: [&Axis; 2],
    ) -> Result<Layer, Invalid> {
        let keys = LayerKeys::wrap(own.object().inheriting(top.object()));
        let field_of = |read_axis: ReadAxis<'a>| Ok(read_axis(own)?.field()?.or(read_axis(top)?.field()?));
        let mut layer = Layer::of_mark(keys.mark()?, &keys.mark_settings())?;
        let definition = layer.mark.definition();

        layer.read_styles(&keys)?;
        // These two are only checked here. The mark that uses them reads them again.
        keys.series()?.field()?;
        keys.order()?.field()?;
        let label = keys.label()?;
        let (text, priority) = (label.field()?, label.priority()?);
        if definition.takes_label {
            layer.label = text.map(|text| (text, priority));
        }
        layer.number = number;
        layer.dataset = keys.dataset()?.ok_or_else(|| own.object().error("the spec needs a `dataset`".to_owned()))?;
        layer.axes = [x.position(field_of(LayerKeys::x)?), y.position(field_of(LayerKeys::y)?)];
        layer.filter = keys.filter()?;
        layer.selection = keys.selection()?;
        layer.tooltip = keys.tooltip()?;
        layer.href = keys.href()?;
        layer.tolerance = keys.tolerance()?.unwrap_or(layer.tolerance).max(definition.min_tolerance);
        layer.title = own.title()?;

        (definition.read)(&mut layer, &keys)?;
        if !definition.takes_marker_styles {
            layer.drop_marker_styles(own)?;
        }
        Ok(layer)
    }

    /// Reads every style but the colour channel, whose meaning depends on the mark.
    fn read_styles(&mut self, keys: &LayerKeys) -> Result<(), Invalid> {
        let color = keys.color()?;
        self.color = color.value()?;
        self.shading.1 = color.palette()?;

        let size = keys.size()?;
        self.channels[SIZE] = size.channel(SIZES)?;
        self.size = size.value(SIZES)?.unwrap_or(self.size);

        let opacity = keys.opacity()?;
        self.channels[OPACITY] = opacity.channel(OPACITIES)?;
        if let Some(value) = opacity.value(OPACITIES)? {
            self.opacity = value;
            self.is_opacity_given = true;
        }

        let shape = keys.shape()?;
        let constant = shape.value()?.unwrap_or(DEFAULT_GLYPH);
        self.channels[SHAPE] = shape.channel()?;
        let glyphs = match self.channels[SHAPE].as_ref().map(|channel| &channel.range) {
            Some(Some(range)) => range.iter().filter_map(Value::as_str).collect(),
            Some(None) => SHAPES.map(|(name, _)| name).to_vec(),
            None => vec![constant],
        };
        self.glyphs = glyphs.into_iter().map(str::to_owned).collect();

        let stroke = keys.stroke()?;
        self.stroke = stroke.value()?.zip(Some(stroke.width()?));
        Ok(())
    }

    /// Drops the styles that only points have. A layer may inherit such a channel, but may not ask for one itself.
    fn drop_marker_styles(&mut self, own: &LayerKeys) -> Result<(), Invalid> {
        for (key, channel) in [("size", SIZE), ("opacity", OPACITY), ("shape", SHAPE)] {
            if self.channels[channel].take().is_some() && own.object().has(key) {
                return Err(own.object().error(format!("only points take a `field` for `{key}`")));
            }
        }
        self.stroke = None;
        self.glyphs = vec![DEFAULT_GLYPH.to_owned()];
        Ok(())
    }

    /// Returns the layer alone; or if it has a selection, the layer faded and then its selected rows.
    pub(super) fn split_by_selection(self) -> Vec<Layer> {
        if self.selection.is_empty() {
            return vec![self];
        }
        let filter = Filter([&self.filter.0[..], &self.selection.0].concat());
        let mut selected = Layer { role: Role::Selected, filter, label: None, ..self.clone() };
        if let Some(restyle) = self.mark.definition().restyle_selection {
            restyle(&mut selected);
        }
        vec![Layer { role: Role::Faded, ..self }, selected]
    }

    /// Whether any of its marks may let those under it show through.
    pub fn is_translucent(&self) -> bool {
        self.opacity < 1.0 || self.channels[OPACITY].is_some() || self.color.is_some_and(|color| color.0[3] < 255)
    }

    /// Whether it needs tiles of [markers](crate::records::Markers), because its points have codes or an order.
    pub fn has_markers(&self) -> bool {
        (self.mark.definition().has_markers)(self)
    }

    /// Whether a marker that stands for several rows needs their mean colour or opacity.
    pub fn mixes(&self) -> bool {
        (self.mark.definition().mixes)(self)
    }

    /// The largest diameter or width of its marks, in CSS pixels.
    pub fn largest(&self) -> f64 {
        let Some(channel) = &self.channels[SIZE] else { return self.size };
        let [first, last] = channel.ends().unwrap_or(DEFAULT_SIZE_RANGE);
        first.max(last)
    }

    /// The columns that its tooltip and its link name.
    pub fn shown_columns(&self) -> impl Iterator<Item = &str> {
        let after_braces = self.href.iter().flat_map(|href| href.split('{').skip(1));
        let linked = after_braces.filter_map(|rest| rest.split_once('}').map(|(column, _)| column));
        self.tooltip.iter().flatten().map(String::as_str).chain(linked)
    }
}
