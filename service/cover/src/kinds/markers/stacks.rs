//! Gathers the rows of a tile into one stack for each cell and class, and turns the stacks into markers.

use coverplot_protocol::encoding::{COLOR, OPACITY, Painter, SHAPE, SIZE, opacity_byte, optical_depth};
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::records::{Markers, RecordTile};
use coverplot_protocol::rows::Rows;

use crate::derived::Codes;
use crate::points::{BinnedRow, Cover, RowSink};
use crate::records::Records;

/// Optical depths are summed as integers, so that what is added can be taken away again exactly.
const DEPTH_STEPS: f32 = (1 << 20) as f32;

/// Rows are met in no order, so each code is a cache miss. This many can be on their way at once.
const PREFETCH_QUEUE_LEN: usize = 32;

pub(super) struct Styling<'a> {
    pub(super) painter: &'a Painter,
    pub(super) mixes: bool,
    pub(super) keeps_sums: bool,
}

/// The rows of one class in one cell.
#[derive(Clone, Copy)]
pub(super) struct Stack {
    /// The position is that of the last row, and the weight counts all of them.
    primitive: Primitive,
    row: u64,
    class: u8,
    sums: [u64; 4],
}

impl Styling<'_> {
    pub(super) fn tile(&self, cover: &Cover, key: TileKey, mut stacks: Vec<Stack>) -> Records {
        if !stacks.is_sorted_by_key(|stack| (stack.primitive.cell(), stack.row as u32)) {
            stacks.sort_by_cached_key(|stack| (stack.primitive.cell() as u64) << 32 | u64::from(stack.row as u32));
        }
        let tint = |Stack { primitive, sums, .. }: &Stack| {
            let (count, mean) = (u64::from(primitive.weight), |sum: u64, count: u64| (sum + count / 2) / count);
            // Six bits of a colour are all that can be seen, and compress better.
            let [red, green, blue] = [0, 1, 2].map(|channel| mean(sums[channel], sums[3].max(1)) as u8 & !3 | 2);
            let opacity = -(-(mean(sums[3], count) as f32) / DEPTH_STEPS).exp_m1();
            if count > 1 { [red, green, blue, opacity_byte(opacity)] } else { [0; 4] }
        };
        let markers = Markers {
            packed: PackedTile::new(&stacks.iter().map(|stack| stack.primitive).collect::<Vec<_>>()),
            rows: stacks.iter().map(|stack| stack.row as u32).collect(),
            codes: cover
                .codes()
                .each_ref()
                .map(|codes| codes.iter().flat_map(|codes| stacks.iter().map(|stack| codes.of(stack.row))).collect()),
            tints: stacks.iter().take_while(|_| self.mixes).map(tint).collect(),
        };
        let sums = stacks.iter().take_while(|_| self.mixes && self.keeps_sums).map(|stack| stack.sums).collect();
        Records { sums, ..Records::new(key, RecordTile::Markers(markers.into())) }
    }

    pub(super) fn stacks(&self, cover: &Cover, key: TileKey) -> Vec<Stack> {
        if !self.mixes && !self.painter.has_classes() {
            let tile = cover.tile(key);
            let stack = |(primitive, &row)| Stack { primitive, row: cover.row(row), class: 0, sums: [0; 4] };
            return tile.packed.primitives().zip(&tile.rows).map(stack).collect();
        }
        let depths = std::array::from_fn(|byte| (optical_depth((byte as f32 / 255.0).powi(2)) * DEPTH_STEPS) as u32);
        let codes = std::array::from_fn(|channel| {
            cover.codes()[channel]
                .as_ref()
                .filter(|_| self.mixes || self.painter.groups.is_some() || [SIZE, SHAPE].contains(&channel))
        });
        let mut builder = StackBuilder {
            painter: self.painter,
            mixes: self.mixes,
            codes,
            queue: [None; PREFETCH_QUEUE_LEN],
            queue_position: 0,
            depths,
            stack_indices: vec![Vec::new(); 256],
            stacks: Vec::new(),
        };
        cover.scan(key, &mut builder);
        builder.finish()
    }

    pub(super) fn unpack(&self, tile: &Records, version: Rows) -> Option<Vec<Stack>> {
        let markers = tile.tile.markers()?;
        let stack = |(index, primitive)| {
            let code = |channel: usize| markers.codes[channel].get(index).copied().unwrap_or(0);
            Stack {
                primitive,
                row: version.start + u64::from(u32::wrapping_sub(markers.rows[index], version.start as u32)),
                class: self.painter.class(code) as u8,
                sums: tile.sums.get(index).copied().unwrap_or_default(),
            }
        };
        Some(markers.packed.primitives().enumerate().map(stack).collect())
    }
}

/// Subtracts the dropped rows from the stacks and adds the new ones. `stacks` must be in the order of cells.
pub(super) fn merge(mut stacks: Vec<Stack>, dropped: &[Stack], mut added: Vec<Stack>) -> Vec<Stack> {
    fn find<'a>(stacks: &'a mut [Stack], other: &Stack) -> Option<&'a mut Stack> {
        let (cell, start) =
            (other.primitive.cell(), stacks.partition_point(|stack| stack.primitive.cell() < other.primitive.cell()));
        stacks[start..]
            .iter_mut()
            .take_while(|stack| stack.primitive.cell() == cell)
            .find(|stack| stack.class == other.class)
    }
    for gone in dropped {
        if let Some(stack) = find(&mut stacks, gone) {
            stack.primitive.weight -= gone.primitive.weight;
            stack.sums = std::array::from_fn(|part| stack.sums[part] - gone.sums[part]);
        }
    }
    added.retain(|new| {
        let Some(stack) = find(&mut stacks, new) else { return true };
        let primitive = Primitive { weight: stack.primitive.weight + new.primitive.weight, ..new.primitive };
        *stack = Stack { primitive, sums: std::array::from_fn(|part| stack.sums[part] + new.sums[part]), ..*new };
        false
    });
    stacks.retain(|stack| stack.primitive.weight > 0);
    stacks.extend(added);
    // The stable sort finds the two runs.
    stacks.sort_by_key(|stack| (stack.primitive.cell(), stack.row as u32));
    stacks
}

/// Puts each row on its stack.
struct StackBuilder<'a> {
    painter: &'a Painter,
    /// Whether colours are mixed. If not, the sums stay zero, as they are in a tile that keeps none.
    mixes: bool,
    /// The codes of the channels that are needed.
    codes: [Option<&'a Codes>; 4],
    /// Rows wait here while their codes load.
    queue: [Option<(BinnedRow, u64)>; PREFETCH_QUEUE_LEN],
    queue_position: usize,
    /// The optical depth for each byte of opacity.
    depths: [u32; 256],
    /// For each class that has rows, and each cell: the index of its stack, plus one.
    stack_indices: Vec<Vec<u32>>,
    stacks: Vec<Stack>,
}

impl RowSink for StackBuilder<'_> {
    const TAKES_NODES: bool = false;

    fn add_rows(&mut self, binned_rows: &[BinnedRow], first_row: u64, _: u32) {
        for &binned in binned_rows.iter().filter(|binned| binned.is_inside()) {
            let row = binned.row(first_row);
            self.codes.iter().flatten().for_each(|codes| codes.prefetch(row));
            self.queue_position = (self.queue_position + 1) % PREFETCH_QUEUE_LEN;
            if let Some((binned, row)) = self.queue[self.queue_position].replace((binned, row)) {
                self.stack(binned, row);
            }
        }
    }
}

impl StackBuilder<'_> {
    #[inline(always)]
    fn stack(&mut self, binned: BinnedRow, row: u64) {
        let (painter, code) = (self.painter, |channel: usize| self.codes[channel].map_or(0, |codes| codes.of(row)));
        let class = if painter.has_classes() { painter.class(code) as u8 } else { 0 };
        let depth = |opacity| self.depths[usize::from(opacity_byte(opacity))];
        let depth = painter.opacity(code(OPACITY)).map_or(u32::from(self.mixes), depth);
        let [red, green, blue, _] = painter.color(code(COLOR)).map_or([0; 4], |color| color.0);

        let stack_indices = &mut self.stack_indices[usize::from(class)];
        if stack_indices.is_empty() {
            *stack_indices = vec![0; BinnedRow::CELL_INDICES_INSIDE];
        }
        let stack_index = &mut stack_indices[binned.cell_index as usize];
        if *stack_index == 0 {
            self.stacks.push(Stack { primitive: binned.primitive(0), row, class, sums: [0; 4] });
            *stack_index = self.stacks.len() as u32;
        }
        let stack = &mut self.stacks[*stack_index as usize - 1];
        stack.primitive.weight += 1;
        if row > stack.row {
            (stack.row, stack.primitive) = (row, binned.primitive(stack.primitive.weight));
        }
        stack
            .sums
            .iter_mut()
            .zip([red, green, blue, 1])
            .for_each(|(sum, part)| *sum += u64::from(part) * u64::from(depth));
    }

    fn finish(mut self) -> Vec<Stack> {
        self.queue.into_iter().flatten().for_each(|(binned, row)| self.stack(binned, row));
        self.stacks
    }
}
