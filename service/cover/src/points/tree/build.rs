//! Builds a tree by radix partitioning.
//!
//! One pass sorts a node's rows into a grid of up to 64 by 64 buckets in Z order, which settles six
//! levels of the quadtree at once. Each full bucket is then partitioned against its own tight box,
//! so nothing depends on the data's magnitude. A pass that leaves nine tenths of its rows in one
//! bucket is followed by a split at the medians: that bounds the depth for far outliers and
//! exponential spacing, where halving a box gains almost nothing.

use std::io;
use std::iter::once;

use bytemuck::{Pod, Zeroable};
use coverplot_protocol::rows::Rows;
use coverplot_table::{Frozen, Pages};

use super::{Bounds, LeafEntry, Node, Quantizer, Tree};
use crate::plane::Plane;
use crate::points::tally::{BLOCK_ROWS, Tally};
use crate::prefetch::prefetch;

/// The most rows in a leaf. Nodes then cost under half a byte per row, and scanning a leaf outweighs finding it.
pub(crate) const LEAF_ROWS: usize = 512;
/// More buckets than 4^6 would scatter writes over more lines than the second-level cache holds.
const MAX_GRID_BITS: u32 = 6;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct Point {
    at: [f64; 2],
    row: u64,
}

/// Working memory, kept from one segment to the next. Pages that are never touched cost nothing.
pub(crate) struct Builder {
    coordinates: [Pages<f64>; 2],
    points: Pages<Point>,
    scratch: Pages<Point>,
    buckets: Pages<u16>,
}

impl Builder {
    pub(crate) fn new(max_rows: usize) -> io::Result<Builder> {
        Ok(Builder {
            coordinates: [Pages::zeroed(max_rows)?, Pages::zeroed(max_rows)?],
            points: Pages::zeroed(max_rows)?,
            scratch: Pages::zeroed(max_rows)?,
            buckets: Pages::zeroed(max_rows)?,
        })
    }

    /// The tree of the rows with finite coordinates.
    pub(crate) fn build(&mut self, plane: &Plane, rows: Rows) -> io::Result<Tree> {
        // Pieces end where the table's runs do, so that floats are read where they lie, and with each block.
        let [mut x_scratch, mut y_scratch] = self.coordinates.each_mut().map(|scratch| &mut scratch[..]);
        let (mut pieces, mut blocks, mut start) = (Vec::new(), Vec::<Tally>::new(), rows.start);
        while start < rows.end {
            let block = (start - rows.start) as usize / BLOCK_ROWS;
            let piece = Rows {
                start,
                end: plane.table.run_end(start).min(rows.start + ((block + 1) * BLOCK_ROWS) as u64).min(rows.end),
            };
            let [xs, ys] = [(0, &mut x_scratch), (1, &mut y_scratch)].map(|(axis, scratch)| {
                plane.coordinates(axis, piece, scratch.split_off_mut(..piece.len() as usize).unwrap_or_default())
            });
            let earlier = blocks.drain(block..).next();
            blocks.push(Tally::sum(earlier.into_iter().chain([Tally::of(plane, start, xs, ys)])));
            pieces.push((start - rows.start, xs, ys));
            start = piece.end;
        }
        let all = pieces.iter().map(|&(first, xs, ys)| {
            xs.iter().zip(ys).enumerate().map(move |(index, (&x, &y))| Point { at: [x, y], row: first + index as u64 })
        });
        let is_drawn = |point: &Point| point.at[0].is_finite() & point.at[1].is_finite();

        let total = Tally::sum(blocks.iter().copied());
        let (bounds, drawn) = (total.bounds, total.drawn as usize);
        let mut entries = Pages::zeroed(drawn)?;
        let mut tree = PartialTree { nodes: Vec::new(), entries: &mut entries, filled: 0, buckets: &mut self.buckets };
        if drawn > 0 {
            let points = &mut self.points[..drawn];
            let ends = if drawn as u64 == rows.len() {
                tree.partition(all, bounds, points)
            } else {
                let kept = &mut self.scratch[..drawn];
                kept.iter_mut().zip(all.flatten().filter(is_drawn)).for_each(|(slot, point)| *slot = point);
                tree.partition(once(kept.iter().copied()), bounds, points)
            };
            tree.nodes.push(Node::default());
            tree.nodes[0] = tree.quadrants(points, &mut self.scratch, &ends, drawn);
        }
        let mut nodes = tree.nodes;
        nodes.shrink_to_fit();
        Ok(Tree { rows, total, blocks: Frozen::new(blocks), nodes: Frozen::new(nodes), entries: Frozen::new(entries) })
    }
}

/// A tree that is being built, depth first.
struct PartialTree<'a> {
    nodes: Vec<Node>,
    entries: &'a mut [LeafEntry],
    filled: usize,
    buckets: &'a mut [u16],
}

impl PartialTree<'_> {
    /// Sorts points into `out` by bucket. Returns where each bucket starts, and where the last ends.
    #[inline(never)] // Its cursors would otherwise sit in every frame of the recursion.
    fn partition(
        &mut self,
        pieces: impl Iterator<Item = impl ExactSizeIterator<Item = Point>> + Clone,
        bounds: Bounds,
        out: &mut [Point],
    ) -> Vec<u32> {
        let bits = ((out.len() / LEAF_ROWS).max(1).ilog2() / 2 + 3).min(MAX_GRID_BITS);
        let quantizers = bounds.quantizers(bits);
        let buckets = &mut self.buckets[..out.len()];
        let mut done = 0;
        for piece in pieces.clone() {
            let own = &mut buckets[done..][..piece.len()];
            done += own.len();
            classify(piece, quantizers, own);
        }

        let mut cursors = [0u32; 1 << (2 * MAX_GRID_BITS)];
        let slots = cursors.len();
        for &bucket in buckets.iter() {
            cursors[usize::from(bucket) % slots] += 1;
        }
        let mut edges = Vec::with_capacity((1 << (2 * bits)) + 1);
        let mut total = 0;
        for z in 0..1 << (2 * bits) {
            edges.push(total);
            total += std::mem::replace(&mut cursors[even_bits(z >> 1) << MAX_GRID_BITS | even_bits(z)], total);
        }
        edges.push(total);

        let mut done = 0;
        for piece in pieces {
            let own = &buckets[done..][..piece.len()];
            done += own.len();
            for (&bucket, point) in own.iter().zip(piece) {
                let cursor = &mut cursors[usize::from(bucket) % slots];
                out[*cursor as usize] = point;
                *cursor += 1;
                prefetch(out, *cursor as usize + 3);
            }
        }
        edges
    }

    /// The node over a square of buckets that hold some of a pass's `total` points.
    fn quadrants(&mut self, points: &mut [Point], scratch: &mut [Point], edges: &[u32], total: usize) -> Node {
        let buckets = edges.len() - 1;
        let range = edges[0] as usize..edges[buckets] as usize;
        if range.len() <= LEAF_ROWS || buckets == 1 {
            let stalled = range.len() * 10 > total * 9;
            return self.subtree(&mut points[range], scratch, stalled);
        }
        let quarter = buckets / 4;
        let mut children = Vec::with_capacity(4);
        for first in (0..buckets).step_by(quarter).filter(|&first| edges[first] < edges[first + quarter]) {
            children.push(self.quadrants(points, scratch, &edges[first..=first + quarter], total));
        }
        self.parent(&children)
    }

    /// The node over some points. Leaves both slices in any order.
    fn subtree(&mut self, points: &mut [Point], scratch: &mut [Point], stalled: bool) -> Node {
        let bounds = bounds_of(points);
        if points.len() <= LEAF_ROWS || bounds.is_point() {
            return self.leaf(points, bounds);
        }
        if stalled {
            let mut children = Vec::with_capacity(4);
            for half in split_at_median(points, 0) {
                for quarter in split_at_median(half, 1) {
                    children.push(self.subtree(quarter, scratch, false));
                }
            }
            return self.parent(&children);
        }
        let sorted = &mut scratch[..points.len()];
        let edges = self.partition(once(points.iter().copied()), bounds, sorted);
        let total = sorted.len();
        self.quadrants(sorted, points, &edges, total)
    }

    fn leaf(&mut self, points: &[Point], bounds: Bounds) -> Node {
        let first = self.filled;
        self.filled += points.len();
        let last = points[write_entries(points, bounds.quantizers(u16::BITS), &mut self.entries[first..self.filled])];
        Node {
            bounds,
            last: last.row as u32,
            last_at: last.at,
            weight: points.len() as u32,
            first: first as u32,
            children: 0,
        }
    }

    fn parent(&mut self, children: &[Node]) -> Node {
        if let [only] = children {
            return *only;
        }
        let first = self.nodes.len() as u32;
        self.nodes.extend(children);
        let last = children.iter().fold(&children[0], |last, child| if child.last > last.last { child } else { last });
        Node {
            bounds: children.iter().fold(Bounds::EMPTY, |bounds, child| bounds.union(child.bounds)),
            weight: children.iter().map(|child| child.weight).sum(),
            first,
            children: children.len() as u32,
            ..*last
        }
    }
}

/// Computes each point's bucket.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl", "x86_64+avx2"))]
fn classify<P: Iterator<Item = Point>>(points: P, quantizers: [Quantizer; 2], buckets: &mut [u16]) {
    let [column, line] = quantizers.map(Quantizer::quantize_fn);
    for (bucket, point) in buckets.iter_mut().zip(points) {
        *bucket = (line(point.at[1]) << MAX_GRID_BITS | column(point.at[0])) as u16;
    }
}

/// Writes a leaf's entries, and returns the index of its last row.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl", "x86_64+avx2"))]
fn write_entries(points: &[Point], quantizers: [Quantizer; 2], entries: &mut [LeafEntry]) -> usize {
    let [x, y] = quantizers.map(Quantizer::quantize_fn);
    for (entry, point) in entries.iter_mut().zip(points) {
        *entry = LeafEntry { row: point.row as u32, at: y(point.at[1]) << 16 | x(point.at[0]) };
    }
    let last = entries.iter().fold(0, |last, entry| last.max(entry.row));
    // Partitioning keeps the order of rows within a bucket, so it is often the very last.
    entries.iter().rposition(|entry| entry.row == last).unwrap_or(0)
}

/// Returns the bounding box. It keeps four running boxes, because with one each comparison would wait for the last.
fn bounds_of(points: &[Point]) -> Bounds {
    let (fours, rest) = points.as_chunks::<4>();
    let lanes =
        fours.iter().fold([Bounds::EMPTY; 4], |lanes, four| [0, 1, 2, 3].map(|lane| lanes[lane].with(four[lane].at)));
    rest.iter().fold(lanes.into_iter().fold(Bounds::EMPTY, Bounds::union), |bounds, point| bounds.with(point.at))
}

fn split_at_median(points: &mut [Point], axis: usize) -> [&mut [Point]; 2] {
    let middle = points.len() / 2;
    points.select_nth_unstable_by(middle, |a, b| a.at[axis].total_cmp(&b.at[axis]));
    points.split_at_mut(middle).into()
}

/// Bits 0, 2, 4 and so on of a Z-order index: its column.
fn even_bits(z: usize) -> usize {
    let z = z & 0x5555;
    let z = (z | z >> 1) & 0x3333;
    let z = (z | z >> 2) & 0x0f0f;
    (z | z >> 4) & 0x00ff
}
