//! What a plot is drawn from: one layer of a spec, resolved against the engine.

mod tiles;

use std::sync::Arc;

use coverplot_cover::pipeline::{Picked, Probe, Snapshot, TileSource};
use coverplot_cover::{IndexError, TileCache, Work, stable_hash};
use coverplot_protocol::codec::MAX_ROW;
use coverplot_protocol::filter::Predicate;
use coverplot_protocol::format::Formats;
use coverplot_protocol::message::{Aspect, AxisInfo, Hit, PlotInfo, Trace};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::Layer;
use coverplot_protocol::time::Zone;
use coverplot_table::Table;
use serde_json::{Map, Value, json};

use crate::access::Grant;
use crate::dataset::Dataset;
use crate::engine::Engine;
use crate::error::SourceError;
use crate::resolve::{Resolved, resolve};

/// This much memory must be left for a plot to be opened. It is what the server keeps for it, with a few tiles on their way.
const OPENING_BYTES: usize = 1 << 20;

pub(crate) struct Source {
    pub(crate) dataset: Arc<Dataset>,
    pub(crate) tiles: Arc<dyn TileSource>,
    pub(crate) info: PlotInfo,
    layer: Layer,
    aspect: Option<Aspect>,
    /// This is `None` while the dataset has had no rows, as it is then too early to say that the spec's columns are wrong.
    resolved: Option<Resolved>,
}

/// A source with the version at which it was opened.
pub(crate) struct Opened {
    pub(crate) source: Source,
    pub(crate) snapshot: Arc<dyn Snapshot>,
}

/// The row under a viewer's pointer.
pub(crate) struct Found {
    pub(crate) hit: Hit,
    pub(crate) trace: Option<Trace>,
}

/// An index that has been made ready.
pub struct Indexed {
    /// The rows that it covers.
    pub rows: u64,
    /// The memory that it takes.
    pub bytes: usize,
}

/// Builds the index that a layer is drawn from, so that its first viewer need not wait. This blocks.
pub fn build_index(engine: &Engine, layer: Layer) -> Result<Option<Indexed>, SourceError> {
    let Some(Opened { snapshot, .. }) = Source::open(engine, &Grant::all(), layer, None, &engine.work())? else {
        return Ok(None);
    };
    Ok(Some(Indexed { rows: snapshot.index().rows().len(), bytes: snapshot.index().size() }))
}

impl Source {
    /// Blocks while the index is built, if it is not resident. Returns `None` if the lines no longer suit the aspect.
    pub(crate) fn open(
        engine: &Engine,
        grant: &Grant,
        mut layer: Layer,
        aspect: Option<Aspect>,
        work: &Work,
    ) -> Result<Option<Opened>, SourceError> {
        work.check()?;
        let dataset = engine.dataset(&layer.dataset, grant)?;
        engine.limits.check_filter(&layer.filter)?;
        drop(work.memory.reserve(OPENING_BYTES).map_err(IndexError::from)?);
        let table = dataset.table();
        if layer.axes.iter().all(|axis| axis.field.is_none()) {
            let first_plot = engine.first_plot(&dataset);
            for (axis, key) in layer.axes.iter_mut().zip(["x", "y"]) {
                axis.field = first_plot[key]["field"].as_str().map(str::to_owned);
            }
        }
        let has_had_rows = !dataset.is_live() || table.rows().end > 0;
        let resolved = if has_had_rows { Some(resolve(&table, &layer, aspect)?) } else { None };
        if let Some(resolved) = &resolved {
            for (axis, info) in layer.axes.iter_mut().zip(&resolved.axes) {
                axis.field = Some(info.field.clone());
            }
            if let Some(column) = resolved.label {
                layer.filter.0.push(has_value(&table.columns()[column].name));
            }
        }
        let request =
            tiles::Request { dataset: &dataset, table: &table, layer: &layer, aspect, resolved: resolved.as_ref() };
        let tiles = request.open(work)?;
        let info = match &resolved {
            Some(Resolved { plan, axes, .. }) => {
                let [x, y] = axes.clone();
                let lineage = stable_hash((dataset.id(), plan, layer.filter.to_json().to_string(), tiles.lineage()));
                PlotInfo { x, y, lineage }
            }
            None => {
                let [x, y] = unresolved_axes(&layer);
                PlotInfo { x, y, lineage: tiles.index().lineage() }
            }
        };
        let Some(snapshot) = tiles.current() else { return Ok(None) };
        Ok(Some(Opened { source: Source { dataset, tiles, info, layer, aspect, resolved }, snapshot }))
    }

    pub(crate) fn formats(&self) -> Formats {
        self.resolved.as_ref().map(|resolved| resolved.formats.clone()).unwrap_or_default()
    }

    /// Whether the plot is of a layer's own marks, and has a filter.
    pub(crate) fn is_filtered(&self) -> bool {
        self.aspect.is_none() && !self.layer.filter.is_empty()
    }

    /// Whether there is more to tell a viewer that has been told of this version.
    pub(crate) fn has_news(&self, known: Rows) -> bool {
        self.dataset.published().is_none_or(|table| !table.rows().precedes(known))
    }

    /// Brings the index up to the newest version, and returns that.
    ///
    /// It is `None` if the spec now means something else: the dataset has gone, a column has got its type, the lines need
    /// another cover, or the rows have moved a domain that the tiles depend on.
    pub(crate) fn advance(&self, work: &Work) -> Result<Option<Arc<dyn Snapshot>>, IndexError> {
        let Some(published) = self.dataset.published() else { return Ok(None) };
        let Ok(resolved) = resolve(&self.dataset.table(), &self.layer, self.aspect) else { return Ok(None) };
        if self.resolved != Some(resolved) {
            return Ok(None);
        }
        self.tiles.index().catch_up(&published, work)?;
        Ok(self.tiles.current())
    }

    /// Finds the row of the nearest mark, and for a line its path.
    pub(crate) fn pick(&self, cache: &TileCache, probe: Probe) -> Result<Option<Found>, SourceError> {
        let Some(snapshot) = self.tiles.current() else { return Ok(None) };
        let Some(Picked { row, at: [x, y], weight, trace }) = snapshot.pick(cache, probe) else { return Ok(None) };
        let values = self.values(&snapshot.index().plane().table, row).to_string();
        if values.len() > MAX_ROW {
            return Err(SourceError::LongRow(row));
        }
        Ok(Some(Found { hit: Hit { row, x, y, weight, values }, trace }))
    }

    /// Returns a row as an object. A time that is on an axis is shown in that axis's zone.
    fn values(&self, table: &Table, row: u64) -> Value {
        let mut values = Map::new();
        for (index, column) in table.columns().iter().enumerate() {
            let axis = [&self.info.x, &self.info.y].into_iter().find(|axis| axis.field == column.name);
            let zone = axis.map_or(&column.zone, |axis| &axis.zone);
            values.insert(column.name.clone(), table.value(index, row, &zone.rules()));
        }
        Value::Object(values)
    }
}

fn has_value(field: &str) -> (Predicate, Value) {
    let is_null = Predicate::OneOf { field: field.to_owned(), values: vec![Value::Null] };
    (Predicate::Not(is_null.into()), json!({"not": {"field": field, "oneOf": [null]}}))
}

/// Describes the axes as the spec has them, for a dataset that has no columns yet.
fn unresolved_axes(layer: &Layer) -> [AxisInfo; 2] {
    layer.axes.clone().map(|axis| AxisInfo {
        field: axis.field.unwrap_or_default(),
        scale: axis.scale.unwrap_or(Scale::Linear),
        zone: Zone::UTC,
    })
}
