//! What a cover keeps.

use std::collections::{BTreeMap, HashMap, HashSet};

use coverplot_cover::pipeline::Probe;
use coverplot_cover::{IndexVersion, Lines, Records, TileCache};
use coverplot_protocol::encoding::{Description, Painter, Values};
use coverplot_protocol::grid::{Level, TileKey};
use coverplot_protocol::line::{LineCover, Piece, Window, clip};
use coverplot_protocol::records::RecordReplica;
use coverplot_protocol::spec::Spec;
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::{Pixel, Viewport};
use coverplot_testdata::{Polyline, Random, awkward_view};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

use crate::reference::{self, Segment};
use crate::{COVERS, Joining, Row, awkward_lines, config, fit, lines, pieces, plain, points};

/// A cell, and the rounding of a vertex.
const TOLERANCE: f64 = 1.0 + 1.0 / 32.0 + 1e-4;

/// Both ways, all over the squares of a view. Returns how many pieces there are.
pub(crate) fn assert_within_tolerance(
    lines: &Lines,
    cover: LineCover,
    (rows, joining): (&[Row], Joining),
    view: &Viewport,
) -> usize {
    const ROOM: i32 = 4;
    let (tiling, squares, points) = (Tiling::from(cover), Tiling::Lines.tiles(view), points(rows));
    let [low, high] =
        [squares.iter().min(), squares.iter().max()].map(|key| Window::of(LineCover::General, *key.unwrap()));
    let cells = [0, 1].map(|axis| (high.first[axis] - low.first[axis]) as i32 + 256 + 2 * ROOM);
    let window = Window { first: low.first.map(|first| first - i128::from(ROOM)), cells, ..low };

    let mut pieces: Vec<Segment> = Vec::new();
    for key in tiling.tiles(view) {
        let (step, mapping) = (tiling.place(view, key).step, Window::of(cover, key).mapping_to(&window).unwrap());
        assert!(16.0 * step.x.abs().max(step.y.abs()) * (TOLERANCE - 1e-4) <= view.tolerance * (1.0 + 1e-12));
        let place = |end: [i32; 2]| [0, 1].map(|axis| (mapping[axis].0 + f64::from(end[axis])) / 16.0);
        pieces.extend(lines.pieces(cover, key).tile.pieces().iter().map(|piece| piece.ends().map(place)));
    }
    let segments = reference::segments(rows, joining).into_iter();
    let truth: Vec<Segment> =
        segments.filter_map(|ends| reference::within(ends.map(|row| points[row]), &window)).collect();
    let inside = |segments: &[Segment], inset: f64| -> Vec<Segment> {
        segments
            .iter()
            .filter_map(|&ends| clip(ends, [inset; 2], cells.map(|cells| f64::from(cells) - inset)))
            .collect()
    };
    let lost = reference::stray(&inside(&truth, f64::from(ROOM) + 1e-3), &inside(&pieces, 0.0), TOLERANCE);
    let invented = reference::stray(&inside(&pieces, ROOM.into()), &truth, TOLERANCE);
    assert_eq!((lost, invented), (None, None), "{cover:?} in {view:?}");
    pieces.len()
}

/// The rows at which the cover's own segments end: not its bridges, nor the ways in from other tiles.
fn ends(tile: &Records, rows: &[Row], cover: LineCover) -> HashSet<u32> {
    let window = Window::of(cover, tile.key);
    let cell = |row: u32| {
        let point = [rows[row as usize][0], rows[row as usize][1]];
        reference::within([point; 2], &window).map(|[at, _]| at.map(|cells| cells as i32))
    };
    let is_own = |[from, to]: &&[u32; 2]| match (cover, cell(*from), cell(*to)) {
        (LineCover::M4, _, to) => to.is_some(),
        (_, Some(from), Some(to)) => from != to,
        (_, None, Some(to)) => to.iter().all(|cell| (1..255).contains(cell)),
        (_, _, None) => true,
    };
    tile.rows.iter().filter(is_own).map(|rows| rows[1]).collect()
}

fn children(key: TileKey, [x, y]: [u32; 2], cover: LineCover) -> Vec<TileKey> {
    let level = Level { x: key.level.x - x as i16, y: key.level.y - y as i16 };
    let lines = (key.y << y) - (1 << y)..=(key.y + 1) << y;
    let keys = lines.flat_map(|y| (key.x << x..(key.x + 1) << x).map(move |x| TileKey { level, x, y }));
    keys.filter(|&child| Window::of(cover, key).mapping_to(&Window::of(cover, child)).is_some()).collect()
}

/// Rows in general position, in and around the tile whose cells are one unit a side.
fn scene(shape: Polyline, count: usize, scale: f64, seed: u64) -> Vec<Row> {
    let shift = if shape == Polyline::Segments { -100.0 } else { 90.3 };
    plain(shape.points(count, seed).into_iter().map(|point| point.map(|value| value * scale + shift)))
}

const ORIGIN: TileKey = TileKey { level: Level { x: 0, y: 0 }, x: 0, y: 0 };

fn scenes(seed: u64) -> [Vec<Row>; 4] {
    let (segments, walk) = (Polyline::Segments, Polyline::Walk);
    [
        scene(segments, 9000, 450.0, seed),
        scene(walk, 60_000, 0.2, seed),
        scene(walk, 60_000, 1.5, seed),
        scene(Polyline::Bundle, 40_000, 0.4, seed),
    ]
}

proptest! {
    #![proptest_config(config(120))]

    #[test]
    fn the_true_lines_and_the_cover_are_within_the_tolerance_of_each_other(seed: u64) {
        let random = &mut Random::seed_from_u64(seed);
        let (rows, joining) = awkward_lines(random);
        let (lines, view) = (lines(&rows, joining), awkward_view(random, &points(&rows), 300.0));
        for cover in COVERS {
            assert_within_tolerance(&lines, cover, (&rows, joining), &view);
        }
    }

    #[test]
    fn covers_nest_and_a_finer_tile_sends_only_what_is_new(seed: u64) {
        let random = &mut Random::seed_from_u64(seed);
        let (rows, joining) = awkward_lines(random);
        let (lines, cache) = (lines(&rows, joining), TileCache::new(1 << 30));
        let view = Viewport { width: random.random_range(20.0..300.0), height: random.random_range(20.0..300.0), ..fit(&lines) };
        for cover in COVERS {
            let (tiler, key) = (pieces(&lines, cover), Tiling::from(cover).tiles(&view)[0]);
            let (coarse, mut replica, mut finer) = (lines.pieces(cover, key), RecordReplica::default(), HashSet::new());
            let held: HashSet<u32> = coarse.rows.iter().map(|rows| rows[1]).collect();
            replica.apply(&tiler.encode(&cache, key, &[]).delta, lines.rows()).unwrap();
            prop_assert_eq!(replica.tile(key), Some(&coarse.tile));
            for child in children(key, [(); 2].map(|()| random.random_range(0..3)), cover) {
                let (fine, delta) = (lines.pieces(cover, child), &tiler.encode(&cache, child, &[key]).delta);
                replica.apply(delta, lines.rows()).unwrap();
                prop_assert_eq!(replica.tile(child), Some(&fine.tile));
                prop_assert_eq!(delta.fresh as usize, fine.rows.iter().filter(|rows| !held.contains(&rows[1])).count());
                // A vertex of M4 may start a stroke at the finer level.
                finer.extend(fine.rows.iter().flat_map(|rows| &rows[usize::from(cover == LineCover::General)..]));
            }
            let lost: Vec<u32> = ends(&coarse, &rows, cover).difference(&finer).copied().collect();
            prop_assert!(lost.is_empty(), "{:?} loses {:?}", cover, lost);
        }
    }
}

/// Each level is taken from the true segments, through however many merged nodes.
#[test]
fn error_does_not_add_up_over_sixteen_levels() {
    for shape in [Polyline::Walk, Polyline::Series] {
        let rows = plain(shape.points(40_000, 2));
        let lines = lines(&rows, Joining::default());
        for level in 0..16 {
            let (fit, zoom) = (fit(&lines), 2f64.powi(level - 8));
            let [x, y] = [(fit.x, 0), (fit.y, 1)].map(|(span, axis)| {
                let (centre, half) = (rows[20_000][axis], span.half() / zoom);
                coverplot_protocol::scale::Span { start: centre - half, end: centre + half }
            });
            let view = Viewport { x, y, width: 120.0, height: 120.0, ..fit };
            assert!(assert_within_tolerance(&lines, lines.cover(), (&rows, Joining::default()), &view) > 0);
        }
    }
}

#[test]
fn the_general_cover_is_the_top_segment_of_each_cell_and_little_else() {
    for rows in scenes(1) {
        let mut top = HashMap::new();
        for (row, pair) in points(&rows).windows(2).enumerate() {
            top.extend(reference::cells([pair[0], pair[1]]).into_iter().map(|cell| (cell, row as u32 + 1)));
        }
        top.retain(|cell, _| cell.iter().all(|cell| (0..256).contains(cell)));
        let top: HashSet<u32> = top.into_values().collect();
        let tile = lines(&rows, Joining::default()).pieces(LineCover::General, ORIGIN);
        assert!(top.len() > 500, "{}", top.len());
        assert!(top.is_subset(&tile.rows.iter().map(|rows| rows[1]).collect()));
        assert!(ends(&tile, &rows, LineCover::General).is_subset(&top));
        assert!(tile.rows.is_sorted_by_key(|rows| rows[1]), "pieces are in the order of drawing");
    }
}

#[test]
fn a_finely_sampled_curve_is_one_chain_with_no_crossings_left_over() {
    for (cover, turns) in [(LineCover::General, 5.0), (LineCover::M4, 1.5)] {
        let arc = (0..200_000).map(|row| f64::from(row) / 200_000.0 * turns);
        let rows = plain(arc.map(|angle| [200.0 * angle.sin() + 100.3, 100.0 * angle.cos() + 128.1]));
        let lines = lines(&rows, Joining::default());
        let tile = lines.pieces(cover, ORIGIN);
        let loose = tile.tile.pieces().iter().filter(|piece| piece.flags() & Piece::JOINED == 0);
        assert_eq!(loose.map(|piece| piece.flags()).collect::<Vec<_>>(), [Piece::STARTS]);
        assert!((200..1000).contains(&tile.rows.len()));
        for x in -1..=1 {
            assert_eq!(lines.crossings(cover, None, TileKey { x, ..ORIGIN }).tile.crossings(), []);
        }
    }
}

/// Copies of a line beneath itself are wholly hidden, so they add their true counts.
#[test]
fn crossings_count_every_hidden_line_and_mix_its_colour() {
    for rows in scenes(2) {
        let mut expected: BTreeMap<u16, [u32; 3]> = BTreeMap::new();
        let mut count = |[x, y]: [i32; 2], part: usize| {
            if (0..256).contains(&x) && (0..256).contains(&y) {
                expected.entry((y * 256 + x) as u16).or_default()[part] += 2;
            }
        };
        for pair in points(&rows).windows(2) {
            reference::cells([pair[0], pair[1]])
                .windows(2)
                .for_each(|step| count(step[0].max(step[1]), usize::from(step[0][0] == step[1][0])));
        }
        [rows[0], rows[rows.len() - 1]].iter().for_each(|end| count([end[0].floor() as i32, end[1].floor() as i32], 2));

        let joining = Joining { category: Some(2), ..Default::default() };
        let spec = Spec::from_json(r##"{"dataset": "d", "color": {"field": "c", "range": ["#f00", "#400", "#000"]}}"##)
            .unwrap();
        let description = Description {
            channels: [Some(Values::Categories { listed: Vec::new(), count: 3 }), None, None, None],
            ..Description::default()
        };
        let inks = Painter::new(&spec.layers[0], &description).inks;
        let alone = lines(&rows, joining).crossings(LineCover::General, inks.as_ref(), ORIGIN);
        let copies: Vec<Row> =
            rows.iter().flat_map(|row| [1.0, 2.0, 3.0].map(|copy| [row[0], row[1], copy, 0.0, 0.0])).collect();
        let together = lines(&copies, joining).crossings(LineCover::General, inks.as_ref(), ORIGIN);
        let (mut added, own) = (edges(&together), edges(&alone));
        for crossing in together.tile.crossings().iter().filter(|crossing| !own.contains_key(&crossing.cell)) {
            let red = f64::from(0xff + 0x44) / 2.0;
            assert!((f64::from(crossing.tint >> 11) * 255.0 / 31.0 - red).abs() < 5.0);
        }
        for (cell, own) in own {
            added.entry(cell).and_modify(|counts| *counts = [0, 1, 2].map(|part| counts[part] - own[part]));
        }
        assert!(added == expected, "{:?}", expected.iter().find(|(cell, counts)| added.get(cell) != Some(counts)));
    }
}

/// For each cell, how often its left and its lower edge are crossed, and the ends in it.
fn edges(tile: &Records) -> BTreeMap<u16, [u32; 3]> {
    let mut edges: BTreeMap<u16, [u32; 3]> = BTreeMap::new();
    for crossing in tile.tile.crossings() {
        let [left, below, rising, falling, ends] = crossing.counts.map(u32::from);
        edges.insert(crossing.cell, [left + falling, below + rising + falling, ends]);
        if rising > 0 {
            edges.entry(crossing.cell - 256).or_default()[0] += rising;
        }
    }
    edges
}

#[test]
fn a_pick_finds_the_nearest_line_and_traces_it_beneath_others() {
    // Three level lines, the first two in one place, and a slanting one.
    let line =
        |category: f64, ys: [f64; 3]| (0..3).map(move |index| [50.0 * index as f64, ys[index], category, 0.0, 0.0]);
    let rows: Vec<Row> = [line(1.0, [20.0; 3]), line(2.0, [20.0, 20.0, 5.0]), line(3.0, [0.0, 50.0, 100.0])]
        .into_iter()
        .flatten()
        .collect();
    let (lines, cache) = (lines(&rows, Joining { category: Some(2), ..Default::default() }), TileCache::new(1 << 30));
    let span = coverplot_protocol::scale::Span { start: 0.0, end: 100.0 };
    let view = Viewport { x: span, y: span, width: 400.0, height: 400.0, tolerance: 1.0, margin: 2.0 };
    for cover in COVERS {
        let pick = |x: f64, y: f64| {
            pieces(&lines, cover).pick(&cache, Probe { viewport: view, at: Pixel { x, y }, reach: 8.0 })
        };
        let found = |x, y| pick(x, y).map(|line| (line.trace.unwrap().category, line.row));
        assert_eq!(
            [found(20.0, 84.0), found(160.0, 80.0), found(340.0, 78.0), found(330.0, 325.0)],
            [(2, 3), (2, 4), (1, 2), (3, 8)].map(Some)
        );
        assert_eq!(found(300.0, 200.0), None);
        let path = pick(340.0, 78.0).unwrap().trace.unwrap().path.unwrap().decode().unwrap();
        let ends = [path[0], path[path.len() - 1]].map(|(at, starts)| (at.x, at.y, starts));
        assert_eq!(ends, [(0.0, 80.0, true), (400.0, 80.0, false)]);
    }
}

#[test]
fn a_line_too_long_to_trace_is_traced_around_the_picked_row() {
    let rows = plain(Polyline::Walk.points(400_000, 3));
    let (lines, cache) = (lines(&rows, Joining::default()), TileCache::new(1 << 30));
    let view = fit(&lines);
    let at = Pixel { x: view.x.fraction(rows[9000][0]) * view.width, y: view.y.fraction(rows[9000][1]) * view.height };
    let picked = pieces(&lines, lines.cover()).pick(&cache, Probe { viewport: view, at, reach: 8.0 }).unwrap();
    let path = picked.trace.unwrap().path.unwrap().decode().unwrap();
    assert!((100..4096).contains(&path.len()));
    assert!(path.iter().any(|(place, _)| (place.x - at.x).hypot(place.y - at.y) < 3.0));
}
