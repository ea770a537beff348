//! Turns the stacks of a tile into markers and back, and revises them as rows come and go.

use coverplot_protocol::encoding::{Painter, opacity_byte};
use coverplot_protocol::grid::{Primitive, TileKey};
use coverplot_protocol::packed::PackedTile;
use coverplot_protocol::records::{Markers, RecordTile};
use coverplot_protocol::rows::Rows;

use super::gather::{DEPTH_STEPS, Stack, StackCells};
use crate::hash::stable_hash;
use crate::index::IndexVersion;
use crate::points::Cover;
use crate::records::Records;

pub(super) struct Styling<'a> {
    pub(super) painter: &'a Painter,
    pub(super) mixes: bool,
    pub(super) keeps_sums: bool,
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
        let markers =
            Markers {
                packed: PackedTile::new(&stacks.iter().map(|stack| stack.primitive).collect::<Vec<_>>()),
                rows: stacks.iter().map(|stack| stack.row as u32).collect(),
                codes: cover.forest.codes.each_ref().map(|codes| {
                    codes.iter().flat_map(|codes| stacks.iter().map(|stack| codes.of(stack.row))).collect()
                }),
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
        let cells =
            StackCells { painter: self.painter.clone(), mixes: self.mixes, lineage: cover.codebook().lineage() };
        cover.styled_entries(stable_hash(&cells), &cells, key)
    }

    pub(super) fn unpack(&self, tile: &Records, version: Rows) -> Option<Vec<Stack>> {
        let markers = tile.tile.markers()?;
        let stack = |(index, primitive)| {
            let code = |channel: usize| markers.codes[channel].get(index).copied().unwrap_or(0);
            Stack {
                primitive,
                row: version.start + u64::from(u32::wrapping_sub(markers.rows[index], version.start as u32)),
                class: self.painter.class(code) as u64,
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
