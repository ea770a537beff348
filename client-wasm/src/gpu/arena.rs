//! Persistent GPU memory that tiles are appended into.
//!
//! A tile is written into a free run of a page, and stays there until it outgrows it. Pages are added and dropped
//! whole, so growing the arena copies nothing.

use std::ops::Range;

use web_sys::WebGl2RenderingContext as Gl;

use super::page::Page;

pub(crate) struct Arena<P> {
    gl: Gl,
    pages: Vec<Option<(P, FreeList)>>,
}

/// Where a tile is. It must be given back to [`Arena::release`].
pub(crate) struct Block {
    page: usize,
    run: Range<usize>,
}

impl<P: Page> Arena<P> {
    pub(super) fn new(gl: Gl) -> Arena<P> {
        Arena { gl, pages: Vec::new() }
    }

    /// No more than a page.
    pub(crate) fn allocate(&mut self, length: usize) -> Block {
        loop {
            let mut pages = self.pages.iter_mut().enumerate();
            match pages.find_map(|(index, page)| Some(Block { page: index, run: page.as_mut()?.1.take(length)? })) {
                Some(block) => return block,
                None => self.add_page(),
            }
        }
    }

    pub(crate) fn write(&self, block: &Block, slot: usize, records: &[P::Record]) {
        P::write(&self.gl, self.bind(block) + slot, records);
    }

    pub(crate) fn release(&mut self, block: Block) {
        let Some(slot) = self.pages.get_mut(block.page) else { return };
        if let Some((_, free)) = slot {
            free.give(block.run);
        }
        if let Some((page, _)) = slot.take_if(|(_, free)| free.is_whole(P::RECORDS)) {
            page.delete(&self.gl);
        }
    }

    /// Binds the block's page, and returns the index of its first record.
    pub(super) fn bind(&self, block: &Block) -> usize {
        self.pages[block.page].iter().for_each(|(page, _)| page.bind(&self.gl));
        block.run.start
    }

    fn add_page(&mut self) {
        let page = Some((P::new(&self.gl), FreeList::new(P::RECORDS)));
        match self.pages.iter_mut().find(|slot| slot.is_none()) {
            Some(slot) => *slot = page,
            None => self.pages.push(page),
        }
    }
}

impl Block {
    pub(crate) fn capacity(&self) -> usize {
        self.run.len()
    }
}

/// The free runs of a page, in order and never adjacent.
struct FreeList(Vec<Range<usize>>);

impl FreeList {
    fn new(records: usize) -> FreeList {
        FreeList(Vec::from_iter(Some(0..records)))
    }

    fn is_whole(&self, records: usize) -> bool {
        self.0.first() == Some(&(0..records))
    }

    /// Takes from the shortest run that will do, which keeps long ones for full tiles.
    fn take(&mut self, length: usize) -> Option<Range<usize>> {
        let run = self.0.iter_mut().filter(|run| run.len() >= length).min_by_key(|run| run.len())?;
        let taken = run.start..run.start + length;
        run.start = taken.end;
        self.0.retain(|run| !run.is_empty());
        Some(taken)
    }

    fn give(&mut self, run: Range<usize>) {
        self.0.insert(self.0.partition_point(|free| free.start < run.start), run);
        self.0.dedup_by(|next, previous| {
            let adjacent = previous.end == next.start;
            if adjacent {
                previous.end = next.end;
            }
            adjacent
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn freed_runs_are_reused_and_merge_back_into_a_whole_page() {
        let mut free = FreeList::new(100);
        let [a, b, c] = [10, 20, 30].map(|length| free.take(length).unwrap());
        assert_eq!(free.take(100), None);
        free.give(b);
        assert_eq!(free.take(15), Some(10..25));
        for run in [a, c] {
            free.give(run);
            assert!(!free.is_whole(100));
        }
        free.give(10..25);
        assert!(free.is_whole(100));
    }
}
