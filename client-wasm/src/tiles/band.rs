//! Some of a tile's pieces or crossings on the GPU, and how a new version of the tile changes them.
//!
//! A record that both versions have stays where it is. One that has gone is overwritten by a new one, or blanked, and
//! the other new ones are appended.

use super::overwrite::{Overwrite, try_overwrite};
use crate::gpu::{Block, Gpu, TEXELS_PER_PAGE, Texel};

/// This record draws nothing, as a piece or as a crossing.
const BLANK: Texel = [u32::MAX, 0, 0, 0];

pub(super) struct Band {
    pub(super) block: Block,
    /// The number of records in use, blank ones included.
    pub(super) length: usize,
    positions: RecordPositions,
}

#[derive(Default)]
struct RecordPositions {
    /// Where in the block each of the tile's records is. The list is empty while they are in order.
    used: Vec<u32>,
    blank: Vec<u32>,
}

/// A record with its position in the block, or with its index among the new records.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct NumberedRecord {
    record: Texel,
    number: u32,
}

impl Band {
    /// A band that `is_growing` gets room for more records.
    pub(super) fn new(records: &[Texel], is_growing: bool, gpu: &Gpu) -> Band {
        let length = records.len();
        let capacity = if is_growing { (length + length / 2 + 64).min(TEXELS_PER_PAGE) } else { length };
        let block = gpu.textures.allocate(capacity);
        block.write(0, records);
        Band { block, length, positions: RecordPositions::default() }
    }

    /// Replaces the `old` records by the `new` ones. Returns false if the band should be written anew instead.
    pub(super) fn try_change(&mut self, old: &[Texel], new: &[Texel], must_keep_order: bool) -> bool {
        let writes = if must_keep_order {
            let changed = common_prefix(old.iter(), new.iter())..new.len();
            changed.map(|index| Overwrite { position: index as u32, record: new[index] }).collect()
        } else {
            self.positions.change(old, new)
        };
        self.length = new.len() + self.positions.blank.len();
        let is_mostly_blank = self.length > 2 * new.len() + 64;
        !is_mostly_blank && try_overwrite(&self.block, writes, self.length)
    }
}

/// How many equal records two lists begin with.
fn common_prefix<'a>(old: impl Iterator<Item = &'a Texel>, new: impl Iterator<Item = &'a Texel>) -> usize {
    old.zip(new).take_while(|(old, new)| old == new).count()
}

fn sorted(records: &[Texel], numbers: impl Iterator<Item = u32>) -> Vec<NumberedRecord> {
    let mut numbered: Vec<_> =
        records.iter().zip(numbers).map(|(&record, number)| NumberedRecord { record, number }).collect();
    numbered.sort_unstable();
    numbered
}

impl RecordPositions {
    /// Gives each of the `new` records a position, and returns what must be written.
    fn change(&mut self, old: &[Texel], new: &[Texel]) -> Vec<Overwrite<Texel>> {
        if self.used.is_empty() {
            self.used = (0..old.len() as u32).collect();
        }
        // Only the records between a common start and a common end need to be compared.
        let head = common_prefix(old.iter(), new.iter());
        let tail = common_prefix(old[head..].iter().rev(), new[head..].iter().rev());
        let old_middle = head..old.len() - tail;
        let before = sorted(&old[old_middle.clone()], self.used[old_middle.clone()].iter().copied());
        let after = sorted(&new[head..new.len() - tail], 0..);

        let mut positions = vec![0; after.len()];
        let mut vacated = Vec::new();
        let mut arrivals = Vec::new();
        let mut before = before.into_iter().peekable();
        for new in after {
            while let Some(gone) = before.next_if(|old| old.record < new.record) {
                vacated.push(gone.number);
            }
            match before.next_if(|old| old.record == new.record) {
                Some(kept) => positions[new.number as usize] = kept.number,
                None => arrivals.push(new),
            }
        }
        vacated.extend(before.map(|gone| gone.number));

        let mut end = (self.used.len() + self.blank.len()) as u32;
        let mut writes = Vec::new();
        for NumberedRecord { record, number } in arrivals {
            let position = vacated.pop().or_else(|| self.blank.pop()).unwrap_or(end);
            end = end.max(position + 1);
            positions[number as usize] = position;
            writes.push(Overwrite { position, record });
        }
        writes.extend(vacated.iter().map(|&position| Overwrite { position, record: BLANK }));
        self.blank.extend(vacated);
        self.used.splice(old_middle, positions);
        writes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_changes_is_written_and_the_positions_hold_the_new_records() {
        let records = |numbers: &[u32]| numbers.iter().map(|&number| [number; 4]).collect::<Vec<_>>();
        let mut positions = RecordPositions::default();
        let mut old = records(&[1, 2, 3, 3, 4]);
        let mut memory = old.clone();
        for (numbers, count) in [(&[1, 2, 3, 3, 4, 5][..], 1), (&[3, 4, 6, 5], 3), (&[7, 3, 8, 9, 4, 6], 3), (&[7], 5)]
        {
            let new = records(numbers);
            let writes = positions.change(&old, &new);
            memory.resize(new.len() + positions.blank.len(), [0; 4]);
            for write in &writes {
                memory[write.position as usize] = write.record;
            }
            assert_eq!(writes.len(), count);
            assert!(positions.used.iter().map(|&position| memory[position as usize]).eq(new.iter().copied()));
            assert!(positions.blank.iter().all(|&position| memory[position as usize] == BLANK));
            old = new;
        }
    }
}
