//! What is selected, and the predicates that a box, a lasso or a click on the legend stands for.

use coverplot_chart::Rect;
use coverplot_protocol::channel::{COLOR, SHAPE};
use coverplot_protocol::scale::{Domain, Scale, Span};
use coverplot_protocol::spec::{Role, domain_to_json};
use serde_json::{Value, json};

use super::Plot;
use crate::camera::Camera;
use crate::event::{SelectedRows, Selection};
use crate::gesture::{self, Place, Region};

/// The value at a fraction of an axis, without the digits that are far below a pixel.
pub(super) fn value_at(scale: Scale, span: Span, fraction: f64) -> f64 {
    let [value, near] = [fraction, fraction + 1e-5].map(|fraction| scale.inverse(span.at(fraction)));
    let digits = (value.abs() / (near - value).abs()).log10().ceil().clamp(0.0, 17.0) as usize;
    format!("{value:.digits$e}").parse().unwrap_or(value)
}

/// Cuts the sides of an outline into short ones. A side that is straight on screen is curved in data space unless the
/// scales are linear.
fn subdivided(outline: &[Place]) -> Vec<Place> {
    let sides = outline.iter().zip(outline.iter().cycle().skip(1));
    let perimeter: f64 = sides.clone().map(|(from, to)| gesture::distance(*from, *to)).sum();
    let longest_side = (perimeter / 400.0).max(8.0);
    let mut vertices = Vec::new();
    for (from, to) in sides {
        let count = (gesture::distance(*from, *to) / longest_side).ceil();
        for step in 0..count as u32 {
            vertices.push([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * f64::from(step) / count));
        }
    }
    vertices
}

/// The list of predicates that selects a region of the plot area, for a layer with these columns as x and y.
fn region_predicates(region: &Region, fields: [&String; 2], camera: &Camera, area: Rect) -> Value {
    let value_at = |axis: usize, fraction| value_at(camera[axis].scale, camera[axis].span(), fraction);
    match region {
        Region::Box(sides) => {
            let range = |axis: usize| {
                let [a, b] = sides[axis]?.map(|fraction| value_at(axis, fraction));
                let range = domain_to_json(Domain(a.min(b), a.max(b)), camera[axis].scale);
                Some(json!({"field": fields[axis], "range": range}))
            };
            (0..2).filter_map(range).collect()
        }
        Region::Lasso(outline) => {
            let is_linear = camera.iter().all(|axis| axis.scale.is_identity());
            let outline = if is_linear { outline.clone() } else { subdivided(outline) };
            let vertex = |place: Place| [0, 1].map(|axis| value_at(axis, gesture::fractions(area, place)[axis]));
            json!([{"fields": fields, "polygon": outline.into_iter().map(vertex).collect::<Vec<_>>()}])
        }
    }
}

impl Plot {
    /// For each of the spec's own layers, the predicates for a region that has been drawn by hand.
    pub(super) fn predicates_for(&self, region: &Region) -> Option<Vec<Value>> {
        let (camera, area) = (self.camera.as_ref()?, self.figure.as_ref()?.layout.area);
        let mut predicates = Vec::new();
        for layer in self.layers.iter().filter(|layer| layer.style.role != Role::Selected) {
            let info = &layer.metadata()?.info;
            predicates.push(region_predicates(region, [&info.x.field, &info.y.field], camera, area));
        }
        Some(predicates)
    }

    /// What is selected. It is `None` while the server is counting that.
    pub(super) fn selection(&self) -> Option<Selection> {
        let mut all = Selection { selection: Value::Array(Vec::new()), queries: Vec::new() };
        for layer in self.layers.iter().filter(|layer| layer.style.role == Role::Selected) {
            if !layer.is_current() {
                return None;
            }
            let count = layer.metadata()?.matched.unwrap_or(0);
            let rows =
                SelectedRows { dataset: layer.style.dataset.clone(), filter: layer.style.filter.to_json(), count };
            if all.queries.is_empty() {
                all.selection = layer.style.selection.to_json();
            }
            if !all.queries.iter().any(|other| other.dataset == rows.dataset && other.filter == rows.filter) {
                all.queries.push(rows);
            }
        }
        Some(all)
    }

    /// The entry of the legend at a place: its column, its value, and the numbers of the layers that it explains.
    pub(crate) fn toggle_at(&self, place: Place) -> Option<Value> {
        let toggle = self.figure.as_ref()?.layout.toggles.iter().find(|toggle| toggle.rect.contains(place))?;
        let styles = self.layers.iter().map(|layer| &layer.style).filter(|style| style.role != Role::Selected);
        let explained = styles.filter(|style| {
            [COLOR, SHAPE].iter().flat_map(|&index| &style.channels[index]).any(|channel| channel.field == toggle.field)
        });
        let layers: Value = explained.map(|style| style.number).collect();
        Some(json!({"field": toggle.field, "value": toggle.value, "layers": layers}))
    }
}
