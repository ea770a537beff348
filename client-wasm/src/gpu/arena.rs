//! Persistent vertex buffers that tiles are appended into.
//!
//! A tile is written into a free run of a page, and stays there until it outgrows it. Pages are added and dropped
//! whole, so growing the arena copies nothing.

use std::ops::Range;

use coverplot_protocol::grid::Primitive;
use web_sys::{WebGl2RenderingContext as Gl, WebGlBuffer};

/// 4 MB: eight full tiles, so that little is left over at a page's end.
const PAGE_PRIMITIVES: usize = 1 << 19;

pub(crate) struct Arena {
    gl: Gl,
    pages: Vec<Option<Page>>,
}

struct Page {
    buffer: Option<WebGlBuffer>,
    free: FreeList,
}

/// Where a tile is. It must be given back to [`Arena::release`].
pub(crate) struct Block {
    page: usize,
    run: Range<usize>,
}

impl Arena {
    pub(super) fn new(gl: Gl) -> Arena {
        Arena { gl, pages: Vec::new() }
    }

    pub(crate) fn allocate(&mut self, length: usize) -> Block {
        loop {
            let mut pages = self.pages.iter_mut().enumerate();
            match pages.find_map(|(index, page)| Some(Block { page: index, run: page.as_mut()?.free.take(length)? })) {
                Some(block) => return block,
                None => self.add_page(),
            }
        }
    }

    pub(crate) fn write(&self, block: &Block, slot: usize, primitives: &[Primitive]) {
        let offset = (self.bind(block) + slot) * size_of::<Primitive>();
        self.gl.buffer_sub_data_with_i32_and_u8_array(
            Gl::ARRAY_BUFFER,
            offset as i32,
            bytemuck::cast_slice(primitives),
        );
    }

    pub(crate) fn release(&mut self, block: Block) {
        let Some(slot) = self.pages.get_mut(block.page) else { return };
        if let Some(page) = slot {
            page.free.give(block.run);
        }
        if let Some(page) = slot.take_if(|page| page.free.is_whole()) {
            self.gl.delete_buffer(page.buffer.as_ref());
        }
    }

    /// Binds the block's page, and returns the index of its first primitive.
    pub(super) fn bind(&self, block: &Block) -> usize {
        self.gl.bind_buffer(Gl::ARRAY_BUFFER, self.pages[block.page].as_ref().and_then(|page| page.buffer.as_ref()));
        block.run.start
    }

    fn add_page(&mut self) {
        let buffer = self.gl.create_buffer();
        self.gl.bind_buffer(Gl::ARRAY_BUFFER, buffer.as_ref());
        self.gl.buffer_data_with_i32(
            Gl::ARRAY_BUFFER,
            (PAGE_PRIMITIVES * size_of::<Primitive>()) as i32,
            Gl::DYNAMIC_DRAW,
        );
        let page = Some(Page { buffer, free: FreeList::new() });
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
    fn new() -> FreeList {
        FreeList(Vec::from_iter(Some(0..PAGE_PRIMITIVES)))
    }

    fn is_whole(&self) -> bool {
        self.0.first() == Some(&(0..PAGE_PRIMITIVES))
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
        let mut free = FreeList::new();
        let [a, b, c] = [10, 20, 30].map(|length| free.take(length).unwrap());
        assert_eq!(free.take(PAGE_PRIMITIVES), None);
        free.give(b);
        assert_eq!(free.take(15), Some(10..25));
        for run in [a, c] {
            free.give(run);
            assert!(!free.is_whole());
        }
        free.give(10..25);
        assert!(free.is_whole());
    }
}
