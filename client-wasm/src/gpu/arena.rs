//! Persistent GPU memory that tiles are appended into.
//!
//! A tile is written into a free run of a page, and stays there until it outgrows it. Pages are added and deleted
//! whole, so growing the arena copies nothing. A run is freed when its [`Block`] is dropped, and a page with its last
//! block.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::{Rc, Weak};

use bytemuck::Pod;
use web_sys::WebGl2RenderingContext as Gl;

use super::page::Page;

pub(crate) struct Arena {
    gl: Gl,
    records_per_page: usize,
    create_page: fn(&Gl) -> Box<dyn Page>,
    /// A page is owned by the blocks in it.
    pages: RefCell<Vec<Weak<SharedPage>>>,
}

struct SharedPage {
    memory: Box<dyn Page>,
    free: RefCell<FreeList>,
}

/// Room for some records on the GPU. A clone refers to the same room.
#[derive(Clone)]
pub(crate) struct Block(Rc<Allocation>);

struct Allocation {
    page: Rc<SharedPage>,
    run: Range<usize>,
}

impl Arena {
    pub(super) fn new(gl: &Gl, records_per_page: usize, create_page: fn(&Gl) -> Box<dyn Page>) -> Arena {
        Arena { gl: gl.clone(), records_per_page, create_page, pages: RefCell::default() }
    }

    /// Finds room for `length` records, which must fit in one page.
    pub(crate) fn allocate(&self, length: usize) -> Block {
        let mut pages = self.pages.borrow_mut();
        pages.retain(|page| page.strong_count() > 0);
        if let Some(block) = pages.iter().find_map(|page| Block::take(page.upgrade()?, length)) {
            return block;
        }
        let free = RefCell::new(FreeList::new(self.records_per_page));
        let page = Rc::new(SharedPage { memory: (self.create_page)(&self.gl), free });
        pages.push(Rc::downgrade(&page));
        Block::take(page, length).expect("a block fits in an empty page")
    }
}

impl Block {
    fn take(page: Rc<SharedPage>, length: usize) -> Option<Block> {
        let run = page.free.borrow_mut().take(length)?;
        Some(Block(Rc::new(Allocation { page, run })))
    }

    pub(crate) fn capacity(&self) -> usize {
        self.0.run.len()
    }

    /// Writes records from a position within the block on. They must be of the type that the block's arena holds.
    pub(crate) fn write<R: Pod>(&self, position: usize, records: &[R]) {
        let first = self.bind() + position;
        self.0.page.memory.write(first, bytemuck::cast_slice(records));
    }

    /// Binds the block's page, and returns the index there of the block's first record.
    pub(crate) fn bind(&self) -> usize {
        self.0.page.memory.bind();
        self.0.run.start
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        self.page.free.borrow_mut().give(self.run.clone());
    }
}

/// The free runs of a page. They are in order, and never adjacent.
struct FreeList(Vec<Range<usize>>);

impl FreeList {
    fn new(records: usize) -> FreeList {
        FreeList(Vec::from_iter(Some(0..records)))
    }

    #[cfg(test)]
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
