//! The table that gives each layer its index and its kind of tile.

use std::sync::Arc;

use coverplot_cover::kinds::{Labels, LineCrossings, LinePieces, MarkerOptions, PlainPoints, StyledMarkers};
use coverplot_cover::pipeline::{TileSource, tile_source};
use coverplot_cover::{Axis, Codebook, IndexError, IndexVersion, LiveCover, Versioned, Work};
use coverplot_protocol::encoding::{Normalizer, Painter};
use coverplot_protocol::filter::Filter;
use coverplot_protocol::message::Aspect;
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::Layer;

use crate::dataset::Dataset;
use crate::error::SourceError;
use crate::index::{Indexes, LineColumns, Plan};
use crate::resolve::Resolved;
use coverplot_table::Table;

/// What decides a plot's tiles.
pub(super) struct Request<'a> {
    pub(super) dataset: &'a Dataset,
    pub(super) table: &'a Arc<Table>,
    pub(super) layer: &'a Layer,
    pub(super) aspect: Option<Aspect>,
    /// This is `None` while the dataset has had no rows.
    pub(super) resolved: Option<&'a Resolved>,
}

impl Request<'_> {
    /// Blocks while the index is built, if it is not resident.
    pub(super) fn open(&self, work: &Work) -> Result<Arc<dyn TileSource>, SourceError> {
        if self.layer.mark.joins_rows() && self.resolved.is_none_or(|resolved| resolved.plan.lines.is_some()) {
            self.open_lines(work)
        } else {
            self.open_points(work)
        }
    }

    fn open_lines(&self, work: &Work) -> Result<Arc<dyn TileSource>, SourceError> {
        let lines = match self.resolved {
            Some(resolved) => self.dataset.indexes.lines(self.table, resolved.plan, &self.layer.filter, work)?,
            None => {
                let plan = Plan { lines: Some(LineColumns::default()), ..EMPTY_PLAN };
                Indexes::new(false, None).lines(&Arc::default(), plan, &Filter::default(), work)?
            }
        };
        let painter = self.painter();
        Ok(match self.aspect {
            Some(Aspect::Crossings(cover)) => {
                tile_source(lines, move |codebook| LineCrossings::new(cover, painter(codebook)))
            }
            Some(Aspect::Labels) | None => {
                let cover = lines.current().cover();
                tile_source(lines, move |_| LinePieces(cover))
            }
        })
    }

    fn open_points(&self, work: &Work) -> Result<Arc<dyn TileSource>, SourceError> {
        if matches!(self.aspect, Some(Aspect::Crossings(_))) {
            return Err(SourceError::Refused("only lines have crossings"));
        }
        let Some(resolved) = self.resolved else {
            let empty = Indexes::new(false, None).points(&Arc::default(), EMPTY_PLAN, &Filter::default(), work)?;
            return Ok(tile_source(empty, |_| PlainPoints));
        };
        let cover = self.cover(resolved.plan, work)?;
        Ok(if let Some(column) = resolved.label {
            tile_source(cover, move |_| Labels { column })
        } else if self.layer.has_markers() {
            let painter = self.painter();
            let options = MarkerOptions {
                mixes: self.layer.mixes(),
                is_live: self.dataset.is_live(),
                is_panel: self.layer.mark.has_panels(),
            };
            tile_source(cover, move |codebook| StyledMarkers::new(painter(codebook), options))
        } else {
            tile_source(cover, |_| PlainPoints)
        })
    }

    /// Returns the index of points. A channel whose domain is far from the origin of its codes gets codes of its own.
    fn cover(&self, plan: Plan, work: &Work) -> Result<Arc<LiveCover>, IndexError> {
        let index = |plan| self.dataset.indexes.points(self.table, plan, &self.layer.filter, work);
        let cover = index(plan)?;
        let described = cover.current().codebook().describe(None).channels;
        let mut finer = plan;
        for ((column, channel), values) in finer.channels.iter_mut().zip(&self.layer.channels).zip(&described) {
            if let (Some(column), Some(channel), Some(values)) = (column, channel, values) {
                column.origin = Normalizer::closer_origin(channel, values).map(f64::to_bits);
            }
        }
        if finer == plan { Ok(cover) } else { index(finer) }
    }

    /// Returns what gives the layer's painter for any codebook.
    fn painter(&self) -> impl Fn(&Codebook) -> Painter + use<> {
        let layer = self.layer.clone();
        move |codebook| Painter::new(&layer, &codebook.describe(None))
    }
}

/// The plan of an index with no rows, which stands in until a dataset has its columns.
const EMPTY_PLAN: Plan = Plan {
    axes: [Axis { column: 0, scale: Scale::Linear }; 2],
    categorical: [false; 2],
    lines: None,
    channels: [None; 4],
};
