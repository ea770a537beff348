//! What a plot is drawn from: one layer of a spec, resolved against the catalog.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use coverplot_cover::{Axis, Joining, Part, Plane, TileCache, pick, pick_line};
use coverplot_protocol::codec::MAX_SERVER_FRAME;
use coverplot_protocol::message::{AxisInfo, Hit, PlotInfo, Trace};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::{Binding, Mark, Position};
use coverplot_protocol::time::Zone;
use coverplot_protocol::viewport::{Pixel, Viewport};
use coverplot_table::{Kind, Table, zone_named};
use serde_json::{Map, Value};

use crate::catalog::{Catalog, CatalogError};
use crate::dataset::Dataset;
use crate::defaults;
use crate::index::{Index, IndexError, Recipe, Snapshot};

#[derive(Debug, thiserror::Error)]
pub(crate) enum SourceError {
    #[error(transparent)]
    Spec(#[from] Invalid),
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error("{0}")]
    Name(String),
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
    /// `None` for points.
    pub(crate) part: Option<Part>,
    pub(crate) info: PlotInfo,
    /// With both columns named. `None` while the dataset has had no rows, as it is then too early to say
    /// that the spec's columns are wrong.
    binding: Option<Binding>,
}

impl Source {
    /// Blocks while the index is built, if it is not resident. `None` if the lines no longer suit the `part`.
    pub(crate) fn open(
        catalog: &Catalog,
        mut binding: Binding,
        part: Option<Part>,
    ) -> Result<Option<(Source, Snapshot)>, SourceError> {
        let dataset = catalog.dataset(&binding.dataset)?;
        let table = dataset.table();
        if binding.axes.iter().all(|axis| axis.field.is_none()) {
            let first_plot = catalog.first_plot(&dataset);
            for (axis, key) in binding.axes.iter_mut().zip(["x", "y"]) {
                axis.field = first_plot[key]["field"].as_str().map(str::to_owned);
            }
        }
        let (index, [x, y], binding, lineage) = if dataset.is_live() && table.rows().end == 0 {
            let axes = binding.axes.map(|axis| AxisInfo {
                field: axis.field.unwrap_or_default(),
                scale: axis.scale.unwrap_or(Scale::Linear),
                zone: Zone::UTC,
            });
            let joining = (binding.mark == Mark::Line).then(Joining::default);
            let nothing = Recipe { axes: [Axis { column: 0, scale: Scale::Linear }; 2], joining };
            (Arc::new(Index::build(Arc::default(), nothing)?), axes, None, 0)
        } else {
            let (recipe, axes) = resolve(&table, &binding)?;
            let index = dataset.index(recipe)?;
            index.advance(&table)?;
            binding.axes.iter_mut().zip(&axes).for_each(|(axis, info)| axis.field = Some(info.field.clone()));
            (index, axes, Some(binding), hash((dataset.id, recipe.axes[0], recipe.axes[1])))
        };
        let Some(snapshot) = index.snapshot(None, part) else { return Ok(None) };
        let part = snapshot.part();
        let lineage = if let Index::Lines(lines) = &*index { hash((lines.lineage, part)) } else { lineage };
        Ok(Some((Source { dataset, index, part, info: PlotInfo { x, y, lineage }, binding }, snapshot)))
    }

    /// Whether there is more to tell a viewer that has been told of this version.
    pub(crate) fn has_news(&self, known: Rows) -> bool {
        self.dataset.published().is_none_or(|table| !table.rows().precedes(known))
    }

    /// A recent version, if it is still kept.
    pub(crate) fn version(&self, rows: Rows) -> Option<Snapshot> {
        self.index.snapshot(Some(rows), self.part)
    }

    /// The newest version; or `None` if the spec now means something else, because the dataset has gone, a
    /// column has got its type, or the lines need another cover.
    pub(crate) fn advance(&self) -> Option<Snapshot> {
        let (published, (_, [x, y])) =
            (self.dataset.published()?, resolve(&self.dataset.table(), self.binding.as_ref()?).ok()?);
        (x == self.info.x && y == self.info.y).then(|| self.index.advance(&published).ok())??;
        self.index.snapshot(None, self.part)
    }

    /// The row of the nearest mark, and for a line its course.
    pub(crate) fn pick(
        &self,
        cache: &TileCache,
        viewport: &Viewport,
        at: Pixel,
        reach: f64,
    ) -> Result<Option<(Hit, Option<Trace>)>, SourceError> {
        let found = match self.index.snapshot(None, self.part) {
            Some(Snapshot::Points(cover)) => pick(&cover, cache, viewport, at, reach)
                .map(|point| Ok((self.hit(cover.plane(), point.row, point.at, point.weight)?, None))),
            Some(Snapshot::Lines(lines, part)) => {
                pick_line(&lines, part.cover(), cache, viewport, at, reach).map(|line| {
                    let trace = Trace { nearest: line.nearest, category: line.category, path: Some(line.path) };
                    Ok((self.hit(&lines.course().plane, line.row, line.at, 1)?, Some(trace)))
                })
            }
            None => None,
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
        if values.len() > MAX_SERVER_FRAME / 2 {
            return Err(SourceError::LongRow(row));
        }
        Ok(Hit { row, x, y, weight, values })
    }
}

fn hash(value: impl std::hash::Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(value)
}

/// Finds a layer's columns, and fills in those of its axes, their scales and their zones.
pub(crate) fn resolve(table: &Table, binding: &Binding) -> Result<(Recipe, [AxisInfo; 2]), SourceError> {
    let [x, y] = &binding.axes;
    let [x_field, y_field] = defaults::fields(table, [x.field.as_deref(), y.field.as_deref()])?;
    let ((x_axis, x), (y_axis, y)) = (resolve_axis(table, x, x_field)?, resolve_axis(table, y, y_field)?);
    let find =
        |field: &Option<String>| field.as_deref().map(|field| table.find(field)).transpose().map_err(SourceError::Name);
    let joining = Joining {
        category: find(&binding.category)?,
        series: find(&binding.series)?,
        order: binding.order.as_deref().map(|field| find_numbers(table, field, "`order`")).transpose()?,
    };
    Ok((Recipe { axes: [x_axis, y_axis], joining: (binding.mark == Mark::Line).then_some(joining) }, [x, y]))
}

fn resolve_axis(table: &Table, axis: &Position, field: &str) -> Result<(Axis, AxisInfo), SourceError> {
    let index = find_numbers(table, field, "an axis")?;
    let column = &table.columns()[index];
    let scale = axis.scale.unwrap_or(if column.kind == Kind::Time { Scale::Time } else { Scale::Linear });
    let zone =
        axis.timezone.as_deref().map_or_else(|| Ok(column.zone.clone()), zone_named).map_err(SourceError::Name)?;
    // Time and linear axes differ only in their ticks, so they share a cover.
    let indexed = Axis { column: index, scale: if scale.is_identity() { Scale::Linear } else { scale } };
    Ok((indexed, AxisInfo { field: column.name.clone(), scale, zone }))
}

fn find_numbers(table: &Table, field: &str, user: &'static str) -> Result<usize, SourceError> {
    let index = table.find(field).map_err(SourceError::Name)?;
    let column = &table.columns()[index];
    if column.kind == Kind::Text {
        let description = column.note.clone().unwrap_or_else(|| "text".to_owned());
        return Err(SourceError::Text { column: column.name.clone(), description, user });
    }
    Ok(index)
}
