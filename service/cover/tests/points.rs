//! The cover, the cache and picking, against brute force.
#![cfg(test)]

use std::collections::HashSet;
use std::sync::Arc;

use coverplot_cover::kinds::PlainPoints;
use coverplot_cover::pipeline::{Probe, Tiler};
use coverplot_cover::{Axis, Cover, IndexVersion, LiveCover, LiveIndex, Plane, TileCache, Versioned, Work};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::viewport::{Pixel, Viewport};
use coverplot_table::Table;
use coverplot_testdata::{Random, awkward_points, awkward_view, batch, reference_tile};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};

fn plane(points: &[[f64; 2]], scales: [Scale; 2]) -> Plane {
    let batch = batch(points);
    let table = Arc::new(Table::new(batch.schema(), &[batch]).unwrap());
    Plane::new(table, [0, 1].map(|column| Axis { column, scale: scales[column] }))
}

fn tiler(cover: &Cover) -> Tiler<PlainPoints> {
    Tiler::new(Arc::new(cover.clone()), PlainPoints)
}

fn linear(points: &[[f64; 2]]) -> Cover {
    Cover::build(plane(points, [Scale::Linear; 2])).unwrap()
}

fn fit(cover: &Cover) -> Viewport {
    let [x, y] = [0, 1].map(|axis| Scale::Linear.fit(cover.contents().extent.map(|extent| extent[axis])));
    Viewport { x, y, width: 500.0, height: 300.0, tolerance: 1.0, margin: 2.0 }
}

fn assert_exact(cover: &Cover, points: &[[f64; 2]], key: TileKey) {
    let tile = cover.tile(key);
    let computed: Vec<_> = tile.packed.primitives().zip(tile.rows.iter().map(|&row| cover.row(row))).collect();
    assert!(computed == reference_tile(points, key), "{key:?} differs from brute force");
}

/// Where a point belongs on screen, worked out without tiles.
fn on_screen(view: &Viewport, point: [f64; 2]) -> [f64; 2] {
    [view.x.fraction(point[0]) * view.width, view.y.fraction(point[1]) * view.height]
}

fn drawn(cover: &Cover, view: &Viewport) -> Vec<(u64, Pixel)> {
    let tiles = view.tiles().into_iter().map(|key| (view.place(key), cover.tile(key)));
    let marks = tiles.flat_map(|(placement, tile)| {
        let places = tile.packed.positions().iter().map(|at| placement.centre(at.steps()));
        tile.rows.iter().map(|&row| cover.row(row)).zip(places).collect::<Vec<_>>()
    });
    marks.collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 20, ..Default::default() })]

    #[test]
    fn tiles_equal_brute_force(
        seed: u64,
        rows in prop_oneof![0..30usize, 400..30_000usize],
        segments in prop_oneof![4 => 1..6u64, 1 => Just(150)],
        scales in prop::array::uniform2(prop_oneof![6 => Just(Scale::Linear), 1 => Just(Scale::Log), 1 => Just(Scale::Symlog)]),
    ) {
        let mut random = Random::seed_from_u64(seed);
        let data = awkward_points(&mut random, rows);
        let cover = Cover::build_in_segments(plane(&data, scales), rows as u64 / segments + 1).unwrap();
        let points: Vec<_> = data.iter().map(|&[x, y]| [scales[0].forward(x), scales[1].forward(y)]).collect();
        for _ in 0..5 {
            let view = awkward_view(&mut random, &points, 400.0);
            prop_assert_eq!(view.validate(), Ok(()));
            for key in view.tiles() {
                assert_exact(&cover, &points, key);
            }
            assert_exact(&cover, &points, view.tiles()[0].ancestor(random.random_range(0..9), random.random_range(0..9)));
        }
    }

    #[test]
    fn every_row_in_view_is_under_a_mark_and_every_mark_is_on_its_row(seed: u64, rows in 1..1_500usize) {
        let mut random = Random::seed_from_u64(seed);
        let points = awkward_points(&mut random, rows);
        let view = awkward_view(&mut random, &points, 1500.0);
        let marks = drawn(&linear(&points), &view);
        let apart = |point: [f64; 2], mark: Pixel| {
            let [x, y] = on_screen(&view, point);
            (x - mark.x).abs().max((y - mark.y).abs())
        };
        for &(row, mark) in &marks {
            prop_assert!(apart(points[row as usize], mark) <= view.tolerance / 8.0 + 1e-6);
        }
        for &point in &points {
            let [x, y] = on_screen(&view, point);
            if (0.0..=view.width).contains(&x) && (0.0..=view.height).contains(&y) {
                prop_assert!(marks.iter().any(|mark| apart(point, mark.1) <= view.tolerance), "{point:?} in {view:?}");
            }
        }
    }

    #[test]
    fn covers_nest_when_either_axis_is_refined(seed: u64, rows in 1..5_000usize) {
        let mut random = Random::seed_from_u64(seed);
        let points = awkward_points(&mut random, rows);
        let (cover, key) = (linear(&points), awkward_view(&mut random, &points, 200.0).tiles()[0]);
        for (parent, sibling) in [(key.ancestor(1, 0), TileKey { x: key.x ^ 1, ..key }), (key.ancestor(0, 1), TileKey { y: key.y ^ 1, ..key })] {
            let finer: HashSet<u32> = [key, sibling].into_iter().flat_map(|key| cover.tile(key).rows).collect();
            prop_assert!(cover.tile(parent).rows.iter().all(|row| finer.contains(row)));
        }
    }

    #[test]
    fn a_pick_is_the_nearest_mark_on_screen(seed: u64, rows in 1..3_000usize, reach in 0.0..100.0) {
        let mut random = Random::seed_from_u64(seed);
        let points = awkward_points(&mut random, rows);
        let (cover, view) = (linear(&points), Viewport { margin: 0.0, ..awkward_view(&mut random, &points, 300.0) });
        let mut marks = drawn(&cover, &view);
        marks.retain(|(_, at)| (0.0..=view.width).contains(&at.x) && (0.0..=view.height).contains(&at.y));
        let cache = TileCache::new(1 << 30);
        for _ in 0..5 {
            let at = Pixel { x: random.random_range(0.0..view.width), y: random.random_range(0.0..view.height) };
            let near = marks.iter().map(|(row, mark)| ((mark.x - at.x).hypot(mark.y - at.y), *row)).filter(|mark| mark.0 <= reach);
            let nearest = near.min_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1))).map(|(_, row)| (row, points[row as usize]));
            prop_assert_eq!(tiler(&cover).pick(&cache, Probe { viewport: view, at, reach }).map(|picked| (picked.row, picked.at)), nearest);
        }
    }
}

#[test]
fn row_counts_either_side_of_a_leaf_a_radix_or_a_segment_give_the_same_cover() {
    let mut random = Random::seed_from_u64(7);
    let all: Vec<[f64; 2]> = (0..32_769).map(|_| [random.random(), random.random::<f64>().powi(4)]).collect();
    for rows in [1, 512, 2_048, 8_192, 32_768].into_iter().flat_map(|rows| rows - 1..=rows + 1) {
        for segment in [8_192, 1 << 22] {
            let cover = Cover::build_in_segments(plane(&all[..rows], [Scale::Linear; 2]), segment).unwrap();
            fit(&cover).tiles().into_iter().for_each(|key| assert_exact(&cover, &all[..rows], key));
        }
    }
}

#[test]
fn a_lone_outlier_among_two_million_rows_shows_at_every_zoom_and_the_cluster_keeps_its_detail() {
    let mut random = Random::seed_from_u64(1);
    let mut points: Vec<[f64; 2]> =
        (0..2_000_000).map(|_| [(); 2].map(|()| 1.0 + 1e-9 * random.random::<f64>())).collect();
    points[1_234] = [3e15, -2e12];
    let cover = linear(&points);
    for zoom in 0..45 {
        let around =
            |centre: f64| Span { start: centre - 4e15 * 0.5f64.powi(zoom), end: centre + 4e15 * 0.5f64.powi(zoom) };
        let view = Viewport { x: around(3e15), y: around(-2e12), ..fit(&cover) };
        assert!(drawn(&cover, &view).iter().any(|mark| mark.0 == 1_234), "lost at zoom {zoom}");
    }
    let cluster = Span { start: 1.0, end: 1.0 + 1e-9 };
    assert_exact(&cover, &points, Viewport { x: cluster, y: cluster, ..fit(&cover) }.tiles()[0]);
}

#[test]
fn depth_stays_bounded_on_duplicates_and_exponential_spacing() {
    let exponential = |row: usize| 2f64.powf((row % 20_000) as f64 / 10.0 - 1000.0);
    let shapes: [&dyn Fn(usize) -> [f64; 2]; 4] = [
        &|_| [3.0, 3.0],
        &|row| if row % 50 == 0 { [exponential(row), 1.0] } else { [0.0, 0.0] },
        &|row| [exponential(row), exponential(row * 7)],
        &|row| [(row % 1000) as f64 * 5e-324, 0.0],
    ];
    for shape in shapes {
        let depth = linear(&(0..200_000).map(shape).collect::<Vec<_>>()).shape().1;
        assert!(depth <= 64, "{depth} levels deep");
    }
}

#[test]
fn rows_with_no_place_are_counted_by_cause() {
    let points = [[1.0, 1.0], [f64::NAN, -1.0], [2.0, f64::INFINITY], [-3.0, 0.0], [4.0, -5.0], [-5.0, 100.0]];
    let cover = Cover::build(plane(&points, [Scale::Linear, Scale::Log])).unwrap();
    assert_eq!((cover.contents().missing, cover.contents().not_positive), (2, 2));
    assert_eq!(cover.contents().extent, Some([Span { start: -5.0, end: 1.0 }, Span { start: 0.0, end: 2.0 }]));
    assert_eq!(linear(&[[f64::NAN; 2]; 1000]).contents().extent, None);
}

#[test]
fn rows_that_share_a_coordinate_can_be_picked() {
    for shape in [|row: f64| [row, 5.0], |row: f64| [5.0, row], |_| [5.0, 5.0]] {
        let cover = linear(&(0..100_001).map(|row| shape(row.into())).collect::<Vec<_>>());
        let picked = tiler(&cover)
            .pick(
                &TileCache::new(1 << 20),
                Probe { viewport: fit(&cover), at: Pixel { x: 250.0, y: 150.0 }, reach: 5.0 },
            )
            .unwrap();
        assert_eq!(picked.at, shape(picked.row as f64));
        assert!(picked.row == 100_000 || picked.row.abs_diff(50_000) < 400);
    }
}

#[test]
fn threads_share_one_computation_and_the_cache_keeps_to_its_budget() {
    let mut random = Random::seed_from_u64(2);
    let cover = linear(&(0..100_000).map(|_| [random.random(), random.random()]).collect::<Vec<_>>());
    let keys = Viewport { width: 2000.0, height: 2000.0, ..fit(&cover) }.tiles();

    let tiler = tiler(&cover);
    let roomy = TileCache::new(1 << 30);
    std::thread::scope(|scope| {
        (0..4).for_each(|_| drop(scope.spawn(|| keys.iter().for_each(|&key| drop(tiler.encode(&roomy, key, &[]))))))
    });
    assert_eq!((roomy.stats().tiles_computed, roomy.stats().deltas_encoded), (keys.len() as u64, keys.len() as u64));

    let budget = roomy.stats().bytes / 5;
    let tight = TileCache::new(budget);
    for &key in &keys {
        let [own, other] = [&tight, &roomy].map(|cache| tiler.encode(cache, key, &[]));
        assert_eq!((&own.delta, own.held.tile), (&other.delta, other.held.tile));
        tiler.tile(&tight, keys[0]);
        assert!(tight.stats().bytes <= budget);
    }
    assert_eq!(tight.stats().tiles_computed, keys.len() as u64, "the tile in constant use was never dropped");
}

#[test]
fn many_small_appends_end_up_in_few_trees_and_retention_frees_them() {
    let mut random = Random::seed_from_u64(3);
    let mut points: Vec<[f64; 2]> = vec![[0.5, 0.5]];
    let live = LiveCover::new(linear(&points));
    let mut table = Table::clone(&live.current().plane().table);
    let mut append = |table: &mut Table| {
        let more: Vec<[f64; 2]> = (0..20).map(|_| [random.random(), random.random()]).collect();
        table.append(&batch(&more)).unwrap();
        points.extend(more);
        live.advance(&Arc::new(table.clone()), &Work::default()).unwrap()
    };
    for round in 0..3_000 {
        append(&mut table);
        if round % 40 == 0 {
            live.merge(&Work::default());
        }
    }
    assert!(live.is_fragmented());
    live.merge(&Work::default());
    let merged = live.current();
    assert!(merged.shape().0 < 40);
    fit(&merged).tiles().into_iter().for_each(|key| assert_exact(&merged, &points, key));

    table.drop_before(table.rows().end - 100);
    let trimmed = live.advance(&Arc::new(table.clone()), &Work::default()).unwrap();
    assert!(trimmed.size() < merged.size() / 20);
    let before = merged.rows();
    assert!(live.version(before).is_some());
    live.age();
    live.age();
    assert!(live.version(before).is_none() && live.version(table.rows()).is_some());
}
