//! The line covers against brute force.
#![cfg(test)]

mod covers;
mod hard_cases;
mod live;
mod passages;
mod reference;

use std::sync::Arc;

use coverplot_cover::kinds::LinePieces;
use coverplot_cover::pipeline::Tiler;
use coverplot_cover::{Axis, Derived, IndexVersion, Lines, LiveLines, Plane, Versioned, Work};
use coverplot_protocol::encoding::Values;
use coverplot_protocol::line::LineCover;
use coverplot_protocol::scale::Scale;
use coverplot_protocol::spec::{Mapping, Spec};
use coverplot_protocol::viewport::Viewport;
use coverplot_table::Table;
use coverplot_testdata::{Polyline, Random, awkward_points};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::RngExt;
use serde_json::{Value, json};

const COVERS: [LineCover; 2] = [LineCover::M4, LineCover::General];

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}

/// The values of the columns x, y, category, series and order.
type Row = [f64; 5];

/// Columns, and a filter that lets through so many, less one, of every five stretches.
#[derive(Clone, Copy, Default)]
struct Joining {
    category: Option<usize>,
    series: Option<usize>,
    order: Option<usize>,
    filter: Option<f64>,
}

fn append(table: &mut Table, rows: &[Row]) {
    let names = ["x", "y", "category", "series", "order"];
    let columns = [0, 1, 2, 3, 4].map(|column| (names[column], rows.iter().map(|row| row[column]).collect()));
    table.append(&Table::floats(columns).unwrap()).unwrap();
}

fn index(table: &Table, joining: Joining) -> LiveLines {
    let axes = [0, 1].map(|column| Axis { column, scale: Scale::Linear });
    let filter: Value =
        joining.filter.map(|most| json!({"expr": format!("(category + series) % 5 <= {most}")})).into_iter().collect();
    let (derived, spec) = (Derived::new(true), Spec::parse(&json!({"dataset": "d", "filter": filter})).unwrap());
    let [category, series] =
        [joining.category, joining.series].map(|column| Some(derived.coder(column?, Mapping::Categories)));
    let joining = coverplot_cover::Joining {
        category,
        series,
        order: joining.order,
        filter: derived.filter(&spec.layers[0].filter),
    };
    LiveLines::build(Plane::new(Arc::new(table.clone()), axes), joining, &Work::default()).unwrap()
}

fn pieces(lines: &Arc<Lines>, cover: LineCover) -> Tiler<LinePieces> {
    Tiler::new(lines.clone(), LinePieces(cover))
}

/// The listed categories as JSON, and the count of all.
fn categories(lines: &Lines) -> (Vec<String>, u32) {
    match lines.categories().map(|codes| &*codes.values) {
        Some(Values::Categories { listed, count }) => (listed.iter().map(|entry| entry.1.clone()).collect(), *count),
        _ => (Vec::new(), 0),
    }
}

fn lines(rows: &[Row], joining: Joining) -> Arc<Lines> {
    let mut table = Table::default();
    append(&mut table, rows);
    index(&table, joining).current()
}

fn plain(points: impl IntoIterator<Item = [f64; 2]>) -> Vec<Row> {
    points.into_iter().map(|[x, y]| [x, y, 0.0, 0.0, 0.0]).collect()
}

fn points(rows: &[Row]) -> Vec<[f64; 2]> {
    rows.iter().map(|row| [row[0], row[1]]).collect()
}

fn fit(lines: &Lines) -> Viewport {
    let [x, y] = [0, 1].map(|axis| Scale::Linear.fit(lines.contents().extent.map(|extent| extent[axis])));
    Viewport { x, y, width: 500.0, height: 300.0, tolerance: 1.0, margin: 2.0 }
}

/// Lines of any shape: smooth or jumping, with gaps, in one series or many, in order or not.
fn awkward_lines(random: &mut Random) -> (Vec<Row>, Joining) {
    let (few, many, seed) = (random.random_range(1..300), random.random_range(300..6000), random.random());
    let mut points = match random.random_range(0..8) {
        0..3 => awkward_points(random, few),
        3 => Polyline::Segments.points(few, seed),
        4 => Polyline::Series.points(many, seed),
        5 => Polyline::Bundle.points(many, seed),
        6 => Polyline::Walk.points(many, seed).into_iter().map(|point| point.map(f64::round)).collect(),
        _ => Polyline::Walk.points(many, seed),
    };
    let holes = [0.0, 0.0, 0.002, 0.4][random.random_range(0..4)];
    points.iter_mut().filter(|_| random.random_bool(holes)).for_each(|point| point[1] = f64::NAN);
    let [categories, stretch] = [[1, 3, 40], [1, 7, 1000]].map(|choices| choices[random.random_range(0..3)]);
    let lateness = [0.0, 3.0, 2000.0][random.random_range(0..3)];
    let row = |(row, [x, y]): (usize, [f64; 2])| {
        let order = if random.random_bool(holes / 4.0) {
            f64::NAN
        } else {
            (row as f64 - lateness * random.random::<f64>()).round()
        };
        [x, y, (row / stretch % categories) as f64, (row / 500) as f64, order]
    };
    let rows = points.into_iter().enumerate().map(row).collect();
    let [category, series, order] = [2, 3, 4].map(|column| random.random_bool(0.4).then_some(column));
    (
        rows,
        Joining { category, series, order, filter: random.random_bool(0.3).then(|| random.random_range(0..4).into()) },
    )
}
