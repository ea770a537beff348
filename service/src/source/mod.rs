//! What a plot is drawn from: one layer of a spec, resolved against the catalog.

mod index;
mod resolve;
mod snapshot;

use std::sync::Arc;

use coverplot_cover::{
    Axis, Edition, IndexError, Part, Plane, Recipe, TileCache, Tiler, hash, pick, pick_in_panel, pick_line, pick_marker,
};
use coverplot_protocol::codec::MAX_ROW;
use coverplot_protocol::encoding::{Painter, Proportion};
use coverplot_protocol::filter::{Filter, Predicate};
use coverplot_protocol::format::Formats;
use coverplot_protocol::message::{Aspect, AxisInfo, Hit, PlotInfo, Trace};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::{Layer, Mark};
use coverplot_protocol::time::Zone;
use coverplot_protocol::viewport::{Pixel, Viewport};
use coverplot_table::memory;
use parking_lot::Mutex;
use serde_json::{Map, Value, json};

pub(crate) use self::index::Indexes;
use self::index::{Index, Plan};
use self::resolve::Resolved;
pub(crate) use self::resolve::resolve;
pub(crate) use self::snapshot::{Snapshot, Vocabulary};
use crate::access::Grant;
use crate::catalog::{Catalog, CatalogError};
use crate::dataset::Dataset;

/// The memory that must be left for a plot to be opened: what the server keeps for it, and for a few tiles on their way.
const OPENING: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum SourceError {
    #[error(transparent)]
    Spec(#[from] Invalid),
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error("{0}")]
    Name(String),
    #[error("{0}")]
    Refused(&'static str),
    #[error("`{column}` is {description}; {user} needs numbers or times")]
    Text { column: String, description: String, user: &'static str },
    #[error("every column is text; an axis needs numbers or times")]
    OnlyText,
    #[error(transparent)]
    Index(#[from] IndexError),
    #[error("row {0} is too long to send")]
    LongRow(u64),
}

pub(crate) struct Source {
    pub(crate) dataset: Arc<Dataset>,
    pub(crate) index: Arc<Index>,
    pub(crate) info: PlotInfo,
    layer: Layer,
    aspect: Option<Aspect>,
    /// `None` while the dataset has had no rows, as it is then too early to say that the spec's columns are wrong.
    resolved: Option<Resolved>,
    /// `None` for plain points. It comes with the last vocabulary that was found to give it.
    recipe: Option<(Recipe, Mutex<Vocabulary>)>,
}

impl Source {
    /// Blocks while the index is built, if it is not resident. `None` if the lines no longer suit the aspect.
    pub(crate) fn open(
        (catalog, grant): (&Catalog, &Grant),
        mut layer: Layer,
        aspect: Option<Aspect>,
    ) -> Result<Option<(Source, Snapshot)>, SourceError> {
        let dataset = catalog.dataset(&layer.dataset, grant)?;
        catalog.limits.check_filter(&layer.filter)?;
        drop(memory::reserve(OPENING).map_err(IndexError::from)?);
        let table = dataset.table();
        if layer.axes.iter().all(|axis| axis.field.is_none()) {
            let first_plot = catalog.first_plot(&dataset);
            for (axis, key) in layer.axes.iter_mut().zip(["x", "y"]) {
                axis.field = first_plot[key]["field"].as_str().map(str::to_owned);
            }
        }
        let is_waiting = dataset.is_live() && table.rows().end == 0;
        let resolved = (!is_waiting).then(|| resolve(&table, &layer, aspect)).transpose()?;
        let (index, [x, y]) = match &resolved {
            Some(Resolved { plan, axes, label, .. }) => {
                layer.axes.iter_mut().zip(axes).for_each(|(axis, info)| axis.field = Some(info.field.clone()));
                layer.filter.0.extend(label.map(|column| has_value(&table.columns()[column].name)));
                let index = dataset.indexes.get(&table, *plan, &layer.filter)?;
                let finer = Plan { origins: closer_origins(&layer, &index), ..*plan };
                (if finer == *plan { index } else { dataset.indexes.get(&table, finer, &layer.filter)? }, axes.clone())
            }
            None => nothing_yet(&layer)?,
        };
        let edition = index.current();
        let part = match (&edition, aspect) {
            (Edition::Lines(_), Some(Aspect::Crossings(cover))) => Some(Part::Crossings(cover)),
            (Edition::Lines(lines), _) => Some(Part::Pieces(lines.cover())),
            (_, Some(Aspect::Crossings(_))) => return Err(SourceError::Refused("only lines have crossings")),
            (_, Some(Aspect::Labels)) => resolved.as_ref().and_then(|resolved| resolved.label).map(Part::Labels),
            (_, None) => (layer.has_markers() && !is_waiting).then(|| Part::Markers {
                mixes: layer.mixes(),
                is_live: dataset.is_live(),
                has_order: layer.mark != Mark::Parallel,
            }),
        };
        let vocabulary = Vocabulary::of(&edition);
        let recipe = part.map(|part| recipe(&layer, part, &vocabulary));
        let lineage = match (&*index, &resolved, &recipe) {
            (Index::Lines(lines), ..) => hash((lines.lineage, recipe.as_ref().map(Recipe::geometry))),
            (_, None, _) => 0,
            (_, Some(Resolved { plan, .. }), None) if layer.filter.is_empty() => {
                hash((dataset.id(), plan.axes[0], plan.axes[1]))
            }
            (_, Some(Resolved { plan, .. }), _) => hash((
                dataset.id(),
                plan,
                layer.filter.to_json().to_string(),
                vocabulary.lineages,
                recipe.as_ref().map(Recipe::geometry),
            )),
        };
        let recipe = recipe.map(|recipe| (recipe, Mutex::new(vocabulary)));
        let source = Source { dataset, index, info: PlotInfo { x, y, lineage }, layer, aspect, resolved, recipe };
        Ok(source.snapshot(edition).map(|snapshot| (source, snapshot)))
    }

    /// `None` for plain points.
    pub(crate) fn part(&self) -> Option<Part> {
        self.recipe.as_ref().map(|recipe| recipe.0.part)
    }

    pub(crate) fn formats(&self) -> Formats {
        self.resolved.as_ref().map(|resolved| resolved.formats.clone()).unwrap_or_default()
    }

    /// Whether the plot is of a layer's marks, and has a filter.
    pub(crate) fn is_filtered(&self) -> bool {
        self.aspect.is_none() && !self.layer.filter.is_empty()
    }

    /// Whether there is more to tell a viewer that has been told of this version.
    pub(crate) fn has_news(&self, known: Rows) -> bool {
        self.dataset.published().is_none_or(|table| !table.rows().precedes(known))
    }

    /// A recent version, if it is still kept.
    pub(crate) fn version(&self, rows: Rows) -> Option<Snapshot> {
        self.snapshot(self.index.version(rows)?)
    }

    /// The newest version; or `None` if the spec now means something else, because the dataset has gone, a
    /// column has got its type, the lines need another cover, or the rows have moved a domain that the tiles depend on.
    pub(crate) fn advance(&self) -> Option<Snapshot> {
        let (published, resolved) =
            (self.dataset.published()?, resolve(&self.dataset.table(), &self.layer, self.aspect).ok()?);
        (Some(resolved) == self.resolved).then(|| self.index.advance(&published).ok())??;
        self.snapshot(self.index.current())
    }

    /// `None` if this version's tiles are not made as the plot's are.
    fn snapshot(&self, edition: Edition) -> Option<Snapshot> {
        let Some((own, checked)) = &self.recipe else {
            return if let Edition::Points(cover) = edition { Some(Snapshot::Points(cover)) } else { None };
        };
        let (vocabulary, mut checked) = (Vocabulary::of(&edition), checked.lock());
        if vocabulary != *checked {
            (recipe(&self.layer, own.part, &vocabulary) == *own).then(|| *checked = vocabulary)?;
        }
        // M4's tiles no longer follow the pixels once x often turns back.
        let is_bounded =
            !matches!((&edition, own.part.cover()), (Edition::Lines(lines), Some(cover)) if !lines.suits(cover));
        is_bounded.then(|| Snapshot::Records(Tiler { edition, recipe: own.clone() }))
    }

    /// The row of the nearest mark, and for a line its course.
    pub(crate) fn pick(
        &self,
        cache: &TileCache,
        viewport: &Viewport,
        at: Pixel,
        reach: f64,
    ) -> Result<Option<(Hit, Option<Trace>)>, SourceError> {
        let edition = self.index.current();
        let found = match (&edition, self.snapshot(edition.clone())) {
            (Edition::Points(cover), snapshot) => {
                let point = match snapshot {
                    Some(Snapshot::Records(tiler)) if self.layer.mark == Mark::Parallel => {
                        pick_in_panel(cover, &tiler, cache, viewport, at, reach)
                    }
                    Some(Snapshot::Records(tiler)) => pick_marker(cover, &tiler, cache, viewport, at, reach),
                    _ => pick(cover, cache, viewport, at, reach),
                };
                point.map(|point| Ok((self.hit(cover.plane(), point.row, point.at, point.weight)?, None)))
            }
            (Edition::Lines(lines), Some(Snapshot::Records(tiler))) => {
                pick_line(lines, &tiler, cache, viewport, at, reach).map(|line| {
                    let trace = Trace { nearest: line.nearest, category: line.category, path: Some(line.path) };
                    Ok((self.hit(lines.plane(), line.row, line.at, 1)?, Some(trace)))
                })
            }
            _ => None,
        };
        found.transpose()
    }

    /// A time that is on an axis is shown in that axis's zone.
    fn hit(&self, Plane { table, .. }: &Plane, row: u64, [x, y]: [f64; 2], weight: u32) -> Result<Hit, SourceError> {
        let values = table.columns().iter().enumerate().map(|(index, column)| {
            let axis = [&self.info.x, &self.info.y].into_iter().find(|axis| axis.field == column.name);
            (column.name.clone(), table.value(index, row, &axis.map_or(&column.zone, |axis| &axis.zone).rules()))
        });
        let values = Value::Object(values.collect::<Map<_, _>>()).to_string();
        if values.len() > MAX_ROW {
            return Err(SourceError::LongRow(row));
        }
        Ok(Hit { row, x, y, weight, values })
    }
}

fn recipe(layer: &Layer, part: Part, vocabulary: &Vocabulary) -> Recipe {
    Recipe::new(part, Painter::new(layer, &vocabulary.describe(None)), hash(vocabulary.lineages))
}

fn closer_origins(layer: &Layer, index: &Index) -> [Option<u64>; 4] {
    let described = Vocabulary::of(&index.current()).describe(None).channels;
    std::array::from_fn(|channel| {
        Proportion::closer_origin(layer.channels[channel].as_ref()?, described[channel].as_ref()?).map(f64::to_bits)
    })
}

fn has_value(field: &str) -> (Predicate, Value) {
    let is_null = Predicate::OneOf { field: field.to_owned(), values: vec![Value::Null] };
    (Predicate::Not(is_null.into()), json!({"not": {"field": field, "oneOf": [null]}}))
}

/// An empty index of the right kind, and axes that take the spec's word.
fn nothing_yet(layer: &Layer) -> Result<(Arc<Index>, [AxisInfo; 2]), IndexError> {
    let axes = layer.axes.clone().map(|axis| AxisInfo {
        field: axis.field.unwrap_or_default(),
        scale: axis.scale.unwrap_or(Scale::Linear),
        zone: Zone::UTC,
    });
    let joining = (layer.mark == Mark::Line).then_some([None; 3]);
    let plan = Plan {
        axes: [Axis { column: 0, scale: Scale::Linear }; 2],
        categorical: [false; 2],
        joining,
        channels: [None; 4],
        origins: [None; 4],
    };
    Ok((Indexes::default().get(&Arc::default(), plan, &Filter::default())?, axes))
}
