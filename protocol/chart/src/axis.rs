//! What is known of an axis once the part of it that shows has been chosen.

use coverplot_protocol::description::AxisInfo;
use coverplot_protocol::encoding::is_same;
use coverplot_protocol::filter::position;
use coverplot_protocol::format::ValueFormat;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::spec::Axis;
use coverplot_protocol::time::Zone;
use serde_json::Value;

use crate::text::shorten;

/// An axis and the part of it that is in view.
#[derive(Clone, Copy)]
pub struct AxisView<'a> {
    /// The axis's column, scale and time zone.
    pub info: &'a AxisInfo,
    /// How the column's values are written, if not as plain numbers or times.
    pub format: Option<ValueFormat>,
    /// The ends of the view in scale space.
    pub span: Span,
}

/// One of the vertical axes of parallel coordinates.
#[derive(Clone, Debug, PartialEq)]
pub struct ParallelAxis {
    /// The axis's column, scale and time zone.
    pub info: AxisInfo,
    /// How the column's values are written, if not as plain numbers or times.
    pub format: Option<ValueFormat>,
    /// The bottom and the top of the axis in scale space.
    pub span: Span,
    /// The distance from the plot's left edge in CSS pixels. It is on the edge of a device pixel.
    pub x: f64,
    /// On an axis of categories, this has each category's position in scale space and its value.
    pub categories: Option<Vec<(f64, Value)>>,
    /// The ends of what is selected on the axis, in scale space.
    pub brush: Option<[f64; 2]>,
}

impl ParallelAxis {
    /// The position of a value in scale space, or `None` if the axis has no place for it.
    pub fn position_of(&self, value: &Value) -> Option<f64> {
        if let Some(categories) = &self.categories {
            return categories.iter().find(|(_, category)| is_same(category, value)).map(|(position, _)| *position);
        }
        let number = position(value).or_else(|| value.as_str()?.parse().ok())?;
        let position = self.info.scale.forward(number);
        position.is_finite().then_some(position)
    }
}

/// The title that the spec gives an axis, or else the name of its column, cut to fit `room`.
pub(crate) fn axis_title(axis: &Axis, info: &AxisInfo, room: f64) -> Option<String> {
    let title = axis.title.clone().unwrap_or_else(|| match info.scale {
        Scale::Time if info.zone != Zone::UTC => format!("{} ({})", info.field, info.zone.name()),
        _ => info.field.clone(),
    });
    (!title.is_empty()).then(|| shorten(&title, room))
}
