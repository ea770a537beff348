//! What a plot is drawn from: a spec resolved against the catalog.

use std::sync::Arc;

use coverplot_cover::{Axis, Cover, TileCache};
use coverplot_protocol::codec::MAX_SERVER_FRAME;
use coverplot_protocol::message::{AxisInfo, Hit, PlotInfo};
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::{self, Spec, SpecError};
use coverplot_protocol::viewport::{Pixel, Viewport};
use coverplot_table::{Kind, Table, zone_named};
use serde_json::{Map, Value};

use crate::catalog::Catalog;
use crate::defaults;

#[derive(Debug, thiserror::Error)]
pub(crate) enum SourceError {
    #[error(transparent)]
    Spec(#[from] SpecError),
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
    pub(crate) cover: Arc<Cover>,
    pub(crate) info: PlotInfo,
}

impl Source {
    /// Blocks while the cover is built, if it is not resident.
    pub(crate) fn open(catalog: &Catalog, spec: &str) -> Result<Source, SourceError> {
        let spec = Spec::from_json(spec)?;
        let dataset = catalog.dataset(&spec.dataset).map_err(SourceError::Name)?;
        let table = &dataset.table;
        let given = match [spec.x.field.as_deref(), spec.y.field.as_deref()] {
            [None, None] => ["x", "y"].map(|axis| dataset.first_plot[axis]["field"].as_str()),
            given => given,
        };
        let [x_field, y_field] = defaults::fields(table, given)?;
        let (x_axis, mut x) = resolve_axis(table, &spec.x, x_field)?;
        let (y_axis, mut y) = resolve_axis(table, &spec.y, y_field)?;
        let cover = dataset.cover([x_axis, y_axis])?;
        [x.extent, y.extent] = cover.extent().map_or([None; 2], |extent| extent.map(Some));
        let omitted = cover.omitted();
        let info = PlotInfo { x, y, rows: table.len(), missing: omitted.missing, not_positive: omitted.not_positive };
        Ok(Source { cover, info })
    }

    /// The row of the nearest mark. A time that is on an axis is shown in that axis's zone.
    pub(crate) fn pick(
        &self,
        cache: &TileCache,
        viewport: &Viewport,
        at: Pixel,
        reach: f64,
    ) -> Result<Option<Hit>, SourceError> {
        let Some(picked) = coverplot_cover::pick(&self.cover, cache, viewport, at, reach) else { return Ok(None) };
        let table = &self.cover.plane().table;
        let values = table.columns().iter().enumerate().map(|(index, column)| {
            let axis = [&self.info.x, &self.info.y].into_iter().find(|axis| axis.field == column.name);
            (column.name.clone(), table.value(index, picked.row, axis.map_or(&column.zone, |axis| &axis.zone)))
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
    Ok((indexed, AxisInfo { field: column.name.clone(), scale, zone, extent: None }))
}
