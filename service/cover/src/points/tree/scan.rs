//! Counts a tree's rows into the cells of a tile.

use std::ops::Range;

use coverplot_protocol::dyadic::floor_div;
use coverplot_protocol::grid::{STEP_BITS, Strip, TILE_STEPS, TileKey};

use coverplot_protocol::rows::Rows;

use super::build::LEAF_ROWS;
use super::{LeafEntry, Node, Quantizer, Tree};
use crate::derived::Mask;
use crate::plane::Plane;
use crate::points::accumulator::{BinnedRow, RowSink};
use crate::points::region::Region;
use crate::prefetch::prefetch;

impl Tree {
    /// Passes the tree's rows in a region of a tile to a sink. Only those that are among `rows` and in the mask count.
    pub(crate) fn scan(
        &self,
        plane: &Plane,
        rows: Rows,
        mask: Option<&Mask>,
        key: TileKey,
        region: Region,
        sink: &mut impl RowSink,
    ) {
        let [start, end] =
            [rows.common(self.rows).start, rows.common(self.rows).end].map(|row| (row - self.rows.start) as u32);
        let only = (!rows.includes(self.rows)).then_some(start..end);
        if let Some(root) = self.nodes.first() {
            Scan {
                tree: self,
                plane,
                only,
                mask,
                strips: key.strips(),
                region,
                sink,
                binned_rows: [BinnedRow::default(); LEAF_ROWS],
            }
            .node(root);
        }
    }

    /// Estimates the rows in a tile from the nodes alone. It leaves out nodes whose rows are all in one place.
    pub(crate) fn estimate_rows(&self, key: TileKey) -> u64 {
        fn within(nodes: &[Node], node: &Node, strips: [Strip; 2]) -> u64 {
            let steps = steps_of(node, strips);
            if node.bounds.is_point() || !Region::WHOLE.meets(steps) {
                return 0;
            }
            let is_inside = steps.as_flattened().iter().all(|step| (0..TILE_STEPS).contains(step));
            if node.children > 0 && !is_inside {
                return node.children(nodes).iter().map(|child| within(nodes, child, strips)).sum();
            }
            // The last row of a leaf that crosses the edge serves as a sample of it.
            let has_last_row = Region::WHOLE.contains([0, 1].map(|axis| step(strips[axis], node.last_at[axis])));
            if has_last_row { node.weight.into() } else { 0 }
        }
        self.nodes.first().map_or(0, |root| within(&self.nodes, root, key.strips()))
    }
}

struct Scan<'a, S> {
    tree: &'a Tree,
    plane: &'a Plane,
    /// The rows that count, unless all do. Nodes then cannot be counted whole.
    only: Option<Range<u32>>,
    mask: Option<&'a Mask>,
    strips: [Strip; 2],
    region: Region,
    sink: &'a mut S,
    binned_rows: [BinnedRow; LEAF_ROWS],
}

/// A coordinate's step within a strip: -1 if it is below, and `TILE_STEPS` if it is above.
#[inline]
fn step(strip: Strip, value: f64) -> i32 {
    (floor_div(value, strip.step_exponent()) - strip.first_step()).clamp(-1, TILE_STEPS.into()) as i32
}

/// The steps of the two ends of a node's box, on each axis.
#[inline]
fn steps_of(node: &Node, strips: [Strip; 2]) -> [[i32; 2]; 2] {
    [0, 1].map(|axis| [node.bounds.low[axis], node.bounds.high[axis]].map(|end| step(strips[axis], end)))
}

impl<S: RowSink> Scan<'_, S> {
    fn node(&mut self, node: &Node) {
        let steps = steps_of(node, self.strips);
        if !self.region.meets(steps) || self.only.as_ref().is_some_and(|only| node.last < only.start) {
            return;
        }
        let takes_all = self.only.is_none() && self.mask.is_none();
        if S::TAKES_NODES && takes_all && steps.iter().all(|[low, high]| low >> STEP_BITS == high >> STEP_BITS) {
            let [x, y] = [0, 1].map(|axis| step(self.strips[axis], node.last_at[axis]));
            self.sink.prepare(steps);
            self.sink.add_rows(&[BinnedRow::new([x, y], node.last, self.region)], self.tree.rows.start, node.weight);
        } else if node.children == 0 {
            self.sink.prepare(steps);
            let entries = &self.tree.entries[node.first as usize..][..node.weight as usize];
            // A leaf of identical rows may be of any length.
            for part in entries.chunks(LEAF_ROWS) {
                if takes_all { self.leaf(node, part, steps) } else { self.filtered_leaf(node, part, steps) }
            }
        } else {
            let children = node.children(&self.tree.nodes);
            for child in children.iter().filter(|child| child.children > 0) {
                (0..=4).for_each(|grandchild| prefetch(&self.tree.nodes, child.first as usize + grandchild));
            }
            children.iter().for_each(|child| self.node(child));
        }
    }

    /// Scans only the rows of a leaf that count. Whether a row counts is unpredictable, so the loop is branchless.
    #[inline(never)] // Its buffer would otherwise sit in every frame of the recursion.
    fn filtered_leaf(&mut self, leaf: &Node, entries: &[LeafEntry], steps: [[i32; 2]; 2]) {
        let (mut kept, mut count, first) = ([LeafEntry { row: 0, at: 0 }; LEAF_ROWS], 0, self.tree.rows.start);
        let only = self.only.clone().unwrap_or(0..u32::MAX);
        for &entry in entries {
            kept[count % LEAF_ROWS] = entry;
            count += usize::from(
                only.contains(&entry.row) && self.mask.is_none_or(|mask| mask.has(first + u64::from(entry.row))),
            );
        }
        self.leaf(leaf, &kept[..count], steps);
    }

    fn leaf(&mut self, leaf: &Node, entries: &[LeafEntry], steps: [[i32; 2]; 2]) {
        let quantizers = leaf.bounds.quantizers(u16::BITS);
        let maps = [0, 1].map(|axis| QuantizedToStep::new(quantizers[axis], self.strips[axis], steps[axis]));
        if let [Some(x), Some(y)] = maps {
            let binned_rows = &mut self.binned_rows[..entries.len()];
            place(entries, [x, y], self.region, binned_rows);
            // The next leaves' entries follow this one's, and can load while this one is counted.
            let end = (leaf.first + leaf.weight) as usize;
            for index in (end..end + entries.len().max(256)).step_by(8) {
                prefetch(&self.tree.entries, index);
            }
            self.sink.add_rows(binned_rows, self.tree.rows.start, 1);
        } else {
            self.scan_from_columns(entries, quantizers);
        }
    }

    /// Scans a leaf whose quantization is coarser than the tile's steps. The quantized positions only select the rows
    /// to read from the columns.
    fn scan_from_columns(&mut self, entries: &[LeafEntry], quantizers: [Quantizer; 2]) {
        let [x_range, y_range] = [0, 1].map(|axis| {
            let (quantizer, strip) = (quantizers[axis], self.strips[axis]);
            let quantized = |step: i128| match quantizer.exponent - strip.step_exponent() {
                coarser @ 0.. => (step >> coarser.min(127)) - i128::from(quantizer.origin),
                finer => (step << (-finer).min(54)) - i128::from(quantizer.origin),
            };
            let clamped = |step| quantized(step).clamp(-1, 1 << 16) as i32;
            clamped(strip.first_step())..=clamped(strip.first_step() + i128::from(TILE_STEPS))
        });
        let rows: Vec<u64> = entries
            .iter()
            .filter(|entry| {
                x_range.contains(&(entry.at as i32 & 0xffff)) && y_range.contains(&((entry.at >> 16) as i32))
            })
            .map(|entry| self.tree.rows.start + u64::from(entry.row))
            .collect();
        let (mut xs, mut ys) = (Vec::new(), Vec::new());
        self.plane.gather(0, &rows, &mut xs);
        self.plane.gather(1, &rows, &mut ys);
        for ((row, x), y) in rows.into_iter().zip(xs).zip(ys) {
            let steps = [step(self.strips[0], x), step(self.strips[1], y)];
            let binned = BinnedRow::new(steps, (row - self.tree.rows.start) as u32, self.region);
            self.sink.add_rows(&[binned], self.tree.rows.start, 1);
        }
    }
}

/// Bins a leaf's entries. This is separate from counting them, so that it can be vectorized.
#[multiversion::multiversion(targets("x86_64+avx512f+avx512bw+avx512dq+avx512vl", "x86_64+avx2"))]
fn place(entries: &[LeafEntry], [x, y]: [QuantizedToStep; 2], region: Region, binned_rows: &mut [BinnedRow]) {
    for (binned, entry) in binned_rows.iter_mut().zip(entries) {
        *binned = BinnedRow::new([x.step(entry.at & 0xffff), y.step(entry.at >> 16)], entry.row, region);
    }
}

/// Converts a leaf's quantized coordinates to a tile's steps, on one axis.
#[derive(Clone, Copy)]
struct QuantizedToStep {
    shift: u32,
    base: i32,
}

impl QuantizedToStep {
    /// Returns `None` if the quantization is too coarse to decide the step. `steps` are those of the leaf's two ends.
    #[inline]
    fn new(quantizer: Quantizer, strip: Strip, steps: [i32; 2]) -> Option<QuantizedToStep> {
        if steps[0] == steps[1] {
            return Some(QuantizedToStep { shift: u16::BITS, base: steps[0] });
        }
        // A quantizer's grid is two aligned halves, so a step longer than a half can end only between them.
        let levels = u32::try_from(strip.step_exponent() - quantizer.exponent).ok()?;
        let base = i128::from(quantizer.origin >> levels.min(63)) - strip.first_step();
        Some(QuantizedToStep { shift: levels.min(u16::BITS - 1), base: base as i32 })
    }

    #[inline]
    fn step(self, quantized: u32) -> i32 {
        (quantized >> self.shift) as i32 + self.base
    }
}
