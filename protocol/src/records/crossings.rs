//! A tile of crossings on the wire: the cells that differ from its earlier version, or all of them.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Body, RecordDelta};
use crate::delta::DeltaError;
use crate::delta::section::{self, unzigzag, zigzag};
use crate::grid::{TILE_CELLS, TileKey};
use crate::line::Crossing;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Sections {
    /// How many cells to skip before each one that is sent.
    gaps: Bytes,
    /// The five counts, then red, green and blue, each as the change from the cell before. A section
    /// in which nothing changes is empty.
    changes: [Bytes; 8],
}

fn values(Crossing { tint, counts: [a, b, c, d, e], .. }: Crossing) -> [u16; 8] {
    [a, b, c, d, e, tint >> 11, tint >> 5 & 63, tint & 31]
}

/// Pairs two lists that are in cell order. A cell that one list lacks is `None` on that side.
fn zip_cells<'a>(a: &'a [Crossing], b: &'a [Crossing]) -> impl Iterator<Item = [Option<Crossing>; 2]> + 'a {
    let mut lists = [a, b].map(|list| list.iter().copied().peekable());
    std::iter::from_fn(move || {
        let cell = lists.iter_mut().filter_map(|list| Some(list.peek()?.cell)).min()?;
        Some(lists.each_mut().map(|list| list.next_if(|crossing| crossing.cell == cell)))
    })
}

impl RecordDelta {
    /// Encodes a tile of crossings, against its earlier version if the client holds one.
    pub fn of_crossings(key: TileKey, tile: &[Crossing], earlier: Option<&[Crossing]>) -> RecordDelta {
        let emptied = |old: Crossing| Crossing::new(old.cell, old.tint, [0; 5]);
        let differing = zip_cells(earlier.unwrap_or_default(), tile).filter(|[old, new]| old != new);
        let changed: Vec<Crossing> = differing.filter_map(|[old, new]| new.or(old.map(emptied))).collect();
        let mut next = 0;
        let gaps = changed
            .iter()
            .map(move |crossing| u32::from(crossing.cell) - std::mem::replace(&mut next, u32::from(crossing.cell) + 1));
        let changes = std::array::from_fn(|part| {
            let mut last = 0;
            let changes = changed.iter().map(move |&crossing| {
                let value = values(crossing)[part];
                zigzag(i32::from(value) - i32::from(std::mem::replace(&mut last, value)))
            });
            if changes.clone().all(|change| change == 0) { Bytes::new() } else { section::write_numbers(changes) }
        });
        let body = Body::Crossings(Sections { gaps: section::write_numbers(gaps), changes });
        RecordDelta { key, sources: earlier.map(|_| key).into_iter().collect(), fresh: 0, body }
    }
}

impl Sections {
    pub(super) fn size(&self) -> usize {
        self.gaps.len() + self.changes.iter().map(Bytes::len).sum::<usize>()
    }

    pub(super) fn decode(&self, earlier: &[Crossing]) -> Result<Vec<Crossing>, DeltaError> {
        let gaps = section::read_numbers(&self.gaps)?;
        let changes = self.changes.iter().map(|bytes| section::read_numbers(bytes)).collect::<Result<Vec<_>, _>>()?;
        if changes.iter().any(|changes| !changes.is_empty() && changes.len() != gaps.len())
            || gaps.iter().map(|&gap| u64::from(gap) + 1).sum::<u64>() > TILE_CELLS as u64
        {
            return Err(DeltaError::Damaged("its counts do not fit its cells"));
        }
        let (mut next, mut values) = (0, [0u16; 8]);
        let read = |(index, gap): (usize, &u32)| {
            next += gap + 1;
            for (value, changes) in values.iter_mut().zip(&changes) {
                *value = value.wrapping_add_signed(changes.get(index).copied().map_or(0, unzigzag) as i16);
            }
            let [counts @ .., red, green, blue] = values;
            Crossing::new((next - 1) as u16, red << 11 | green << 5 | blue, counts)
        };
        let changed: Vec<Crossing> = gaps.iter().enumerate().map(read).collect();
        let merged = zip_cells(earlier, &changed).filter_map(|[old, new]| new.or(old));
        Ok(merged.filter(|crossing| crossing.counts != [0; 5]).collect())
    }
}
