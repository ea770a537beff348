//! Some of a tile's pieces or crossings on the GPU, and how a new version changes them.
//!
//! A record that both versions have stays where it is. One that has gone is overwritten by a new one, or
//! blanked, and the other new ones are appended.

use crate::gpu::{Arena, Block, Page, Texel, Texture};

/// Draws nothing, as a piece or as a crossing.
const BLANK: Texel = [u32::MAX, 0, 0, 0];
/// A call to WebGL costs about as much as copying this many records.
const RECORDS_TO_A_CALL: usize = 16;

pub(super) struct Band {
    pub(super) block: Block,
    /// The records in use, blank ones included.
    pub(super) length: usize,
    slots: Slots,
}

#[derive(Default)]
struct Slots {
    /// Where each record is. Empty while they are in order.
    used: Vec<u32>,
    blank: Vec<u32>,
}

impl Band {
    /// `spare` leaves room for a tile that is growing.
    pub(super) fn new(arena: &mut Arena<Texture>, records: &[Texel], spare: bool) -> Band {
        let length = records.len();
        let block = arena.allocate(if spare { (length + length / 2 + 64).min(Texture::RECORDS) } else { length });
        arena.write(&block, 0, records);
        Band { block, length, slots: Slots::default() }
    }

    /// Returns false if the band should be written anew.
    pub(super) fn change(&mut self, arena: &Arena<Texture>, old: &[Texel], new: &[Texel], in_order: bool) -> bool {
        let writes = match in_order {
            true => (0..).zip(new.iter().copied()).skip(same(old.iter(), new.iter())).collect(),
            false => self.slots.change(old, new),
        };
        self.length = new.len() + self.slots.blank.len();
        let runs = || writes.chunk_by(|a, b| a.0 + 1 == b.0);
        if self.length > self.block.capacity().min(2 * new.len() + 64)
            || runs().count() > 16 + self.length / RECORDS_TO_A_CALL
        {
            return false;
        }
        for run in runs() {
            arena.write(&self.block, run[0].0 as usize, &run.iter().map(|write| write.1).collect::<Vec<_>>());
        }
        true
    }
}

/// How many records two lists begin with that are the same.
fn same<'a>(old: impl Iterator<Item = &'a Texel>, new: impl Iterator<Item = &'a Texel>) -> usize {
    old.zip(new).take_while(|(old, new)| old == new).count()
}

impl Slots {
    /// Returns what to write, in the order of the slots.
    fn change(&mut self, old: &[Texel], new: &[Texel]) -> Vec<(u32, Texel)> {
        if self.used.is_empty() {
            self.used = (0..old.len() as u32).collect();
        }
        let head = same(old.iter(), new.iter());
        let tail = same(old[head..].iter().rev(), new[head..].iter().rev());
        let (old_middle, new_middle) = (head..old.len() - tail, head..new.len() - tail);
        let mut before: Vec<(Texel, u32)> = old_middle.clone().map(|index| (old[index], self.used[index])).collect();
        let mut after: Vec<(Texel, u32)> = new[new_middle].iter().copied().zip(0..).collect();
        before.sort_unstable();
        after.sort_unstable();

        let (mut slots, mut gone, mut come) = (vec![0; after.len()], Vec::new(), Vec::new());
        let mut before = before.into_iter().peekable();
        for (record, index) in after {
            gone.extend(std::iter::from_fn(|| before.next_if(|old| old.0 < record)).map(|old| old.1));
            match before.next_if(|old| old.0 == record) {
                Some((_, slot)) => slots[index as usize] = slot,
                None => come.push((index, record)),
            }
        }
        gone.extend(before.map(|old| old.1));
        let mut appended = (self.used.len() + self.blank.len()) as u32..;
        let mut writes = Vec::new();
        for (index, record) in come {
            slots[index as usize] = gone.pop().or_else(|| self.blank.pop()).or_else(|| appended.next()).unwrap_or(0);
            writes.push((slots[index as usize], record));
        }
        writes.extend(gone.iter().map(|&slot| (slot, BLANK)));
        writes.sort_unstable();
        self.blank.extend(gone);
        self.used.splice(old_middle, slots);
        writes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_changes_is_written_and_the_slots_hold_the_new_records() {
        let records = |numbers: &[u32]| numbers.iter().map(|&number| [number; 4]).collect::<Vec<_>>();
        let (mut slots, mut old) = (Slots::default(), records(&[1, 2, 3, 3, 4]));
        let mut memory = old.clone();
        for (numbers, count) in [(&[1, 2, 3, 3, 4, 5][..], 1), (&[3, 4, 6, 5], 3), (&[7, 3, 8, 9, 4, 6], 3), (&[7], 5)]
        {
            let new = records(numbers);
            let writes = slots.change(&old, &new);
            memory.resize(new.len() + slots.blank.len(), [0; 4]);
            writes.iter().for_each(|&(slot, record)| memory[slot as usize] = record);
            assert_eq!(writes.len(), count);
            assert!(slots.used.iter().map(|&slot| memory[slot as usize]).eq(new.iter().copied()));
            assert!(slots.blank.iter().all(|&slot| memory[slot as usize] == BLANK));
            old = new;
        }
    }
}
