//! What is selected, and the predicates that a box, a lasso or a click on the key stands for.

use coverplot_protocol::encoding::{COLOR, SHAPE};
use coverplot_protocol::scale::{Domain, Scale, Span};
use coverplot_protocol::spec::{Role, domain_to_json};
use serde_json::{Value, json};

use super::Plot;
use crate::event::{Event, Query, Selection};
use crate::gesture::{self, Place, Region};

/// The value at a part of an axis, without the digits that are far below a pixel.
pub(super) fn value_at(scale: Scale, span: Span, part: f64) -> f64 {
    let [value, near] = [part, part + 1e-5].map(|part| scale.inverse(span.at(part)));
    let digits = (value.abs() / (near - value).abs()).log10().ceil().clamp(0.0, 17.0) as usize;
    format!("{value:.digits$e}").parse().unwrap_or(value)
}

/// A side that is straight on screen is curved in data space unless the scales are linear, so it is cut up.
fn subdivided(outline: &[Place]) -> Vec<Place> {
    let sides = outline.iter().zip(outline.iter().cycle().skip(1));
    let longest = (sides.clone().map(|(a, b)| gesture::distance(*a, *b)).sum::<f64>() / 400.0).max(8.0);
    let cut = |(a, b): (&Place, &Place)| {
        let (a, b, count) = (*a, *b, (gesture::distance(*a, *b) / longest).ceil());
        (0..count as u32).map(move |step| [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * f64::from(step) / count))
    };
    sides.flat_map(cut).collect()
}

impl Plot {
    /// Tells the script of each layer's predicates for a region that has been drawn by hand.
    pub(super) fn propose(&mut self, region: &Region) -> Option<()> {
        let (camera, area) = (self.camera?, self.look.as_ref()?.layout.area);
        let value_at = |axis: usize, part| value_at(camera[axis].scale, camera[axis].span(), part);
        let predicates = |fields: [&String; 2]| match region {
            Region::Box(sides) => {
                let range = |axis: usize| {
                    let [a, b] = sides[axis]?.map(|part| value_at(axis, part));
                    Some(
                        json!({"field": fields[axis], "range": domain_to_json(Domain(a.min(b), a.max(b)), camera[axis].scale)}),
                    )
                };
                (0..2).filter_map(range).collect()
            }
            Region::Lasso(outline) => {
                let is_linear = camera.iter().map(|lens| lens.scale).all(Scale::is_identity);
                let vertex = |place: Place| [0, 1].map(|axis| value_at(axis, gesture::fractions(area, place)[axis]));
                let polygon: Vec<_> =
                    if is_linear { outline.clone() } else { subdivided(outline) }.into_iter().map(vertex).collect();
                json!([{"fields": fields, "polygon": polygon}])
            }
        };
        let layers = self.layers.iter().filter(|layer| layer.style.role != Role::Selected);
        let infos = layers.map(|layer| layer.marks.opened.as_ref().map(|opened| &opened.info));
        let layers =
            infos.map(|info| info.map(|info| predicates([&info.x.field, &info.y.field]))).collect::<Option<_>>()?;
        self.picks.answers.push(Event::Drawn { layers });
        Some(())
    }

    /// `None` while it is being counted.
    pub(super) fn selection(&self) -> Option<Selection> {
        let mut all = Selection { selection: Value::Array(Vec::new()), queries: Vec::new() };
        for layer in self.layers.iter().filter(|layer| layer.style.role == Role::Selected) {
            let (style, count) =
                (&layer.style, layer.marks.opened.as_ref().filter(|_| layer.is_current())?.matched.unwrap_or(0));
            let query = Query { dataset: style.dataset.clone(), filter: style.filter.to_json(), count };
            if all.queries.is_empty() {
                all.selection = style.selection.to_json();
            }
            let is_new =
                !all.queries.iter().any(|other| (&other.dataset, &other.filter) == (&query.dataset, &query.filter));
            all.queries.extend(is_new.then_some(query));
        }
        Some(all)
    }

    /// The entry of the key at a place: its column, its value, and the numbers of the layers that it explains.
    pub(crate) fn toggle_at(&self, [x, y]: Place) -> Option<Value> {
        let mut toggles = self.look.as_ref()?.layout.toggles.iter();
        let toggle = toggles.find(|toggle| {
            (toggle.rect.left..toggle.rect.right()).contains(&x) && (toggle.rect.top..toggle.rect.bottom()).contains(&y)
        })?;
        let styles = self.layers.iter().map(|layer| &layer.style).filter(|style| style.role != Role::Selected);
        let explained = styles.filter(|style| {
            [COLOR, SHAPE].iter().flat_map(|&index| &style.channels[index]).any(|own| own.field == toggle.field)
        });
        Some(
            json!({"field": toggle.field, "value": toggle.value, "layers": explained.map(|style| style.number).collect::<Value>()}),
        )
    }
}
