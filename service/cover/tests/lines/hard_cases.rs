//! Lines that break other tools.

use coverplot_cover::Lines;
use coverplot_cover::{IndexVersion, Versioned};
use coverplot_protocol::line::{LineCover, Piece};
use coverplot_protocol::scale::Span;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;
use coverplot_table::Table;
use coverplot_testdata::Polyline;

use crate::covers::assert_within_tolerance;
use crate::{COVERS, Joining, Row, categories, fit, index, lines, plain};

/// The rows at the ends of each segment in view, in the order of those rows.
fn kept(lines: &Lines, cover: LineCover, view: &Viewport) -> Vec<[u32; 2]> {
    let tiles = Tiling::from(cover).tiles(view).into_iter();
    let mut kept: Vec<_> = tiles.flat_map(|key| lines.pieces(cover, key).rows).collect();
    kept.sort_unstable();
    kept.dedup();
    kept
}

fn assert_joined(rows: &[Row], joining: Joining, expected: &[[u32; 2]]) {
    let lines = lines(rows, joining);
    COVERS.into_iter().for_each(|cover| assert_eq!(kept(&lines, cover, &fit(&lines)), expected, "{cover:?}"));
}

#[test]
fn no_rows_are_nothing_and_one_row_or_one_place_is_a_dot() {
    assert_joined(&[], Joining::default(), &[]);
    for count in [1, 100_000] {
        let lines = lines(&plain(vec![[1e14, -3.0]; count]), Joining::default());
        for cover in COVERS {
            let tiles = Tiling::from(cover).tiles(&fit(&lines)).into_iter();
            let pieces: Vec<Piece> = tiles.flat_map(|key| lines.pieces(cover, key).tile.pieces().to_vec()).collect();
            let [dot] = pieces[..] else { panic!("{pieces:?}") };
            assert_eq!((dot.flags(), dot.ends()[0]), (Piece::STARTS | Piece::ENDS, dot.ends()[1]));
        }
    }
}

#[test]
fn a_line_breaks_only_at_rows_that_are_not_finite() {
    let mut rows = plain([[0.0, 0.0], [1.0, 1.0], [2.0, f64::NAN], [3.0, 2.0], [f64::INFINITY, 0.0]]);
    rows.extend(plain(vec![[f64::NAN; 2]; 10_000]).into_iter().chain(plain([
        [5.0, 1.0],
        [6.0, 0.0],
        [7.0, f64::NEG_INFINITY],
    ])));
    assert_joined(&rows, Joining::default(), &[[0, 1], [3, 3], [10_005, 10_006]]);
    assert_eq!(lines(&rows, Joining::default()).contents().missing, 10_003);
}

#[test]
fn unsorted_and_repeated_x_are_joined_in_row_order_or_by_the_order_column() {
    let rows = plain([[3.0, 0.0], [1.0, 1.0], [1.0, 5.0], [2.0, 3.0], [0.0, 4.0]]);
    assert_joined(&rows, Joining::default(), &[[0, 1], [1, 2], [2, 3], [3, 4]]);
    assert_joined(&rows, Joining { order: Some(0), ..Default::default() }, &[[1, 2], [2, 3], [3, 0], [4, 1]]);

    let unordered = [[0.0, 0.0, 0.0, 0.0, 1.0], [1.0, 1.0, 0.0, 0.0, f64::NAN], [2.0, 0.5, 0.0, 0.0, 2.0]];
    assert_joined(&unordered, Joining { order: Some(4), ..Default::default() }, &[[0, 2]]);
}

#[test]
fn a_long_stretch_with_no_rows_is_crossed_at_any_zoom() {
    let rows =
        plain((0..2000).map(|row| if row < 1000 { [f64::from(row), -1.0] } else { [1e15 + f64::from(row), 1.0] }));
    let lines = lines(&rows, Joining::default());
    for length in [1e14, 1e6, 1.0] {
        let view = Viewport { x: Span { start: 4e14, end: 4e14 + length }, ..fit(&lines) };
        for cover in COVERS {
            assert_eq!(kept(&lines, cover, &view), [[999, 1000]]);
            assert_within_tolerance(&lines, cover, (&rows, Joining::default()), &view);
        }
    }
}

#[test]
fn a_segment_between_the_ends_of_the_range_of_floats_passes_where_it_should() {
    let rows = plain([[-1e308, -1.5e308], [1e308, 1.5e308]]);
    let (lines, span) = (lines(&rows, Joining::default()), Span { start: -1e-200, end: 2e-200 });
    for cover in COVERS {
        assert!(
            assert_within_tolerance(
                &lines,
                cover,
                (&rows, Joining::default()),
                &Viewport { x: span, y: span, ..fit(&lines) }
            ) >= 2
        );
    }
}

#[test]
fn one_spike_in_twenty_million_samples_shows_at_every_zoom() {
    const COUNT: u32 = 20_000_000;
    const SPIKE: u32 = 12_345_677;
    let ys =
        (0..COUNT).map(|row| if row == SPIKE { 50.0 } else { f64::from(row.wrapping_mul(2_654_435_761) >> 28) / 16.0 });
    let table = Table::from_floats([("x", (0..COUNT).map(f64::from).collect()), ("y", ys.collect())]).unwrap();
    let lines = index(&table, Joining::default()).current();
    assert_eq!(lines.cover(), LineCover::M4);
    for half in (0..26).map(|level| 2f64.powi(level)) {
        let view = Viewport { x: Span { start: f64::from(SPIKE) - half, end: f64::from(SPIKE) + half }, ..fit(&lines) };
        for cover in COVERS {
            let kept = kept(&lines, cover, &view);
            assert!(kept.as_flattened().contains(&SPIKE) && kept.len() < 15_000, "{cover:?} at {half}");
        }
    }
}

#[test]
fn the_picture_is_right_on_both_sides_of_every_threshold() {
    for count in [95, 96, 97, 255, 256, 257, 2048, 2049, 32_768, 32_769] {
        let rows = plain(Polyline::Series.points(count, 1));
        let lines = lines(&rows, Joining::default());
        assert_within_tolerance(
            &lines,
            lines.cover(),
            (&rows, Joining::default()),
            &Viewport { width: 100.0, height: 60.0, ..fit(&lines) },
        );
    }
    let passes = |count: u32| plain((0..count * 10).map(|row| [(row % 10).into(), f64::from(row).sin()]));
    let strokes = |count: u32| {
        plain((0..count * 3).map(|row| [row.into(), if row % 3 == 2 { f64::NAN } else { f64::from(row).sin() }]))
    };
    for (rows, cover) in
        [passes(32), passes(33), strokes(4096), strokes(4097)].into_iter().zip(COVERS.into_iter().cycle())
    {
        let lines = lines(&rows, Joining::default());
        assert_eq!(lines.cover(), cover);
        assert_within_tolerance(&lines, cover, (&rows, Joining::default()), &fit(&lines));
    }
}

#[test]
fn a_null_series_is_a_line_of_its_own() {
    let row = |row: u32| {
        [row.into(), (row % 301).into(), if row % 301 == 7 { f64::NAN } else { (row % 301).into() }, 0.0, 0.0]
    };
    let lines = lines(&(0..903).map(row).collect::<Vec<_>>(), Joining { category: Some(2), ..Default::default() });
    let (listed, count) = categories(&lines);
    assert_eq!(count, 301);
    assert_eq!(listed[..3], ["null", "0.0", "1.0"]);
    assert!(kept(&lines, LineCover::General, &fit(&lines)).contains(&[7, 308]));
}
