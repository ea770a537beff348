//! Tiles of candidates for labels. Text is painted on the plot's own canvas, so these never reach the GPU.

use std::any::Any;
use std::convert::Infallible;

use coverplot_protocol::delta::DeltaError;
use coverplot_protocol::records::RecordTile;
use coverplot_protocol::replica::TileReplica;
use coverplot_protocol::rows::Rows;

use super::kind::{Applied, Batch, TileKind, UploadRequest, body_as};
use crate::gpu::Gpu;
use crate::rect::StepRect;

pub(crate) struct LabelTiles;

impl TileKind for LabelTiles {
    type Tile = RecordTile;
    type Difference = Infallible;
    type Upload = Infallible;

    fn apply(
        replica: &mut TileReplica<RecordTile>,
        body: &dyn Any,
        rows: Rows,
    ) -> Result<Option<Applied<LabelTiles>>, DeltaError> {
        replica.apply(body_as(body)?, rows)?;
        Ok(None)
    }

    fn upload(_request: UploadRequest<LabelTiles>, _gpu: &Gpu) -> Option<Infallible> {
        None
    }

    fn cost(upload: &Infallible) -> usize {
        match *upload {}
    }

    fn draw(upload: &Infallible, _within: StepRect) -> Vec<Batch> {
        match *upload {}
    }
}
