//! Tiles from replicas, against brute force over the rows that a query gives.

use arrow_ipc::reader::StreamReader;
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::viewport::Viewport;
use coverplot_table::Table;
use coverplot_testdata::ReferenceTile;
use serde::Serialize;
use serde_json::json;

use crate::process::Api;
use crate::viewer::Plot;

pub struct Sample {
    key: TileKey,
    rows: Rows,
    /// `None` if the replica lacked it.
    primitives: Option<Vec<Primitive>>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Verdict {
    pub right: usize,
    pub wrong: usize,
    /// Retention had dropped some of their rows by the end.
    pub unchecked: usize,
}

impl Sample {
    /// Of a complete view: one of its tiles that is missing; or else that has rows, if any has.
    pub fn of(plot: &Plot, view: Viewport, choice: usize) -> Option<Sample> {
        let (mut keys, held) = (view.tiles(), |key: TileKey| plot.replica.tile(key));
        let turn = choice % keys.len();
        keys.rotate_left(turn);
        let key = keys.into_iter().min_by_key(|&key| held(key).map(|tile| tile.positions().is_empty()))?;
        Some(Sample { key, rows: plot.contents.rows, primitives: held(key).map(|tile| tile.primitives().collect()) })
    }
}

/// `plot` says which rows the dataset has now. It must not be dropping any.
pub fn check(api: &Api, dataset: &str, plot: &Plot, samples: &[Sample]) -> anyhow::Result<Verdict> {
    let (axes, mut row) = ([&plot.info.x, &plot.info.y], plot.contents.rows.start);
    let mut tiles: Vec<_> = samples
        .iter()
        .filter(|sample| sample.rows.start >= row)
        .map(|sample| (sample, ReferenceTile::new(sample.key)))
        .collect();
    let mut columns = axes.map(|axis| &axis.field).to_vec();
    columns.dedup();
    let limit = tiles.iter().map(|tile| tile.0.rows.end - row).max().unwrap_or(0);
    let rows = api.query_arrow(&json!({"dataset": dataset, "columns": columns, "limit": limit}))?;
    for batch in StreamReader::try_new_buffered(rows, None)? {
        let table = batch.map(|batch| Table::new(batch.schema(), &[batch]))??;
        let [xs, ys] = [0, 1].map(|axis| {
            let mut places = vec![0.0; table.rows().len() as usize];
            table.fill_positions(axis.min(columns.len() - 1), 0, &mut places);
            places.into_iter().map(move |place| axes[axis].scale.forward(place))
        });
        let points: Vec<[f64; 2]> = xs.zip(ys).map(<[f64; 2]>::from).collect();
        let own = Rows { start: row, end: row + points.len() as u64 };
        for (sample, tile) in tiles.iter_mut().filter(|(sample, _)| !sample.rows.common(own).is_empty()) {
            let common = sample.rows.common(own);
            tile.add(&points[(common.start - row) as usize..][..common.len() as usize]);
        }
        row = own.end;
    }
    let right = tiles
        .iter()
        .filter(|(sample, tile)| {
            sample
                .primitives
                .as_ref()
                .is_some_and(|held| tile.primitives().map(|found| found.0).eq(held.iter().copied()))
        })
        .count();
    Ok(Verdict { right, wrong: tiles.len() - right, unchecked: samples.len() - tiles.len() })
}
