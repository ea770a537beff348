//! Tiles that are merged from pyramids, against brute force, as rows come and go.
#![cfg(test)]

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use coverplot_cover::kinds::{MarkerOptions, StyledMarkers};
use coverplot_cover::pipeline::TileKind;
use coverplot_cover::{Axis, Cover, Derived, IndexVersion, LiveCover, LiveIndex, Plane, TileCache, Versioned, Work};
use coverplot_protocol::encoding::{Painter, SHAPE};
use coverplot_protocol::grid::TileKey;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::spec::{Mapping, Spec};
use coverplot_protocol::viewport::Viewport;
use coverplot_table::Table;
use coverplot_table::memory::MemoryBudget;
use coverplot_testdata::{Random, Workload, awkward_points, awkward_view, batch, reference_tile};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use serde_json::json;

const AXES: [Axis; 2] = [Axis { column: 0, scale: Scale::Linear }, Axis { column: 1, scale: Scale::Linear }];
const SHAPES: usize = 3;

/// Rows that are dense at many scales, so that a pyramid has some tiles of each level and lacks others.
fn nested_clusters(random: &mut Random, rows: usize) -> Vec<[f64; 2]> {
    let clusters: Vec<([f64; 2], f64)> = (0..5)
        .map(|_| ([(); 2].map(|()| random.random_range(-1.0..1.0)), 0.1f64.powi(random.random_range(1..5))))
        .collect();
    let mut point = |_| {
        let (centre, width) = clusters[random.random_range(0..clusters.len())];
        centre.map(|middle| middle + width * random.random_range(-1.0f64..1.0).powi(5))
    };
    (0..rows).map(&mut point).collect()
}

/// The rows from `first` on, with a shape that follows from each one's number.
fn rows_from(points: &[[f64; 2]], first: usize) -> Table {
    let mut table = Table::default();
    append(&mut table, &points[first..], first);
    table
}

fn append(table: &mut Table, points: &[[f64; 2]], first: usize) {
    let column = |axis: usize| points.iter().map(|point| point[axis]).collect();
    let shapes = (first..first + points.len()).map(|row| (row % SHAPES) as f64).collect();
    table.append(&Table::floats([("x", column(0)), ("y", column(1)), ("shape", shapes)]).unwrap()).unwrap();
}

/// A view that zooms from the fitted one onto a row, on both axes or on x alone.
fn zoomed_view(random: &mut Random, cover: &Cover, points: &[[f64; 2]]) -> Viewport {
    let fit = [0, 1].map(|axis| Scale::Linear.fit(cover.contents().extent.map(|extent| extent[axis])));
    let (row, zoom) = (points[random.random_range(0..points.len())], 0.5f64.powf(random.random_range(-3.0..12.0)));
    let around = |axis: usize| {
        let half = (fit[axis].half() * zoom).min(1e307);
        let span = Span { start: row[axis] - half, end: row[axis] + half };
        if span.half().is_finite() { Scale::Linear.constrain(span) } else { fit[axis] }
    };
    let y = if random.random_bool(0.6) { around(1) } else { fit[1] };
    let [width, height] = [(); 2].map(|()| random.random_range(100.0..700.0));
    Viewport { x: around(0), y, width, height, tolerance: 1.0, margin: 0.0 }
}

fn some_tiles(random: &mut Random, cover: &Cover, points: &[[f64; 2]]) -> Vec<TileKey> {
    let mut views = vec![awkward_view(random, points, 400.0)];
    views.extend((0..4).map(|_| zoomed_view(random, cover, points)));
    views.iter().flat_map(|view| view.tiles().into_iter().take(4)).collect()
}

fn assert_exact(cover: &Cover, points: &[[f64; 2]], key: TileKey) {
    let (tile, first) = (cover.tile(key), cover.rows().start);
    let computed: Vec<_> = tile.packed.primitives().zip(tile.rows.iter().map(|&row| cover.row(row) - first)).collect();
    let kept = &points[first as usize..cover.rows().end as usize];
    assert!(computed == reference_tile(kept, key), "{key:?} differs from brute force");
}

/// Takes an index through appends and retention, and has `check` look at each version with and without new pyramids.
fn follow(random: &mut Random, base: &LiveCover, index: &LiveCover, all: &[[f64; 2]], check: impl Fn(&Cover, TileKey)) {
    let work = Work::default();
    let mut table = Table::clone(&base.current().plane().table);
    let mut earlier = index.current();
    for _ in 0..4 {
        let end = table.rows().end as usize;
        append(&mut table, &all[end..(end + random.random_range(1..all.len() / 5)).min(all.len())], end);
        if random.random_bool(0.5) {
            table.drop_before(table.rows().start + random.random_range(1..table.rows().len() / 3));
        }
        let cover = index.advance(&Arc::new(table.clone()), &work).unwrap();
        let keys = some_tiles(random, &cover, all);
        keys.iter().step_by(3).for_each(|&key| check(&cover, key));
        base.merge(&work);
        index.build_pyramids(&work);
        assert!(!index.lacks_pyramids(&work.memory));
        keys.iter().for_each(|&key| check(&index.current(), key));
        keys.iter().step_by(4).for_each(|&key| check(&earlier, key));
        earlier = cover;
    }
}

fn live_cover(points: &[[f64; 2]], segment_rows: u64) -> LiveCover {
    LiveCover::new(Cover::build_in_segments(Plane::new(Arc::new(rows_from(points, 0)), AXES), segment_rows).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn plain_tiles_equal_brute_force(seed: u64, is_awkward: bool, segment_rows in 700..5_000u64) {
        let mut random = Random::seed_from_u64(seed);
        let all = if is_awkward { awkward_points(&mut random, 40_000) } else { nested_clusters(&mut random, 40_000) };
        let index = live_cover(&all[..10_000], segment_rows);
        index.build_pyramids(&Work::default());
        prop_assert_eq!(index.pyramid_stats().rows, 10_000);
        prop_assert!(is_awkward || index.pyramid_stats().bytes > 0);
        follow(&mut random, &index, &index, &all, |cover, key| assert_exact(cover, &all, key));
    }

    #[test]
    fn markers_equal_brute_force_and_have_the_tints_of_a_scan(seed: u64, mixes: bool) {
        let mut random = Random::seed_from_u64(seed);
        let all = nested_clusters(&mut random, 30_000);
        let base = Arc::new(live_cover(&all[..8_000], 4_000));
        let coder = Derived::new(true).coder(2, Mapping::Categories);
        let styled = |base| LiveCover::refining(base, None, [Some(coder.clone()), None, None, Some(coder.clone())], &Work::default()).unwrap();
        let (index, scanned) = (styled(base.clone()), styled(base.clone()));
        let channel = json!({"field": "shape", "scale": "category"});
        let layer = &Spec::parse(&json!({"dataset": "d", "color": channel, "shape": channel})).unwrap().layers[0];
        let painter = Painter::new(layer, &index.current().codebook().describe(None));
        let kind = StyledMarkers::new(painter, MarkerOptions { mixes, is_live: true, is_panel: false });

        follow(&mut random, &base, &index, &all, |cover, key| {
            let records = kind.compute(cover, &TileCache::new(0), key);
            let markers = records.tile.markers().unwrap();
            let rows = cover.rows().range();
            let mut expected = BTreeMap::new();
            for shape in 0..SHAPES as u64 {
                let own = rows.clone().map(|row| if row % SHAPES as u64 == shape { all[row as usize] } else { [f64::NAN; 2] });
                for (primitive, row) in reference_tile(&own.collect::<Vec<_>>(), key) {
                    expected.insert((primitive.cell(), rows.start + row), (primitive, (rows.start + row) as u32));
                }
            }
            assert!(markers.packed.primitives().zip(markers.rows.iter().copied()).eq(expected.into_values()), "{key:?}");
            assert_eq!(markers.codes[SHAPE].len(), markers.rows.len());
            scanned.advance(&cover.plane().table, &Work::default()).unwrap();
            assert!(records == kind.compute(&scanned.version(cover.rows()).unwrap(), &TileCache::new(0), key), "{key:?}");
        });
        prop_assert!(index.pyramid_stats().bytes > 0);
        prop_assert_eq!(scanned.pyramid_stats().bytes, 0);
    }
}

#[test]
fn a_cell_of_millions_of_rows_keeps_its_exact_weight() {
    let points: Vec<[f64; 2]> = (0..3 * 1024 * 1024 + 1025).map(|row| [f64::from(row % 1025 / 1024), 0.5]).collect();
    let index = live_cover(&points, 1 << 20);
    index.build_pyramids(&Work::default());
    assert!(index.pyramid_stats().bytes > 0);
    let [x, y] = [Span { start: -1.0, end: 2.0 }; 2];
    let view = Viewport { x, y, width: 20.0, height: 3.0, tolerance: 1.0, margin: 0.0 };
    view.tiles().into_iter().for_each(|key| assert_exact(&index.current(), &points, key));
}

#[test]
fn pyramids_are_built_only_with_memory_to_spare_and_can_be_evicted() {
    let points = Workload::new(1).points(200_000);
    let index = live_cover(&points, 100_000);
    let tight = Work { memory: MemoryBudget::new(1 << 20), ..Work::default() };
    assert!(!index.lacks_pyramids(&tight.memory));
    index.build_pyramids(&tight);
    assert_eq!(index.pyramid_stats().rows, 0);

    index.build_pyramids(&Work::default());
    let stats = index.pyramid_stats();
    assert!(stats.heap_bytes > 0 && stats.bytes <= 6 * points.len(), "{stats:?}");
    assert_eq!((index.evict_pyramids(), index.pyramid_stats().rows), (stats.bytes, 0));
}

fn pyramid_files(folder: &Path) -> Vec<std::path::PathBuf> {
    let files = std::fs::read_dir(folder).unwrap().flat_map(|plane| std::fs::read_dir(plane.unwrap().path()).unwrap());
    files.map(|file| file.unwrap().path()).filter(|path| path.extension().unwrap() == "pyramid").collect()
}

#[test]
fn a_stored_pyramid_is_loaded_unless_it_is_damaged_or_of_other_rows() {
    let (folder, work) = (tempfile::tempdir().unwrap(), Work::default());
    let mut points = Workload::new(2).points(1_100_000);
    let open = |points: &[[f64; 2]]| {
        let rows = batch(points);
        let table = Arc::new(Table::new(rows.schema(), &[rows]).unwrap());
        LiveCover::build(table, AXES, [None, None], Some(folder.path()), &work).unwrap()
    };
    open(&points).build_pyramids(&work);
    let loaded = open(&points);
    assert_eq!((loaded.pyramid_stats().rows, loaded.pyramid_stats().heap_bytes), (1_100_000, 0));
    let (cover, mut random) = (loaded.current(), Random::seed_from_u64(1));
    some_tiles(&mut random, &cover, &points).into_iter().for_each(|key| assert_exact(&cover, &points, key));
    drop((loaded, cover));

    let [path] = &pyramid_files(folder.path())[..] else { panic!("there is one pyramid") };
    let mut bytes = std::fs::read(path).unwrap();
    bytes[100] ^= 1;
    std::fs::write(path, bytes).unwrap();
    let damaged = open(&points);
    assert_eq!((damaged.pyramid_stats().rows, pyramid_files(folder.path()).len()), (0, 0));
    damaged.build_pyramids(&work);

    *points.last_mut().unwrap() = [0.0, 0.0];
    assert_eq!(open(&points).pyramid_stats().rows, 0);
}
