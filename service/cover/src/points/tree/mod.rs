//! A bucketed quadtree over one segment of rows.
//!
//! Every node has a tight box, a row count and its last row, so a node that falls within one cell
//! is counted without visiting its rows. Leaves keep 8 bytes a row: its number, and its place to 16
//! bits *within the leaf*. Those bits are a prefix of the exact coordinate, not a rounding of it,
//! so they decide a row's cell exactly until a view is so deep that one leaf spans many tiles.
//! Then the few rows in question are read from the columns.
//!
//! Quantising against the data's bounds would be simpler, but one far outlier would merge all
//! other rows. Keeping `f64` pairs in the leaves would more than double the index and the scan.

mod build;
mod file;
mod scan;

use bytemuck::{Pod, Zeroable};
use coverplot_protocol::dyadic::{floor_div, floor_log2, times_power};
use coverplot_protocol::rows::Rows;
use coverplot_table::Frozen;

pub(crate) use self::build::Builder;
use crate::bounds::Bounds;
use crate::plane::Plane;
use crate::points::tally::{BLOCK_ROWS, Tally};

pub(crate) struct Tree {
    pub(crate) rows: Rows,
    total: Tally,
    blocks: Frozen<Tally>,
    /// The root is first, if any row is drawn. A node's children are consecutive.
    nodes: Frozen<Node>,
    /// There is one entry for each drawn row. A node's entries are consecutive.
    entries: Frozen<LeafEntry>,
}

#[repr(C)]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
struct Node {
    bounds: Bounds,
    /// The last row's place, and its number from the start of the segment.
    last_at: [f64; 2],
    last: u32,
    weight: u32,
    /// The first child, or a leaf's first entry.
    first: u32,
    children: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct LeafEntry {
    /// The row's number, counted from the start of the segment.
    row: u32,
    /// The position as quantized by the leaf's [`Quantizer`]s, with x in the low half and y in the high half.
    at: u32,
}

impl Bounds {
    fn is_point(self) -> bool {
        self.low == self.high
    }

    fn quantizers(self, bits: u32) -> [Quantizer; 2] {
        [0, 1].map(|axis| Quantizer::covering(self.low[axis], self.high[axis], bits))
    }
}

/// Rounds values down to a grid of up to `2^bits` points. The points are `2^exponent` apart, and the first is `origin`
/// points from zero.
#[derive(Clone, Copy)]
struct Quantizer {
    exponent: i32,
    origin: i64,
}

impl Quantizer {
    /// Returns a fine grid of two aligned halves that covers a range. Its points and their neighbours, as multiples of
    /// the spacing, are integers that an `f64` holds exactly.
    #[inline]
    fn covering(low: f64, high: f64, bits: u32) -> Quantizer {
        let finest = (floor_log2(low.abs().max(high.abs())) - 51).max(-1000) + bits as i32 - 1;
        let mut half = (floor_log2(high * 0.5 - low * 0.5) + 1).max(finest);
        while floor_div(high, half) - floor_div(low, half) > 1 {
            half += 1;
        }
        Quantizer { exponent: half - (bits as i32 - 1), origin: (floor_div(low, half) as i64) << (bits - 1) }
    }

    /// Returns a function from a value in the range to the index of the grid point at or below it.
    ///
    /// It avoids `floor` and saturating casts, which baseline x86-64 cannot vectorise: adding 2^52
    /// leaves the nearest integer in a float's low bits, and a comparison turns that into the floor.
    #[inline]
    fn quantize_fn(self) -> impl Fn(f64) -> u32 + Copy {
        const INTEGERS: f64 = (1u64 << 52) as f64;
        let (scale, spacing) = (times_power(1.0, -self.exponent), times_power(1.0, self.exponent));
        let origin = self.origin as f64;
        move |value| {
            let nearest = (value * scale - origin) + INTEGERS;
            let rounded_up = (nearest - INTEGERS + origin) * spacing > value;
            (nearest.to_bits() as u32).wrapping_sub(rounded_up.into())
        }
    }
}

impl Tree {
    /// Tallies the tree's rows from `row` on.
    pub(crate) fn tally_from(&self, plane: &Plane, row: u64) -> Tally {
        if row <= self.rows.start {
            return self.total;
        }
        let block = (row - self.rows.start).div_ceil(BLOCK_ROWS as u64);
        let ragged = Rows { start: row, end: self.rows.end.min(self.rows.start + block * BLOCK_ROWS as u64) };
        Tally::sum(self.blocks[block as usize..].iter().copied().chain([Tally::read(plane, ragged)]))
    }

    pub(crate) fn size(&self) -> usize {
        size_of_val(&*self.nodes) + size_of_val(&*self.entries)
    }

    pub(crate) fn depth(&self) -> usize {
        fn below(nodes: &[Node], node: &Node) -> usize {
            node.children(nodes).iter().map(|child| 1 + below(nodes, child)).max().unwrap_or(0)
        }
        self.nodes.first().map_or(0, |root| below(&self.nodes, root))
    }
}

impl Node {
    fn children<'a>(&self, nodes: &'a [Node]) -> &'a [Node] {
        if self.children == 0 { &[] } else { &nodes[self.first as usize..][..self.children as usize] }
    }
}
