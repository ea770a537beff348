//! The three line covers that Lysenko and Taslakian propose, beside the one that the server has.
//!
//! Each picks segments until every cell of a grid that any segment crosses is crossed by a picked one.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use coverplot_cover::{Axis, Joining, LiveLines, Plane, Versioned, Work};
use coverplot_protocol::grid::{Level, TILE_BITS, TileKey};
use coverplot_protocol::line::LineCover;
use coverplot_protocol::scale::{Scale, Span};
use coverplot_protocol::tiling::Tiling;
use coverplot_protocol::viewport::Viewport;
use coverplot_table::Table;
use coverplot_testdata::Polyline;

const SIDE: usize = 1024;
/// A method that has taken longer is not tried on ten times as many segments.
const TIME_LIMIT_SECONDS: f64 = 3.0;

/// The segments of a polyline within the grid, each named by the index of its start.
struct Segments(Vec<[f64; 2]>);

type Method = fn(&Segments) -> Vec<usize>;
const METHODS: [(&str, Method); 4] = [
    ("greedy set cover", Segments::greedy_set_cover),
    ("greedy longest segment", |segments| segments.longest_first(segments.all().collect(), &mut Reached::new())),
    ("divide and conquer", |segments| segments.divide_and_conquer(segments.all(), &mut Reached::new())),
    ("topmost first (ships)", Segments::topmost_first),
];

/// A set of cells that is emptied at no cost.
struct Reached {
    rounds: Vec<u32>,
    round: u32,
}

impl Reached {
    fn new() -> Reached {
        Reached { rounds: vec![0; SIDE * SIDE], round: 1 }
    }

    fn insert(&mut self, cell: usize) -> bool {
        std::mem::replace(&mut self.rounds[cell], self.round) != self.round
    }
}

impl Segments {
    fn fitted(mut points: Vec<[f64; 2]>) -> Segments {
        for axis in 0..2 {
            let values = || points.iter().map(|point| point[axis]);
            let (low, high) = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
            points
                .iter_mut()
                .for_each(|point| point[axis] = 0.5 + (point[axis] - low) / (high - low) * (SIDE - 1) as f64);
        }
        Segments(points)
    }

    fn all(&self) -> std::ops::Range<usize> {
        0..self.0.len() - 1
    }

    fn each_cell(&self, segment: usize, mut visit: impl FnMut(usize)) {
        let [a, b] = [self.0[segment], self.0[segment + 1]];
        let (left, right) = if a[0] <= b[0] { (a, b) } else { (b, a) };
        let (slope, last, mut entry) = ((b[1] - a[1]) / (b[0] - a[0]), right[0] as usize, left[1] as usize);
        for column in left[0] as usize..=last {
            let exit =
                if column == last { right[1] } else { left[1] + (column as f64 + 1.0 - left[0]) * slope } as usize;
            (entry.min(exit)..=entry.max(exit)).for_each(|line| visit(column * SIDE + line));
            entry = exit;
        }
    }

    /// Always the segment that reaches the most new cells. Gains only fall, so one is counted again only when
    /// it comes to the top of the heap, which gives the paper's cover in far less than its cubic time.
    fn greedy_set_cover(&self) -> Vec<usize> {
        let (mut reached, mut kept) = (Reached::new(), Vec::new());
        let mut heap: BinaryHeap<(usize, usize)> = self.all().map(|segment| (usize::MAX, segment)).collect();
        while let Some((_, segment)) = heap.pop() {
            let mut gain = 0;
            self.each_cell(segment, |cell| gain += usize::from(reached.rounds[cell] == 0));
            if gain > 0 && heap.peek().is_some_and(|next| next.0 > gain) {
                heap.push((gain, segment));
            } else if gain > 0 {
                self.each_cell(segment, |cell| _ = reached.insert(cell));
                kept.push(segment);
            }
        }
        kept
    }

    fn longest_first(&self, mut segments: Vec<usize>, reached: &mut Reached) -> Vec<usize> {
        segments.sort_by_cached_key(|&segment| {
            let [a, b] = [self.0[segment], self.0[segment + 1]];
            Reverse(((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).to_bits())
        });
        reached.round += 1;
        segments.retain(|&segment| {
            let mut is_new = false;
            self.each_cell(segment, |cell| is_new |= reached.insert(cell));
            is_new
        });
        segments
    }

    /// The paper does not say how two covers are merged. Here it is longest first.
    fn divide_and_conquer(&self, range: std::ops::Range<usize>, reached: &mut Reached) -> Vec<usize> {
        if range.len() <= 256 {
            return self.longest_first(range.collect(), reached);
        }
        let middle = range.start + range.len() / 2;
        let halves = [range.start..middle, middle..range.end].map(|half| self.divide_and_conquer(half, reached));
        self.longest_first(halves.concat(), reached)
    }

    /// With building the index, and with the bridges that join up short segments.
    fn topmost_first(&self) -> Vec<usize> {
        let tiles = (SIDE >> TILE_BITS) as i64;
        let keys =
            (0..tiles * tiles).map(|index| TileKey { level: Level { x: 0, y: 0 }, x: index % tiles, y: index / tiles });
        self.kept_in(keys)
    }

    fn kept_in(&self, tiles: impl IntoIterator<Item = TileKey>) -> Vec<usize> {
        let [xs, ys] = [0, 1].map(|axis| self.0.iter().map(|point| point[axis]).collect());
        let table = Arc::new(Table::from_floats([("x", xs), ("y", ys)]).expect("the columns are equally long"));
        let plane = Plane::new(table, [0, 1].map(|column| Axis { column, scale: Scale::Linear }));
        let lines =
            LiveLines::build(plane, Joining::default(), &Work::default()).expect("there are no series").current();
        let rows = tiles.into_iter().flat_map(|key| lines.pieces(LineCover::General, key).rows);
        let kept: HashSet<usize> = rows.map(|[_, to]| to as usize - 1).collect();
        kept.into_iter().collect()
    }

    fn cells(&self, segments: impl IntoIterator<Item = usize>) -> usize {
        let (mut reached, mut count) = (Reached::new(), 0);
        segments
            .into_iter()
            .for_each(|segment| self.each_cell(segment, |cell| count += usize::from(reached.insert(cell))));
        count
    }
}

/// How many of the long random segments have a piece in their fitted view at 1920 by 1080. A viewer cannot
/// tell, as pieces do not name their rows.
pub fn segments_kept(rows: usize, seed: u64) -> usize {
    let span = Scale::Linear.fit(Some(Span { start: 0.0, end: 1.0 }));
    let fit = Viewport { x: span, y: span, width: 1920.0, height: 1080.0, tolerance: 1.0, margin: 2.5 };
    Segments(Polyline::Segments.points(rows, seed)).kept_in(Tiling::Lines.tiles(&fit)).len()
}

/// Prints each method's cover size and time as Markdown. Fails if a cover misses a cell.
pub fn compare_heuristics(most_segments: usize) -> anyhow::Result<()> {
    println!("| | {} |\n|{}", METHODS.map(|method| method.0).join(" | "), "---|".repeat(1 + METHODS.len()));
    for (name, shape) in [("long random segments", Polyline::Segments), ("steps of a walk", Polyline::Walk)] {
        let mut seconds = [0.0; METHODS.len()];
        for count in
            std::iter::successors(Some(10_000), |count| Some(count * 10)).take_while(|&count| count <= most_segments)
        {
            let segments = Segments::fitted(shape.points(count + 1, 1));
            let cells = segments.cells(segments.all());
            print!("| {count} {name} |");
            for ((method_name, method), seconds) in METHODS.iter().zip(&mut seconds) {
                if *seconds > TIME_LIMIT_SECONDS {
                    print!(" not tried |");
                    continue;
                }
                let started = Instant::now();
                let kept = method(&segments);
                *seconds = started.elapsed().as_secs_f64();
                print!(" {} in {:.0} ms |", kept.len(), *seconds * 1e3);
                anyhow::ensure!(segments.cells(kept) == cells, "{method_name} leaves cells uncovered");
            }
            println!();
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_method_reaches_every_cell_with_fewer_segments_than_there_are() {
        let segments = Segments::fitted(Polyline::Walk.points(300_000, 1));
        for (name, method) in METHODS {
            let kept = method(&segments);
            assert!(kept.len() < 250_000, "{name} keeps {}", kept.len());
            assert_eq!(segments.cells(kept), segments.cells(segments.all()), "{name}");
        }
    }
}
