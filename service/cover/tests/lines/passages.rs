//! A tile that is computed from the passages through its column is the tile that a walk of all lines gives.

use coverplot_cover::Lines;
use coverplot_protocol::line::LineCover::General;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;
use coverplot_testdata::{Polyline, Random, awkward_view};
use proptest::prelude::*;
use rand::SeedableRng;

use crate::{Joining, awkward_lines, config, fit, lines, points};

/// Returns how many pieces there are.
fn assert_same_tiles(lines: &Lines, view: &Viewport) -> usize {
    let mut count = 0;
    for key in Tiling::Lines.tiles(view) {
        let passages = lines.passages(key);
        let pieces = lines.pieces(General, key);
        assert!(pieces == lines.pieces_among(General, key, Some(&passages)), "pieces of {key:?}");
        let crossings = lines.crossings_among(General, None, key, Some(&passages));
        assert!(lines.crossings(General, None, key) == crossings, "crossings of {key:?}");
        count += pieces.tile.pieces().len();
    }
    count
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn lines_of_any_shape_have_the_same_tiles(seed: u64) {
        let mut random = Random::seed_from_u64(seed);
        let (rows, joining) = awkward_lines(&mut random);
        let lines = lines(&rows, joining);
        assert_same_tiles(&lines, &fit(&lines));
        assert_same_tiles(&lines, &awkward_view(&mut random, &points(&rows), 500.0));
    }
}

#[test]
fn a_bundle_has_the_same_tiles_at_every_zoom() {
    let points = Polyline::Bundle.points(600_000, 3).into_iter().enumerate();
    let rows: Vec<_> = points.map(|(row, [x, y])| [x, y, 0.0, (row / 1000) as f64, 0.0]).collect();
    let lines = lines(&rows, Joining { series: Some(3), ..Joining::default() });
    let mut view = fit(&lines);
    for _ in 0..5 {
        assert!(assert_same_tiles(&lines, &view) > 100);
        (view.x.start, view.x.end) = (view.x.at(0.3), view.x.at(0.55));
        (view.y.start, view.y.end) = (view.y.at(0.3), view.y.at(0.7));
    }
}
