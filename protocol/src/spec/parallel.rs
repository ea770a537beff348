//! Parallel coordinates. A line between two axes is a point of their plane, so each panel is a layer of points.

use serde_json::Value;

use super::{Axis, Layer, Position};
use crate::object::{Invalid, Object};
use crate::scale::Scale;

/// With a selection, each panel is two plots of a connection's 256.
const MOST_DIMENSIONS: usize = 64;

/// The axes and the panels between them. Without `dimensions` they are x and y.
pub(super) fn panels(spec: &Object, layer: Layer, plain: [&Axis; 2]) -> Result<(Vec<Axis>, Vec<Layer>), Invalid> {
    let listed = spec.objects("dimensions", 2..=MOST_DIMENSIONS, &["field", "scale", "domain", "title", "timezone"])?;
    if listed.is_empty() {
        return Ok((plain.map(Axis::clone).into(), vec![layer]));
    }
    let (axes, positions): (Vec<Axis>, Vec<Position>) = listed.iter().map(dimension).collect::<Result<_, _>>()?;
    let panel = |(number, pair): (usize, &[Position])| Layer {
        number,
        axes: [pair[0].clone(), pair[1].clone()],
        ..layer.clone()
    };
    Ok((axes, positions.windows(2).enumerate().map(panel).collect()))
}

fn dimension(object: &Object) -> Result<(Axis, Position), Invalid> {
    let scales: Vec<_> =
        Scale::ALL.map(|scale| (scale.name(), Some(scale))).into_iter().chain([("category", None)]).collect();
    let given = object.choice("scale", &scales)?;
    let (axis, field) = (Axis::parse(object, given.flatten())?, object.text("field")?);
    field.as_ref().ok_or_else(|| object.error("a dimension needs a `field`".to_owned()))?;
    let position =
        Position { field, scale: axis.scale, timezone: axis.timezone.clone(), is_categorical: given == Some(None) };
    Ok((axis, position))
}

impl Position {
    pub(super) fn to_json(&self) -> Value {
        let scale = if self.is_categorical { Some("category") } else { self.scale.map(Scale::name) };
        serde_json::json!({"field": self.field, "scale": scale, "timezone": self.timezone})
    }
}
