//! What a plot is drawn from: a spec resolved against the catalog.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use coverplot_cover::{Axis, Cover, LiveCover, Plane, TileCache};
use coverplot_protocol::codec::MAX_SERVER_FRAME;
use coverplot_protocol::message::{AxisInfo, Contents, Hit, PlotInfo};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::{self, Spec};
use coverplot_protocol::time::Zone;
use coverplot_protocol::viewport::{Pixel, Viewport};
use coverplot_table::{Kind, Table, zone_named};
use serde_json::{Map, Value};

use crate::catalog::{Catalog, CatalogError};
use crate::dataset::Dataset;
use crate::defaults;

#[derive(Debug, thiserror::Error)]
pub(crate) enum SourceError {
    #[error(transparent)]
    Spec(#[from] Invalid),
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error("{0}")]
    Name(String),
    #[error("`{column}` is {description}; an axis needs numbers or times")]
    Text { column: String, description: String },
    #[error("every column is text; an axis needs numbers or times")]
    OnlyText,
    #[error("there is no memory to index the columns: {0}")]
    Memory(#[from] std::io::Error),
    #[error("row {0} is too long to send")]
    LongRow(u64),
}

pub(crate) struct Source {
    pub(crate) dataset: Arc<Dataset>,
    pub(crate) cover: Arc<LiveCover>,
    pub(crate) info: PlotInfo,
    spec: Spec,
    /// The dataset has had no rows, so it is too early to say that the spec's columns are wrong.
    is_waiting: bool,
}

impl Source {
    /// Blocks while the cover is built, if it is not resident.
    pub(crate) fn open(catalog: &Catalog, spec: &str) -> Result<(Source, Contents), SourceError> {
        let mut spec = Spec::from_json(spec)?;
        let dataset = catalog.dataset(&spec.dataset)?;
        let table = dataset.table();
        if spec.x.field.is_none() && spec.y.field.is_none() {
            let first_plot = catalog.first_plot(&dataset);
            [spec.x.field, spec.y.field] = ["x", "y"].map(|axis| first_plot[axis]["field"].as_str().map(str::to_owned));
        }
        if dataset.is_live() && table.rows().end == 0 {
            return Ok((Source::waiting(dataset, spec)?, Contents::default()));
        }
        let [x_field, y_field] = defaults::fields(&table, [spec.x.field.as_deref(), spec.y.field.as_deref()])?;
        let ((x_axis, x), (y_axis, y)) =
            (resolve_axis(&table, &spec.x, x_field)?, resolve_axis(&table, &spec.y, y_field)?);
        let cover = dataset.cover([x_axis, y_axis])?;
        let contents = cover.advance(&table)?.contents();
        let lineage = BuildHasherDefault::<DefaultHasher>::new().hash_one((dataset.id, x_axis, y_axis));
        Ok((Source { dataset, cover, info: PlotInfo { x, y, lineage }, spec, is_waiting: false }, contents))
    }

    fn waiting(dataset: Arc<Dataset>, spec: Spec) -> std::io::Result<Source> {
        let [x, y] = [&spec.x, &spec.y].map(|axis| AxisInfo {
            field: axis.field.clone().unwrap_or_default(),
            scale: axis.scale.unwrap_or(Scale::Linear),
            zone: Zone::UTC,
        });
        let nothing = Plane { table: Arc::default(), axes: [Axis { column: 0, scale: Scale::Linear }; 2] };
        let cover = Arc::new(LiveCover::new(Cover::build(nothing)?));
        Ok(Source { dataset, cover, info: PlotInfo { x, y, lineage: 0 }, spec, is_waiting: true })
    }

    /// Whether there is more to tell a viewer that has been told of this version.
    pub(crate) fn has_news(&self, known: Rows) -> bool {
        self.dataset.published().is_none_or(|table| !table.rows().precedes(known))
    }

    /// The newest cover; or `None` if the spec now means something else, because the dataset has
    /// gone or a column has got its type.
    pub(crate) fn advance(&self) -> Option<Arc<Cover>> {
        let (published, latest) = (self.dataset.published().filter(|_| !self.is_waiting)?, self.dataset.table());
        let is_same =
            |axis, info: &AxisInfo| resolve_axis(&latest, axis, &info.field).is_ok_and(|(_, now)| now == *info);
        let is_same = is_same(&self.spec.x, &self.info.x) && is_same(&self.spec.y, &self.info.y);
        is_same.then(|| self.cover.advance(&published).ok())?
    }

    /// The row of the nearest mark. A time that is on an axis is shown in that axis's zone.
    pub(crate) fn pick(
        &self,
        cache: &TileCache,
        viewport: &Viewport,
        at: Pixel,
        reach: f64,
    ) -> Result<Option<Hit>, SourceError> {
        let cover = self.cover.current();
        let Some(picked) = coverplot_cover::pick(&cover, cache, viewport, at, reach) else { return Ok(None) };
        let table = &cover.plane().table;
        let values = table.columns().iter().enumerate().map(|(index, column)| {
            let axis = [&self.info.x, &self.info.y].into_iter().find(|axis| axis.field == column.name);
            (column.name.clone(), table.value(index, picked.row, &axis.map_or(&column.zone, |axis| &axis.zone).rules()))
        });
        let values = Value::Object(values.collect::<Map<_, _>>()).to_string();
        if values.len() > MAX_SERVER_FRAME / 2 {
            return Err(SourceError::LongRow(picked.row));
        }
        Ok(Some(Hit { row: picked.row, x: picked.at[0], y: picked.at[1], weight: picked.weight, values }))
    }
}

/// Finds an axis's column, and fills in its scale and zone.
pub(crate) fn resolve_axis(table: &Table, axis: &spec::Axis, field: &str) -> Result<(Axis, AxisInfo), SourceError> {
    let index = table.find(field).map_err(SourceError::Name)?;
    let column = &table.columns()[index];
    let scale = axis.scale.unwrap_or(if column.kind == Kind::Time { Scale::Time } else { Scale::Linear });
    if column.kind == Kind::Text {
        let description = column.note.clone().unwrap_or_else(|| "text".to_owned());
        return Err(SourceError::Text { column: column.name.clone(), description });
    }
    let zone =
        axis.timezone.as_deref().map_or_else(|| Ok(column.zone.clone()), zone_named).map_err(SourceError::Name)?;
    // Time and linear axes differ only in their ticks, so they share a cover.
    let indexed = Axis { column: index, scale: if scale.is_identity() { Scale::Linear } else { scale } };
    Ok((indexed, AxisInfo { field: column.name.clone(), scale, zone }))
}
