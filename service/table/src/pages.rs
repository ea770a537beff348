//! Large zeroed allocations, straight from the operating system.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

/// A slice that, if it is large, has a mapping of its own. That asks for huge pages, because
/// faulting in a gigabyte 4 KiB at a time takes longer than filling it, and goes back to the system
/// when dropped.
pub struct Pages<T>(Memory<T>);

enum Memory<T> {
    Heap(Vec<T>),
    Mapped(MmapMut),
}

impl<T: Pod> Pages<T> {
    /// Allocates so many zeroed values. The caller reserves the memory.
    pub fn zeroed(len: usize) -> std::io::Result<Pages<T>> {
        const HUGE_PAGE: usize = 2 << 20;
        if len * size_of::<T>() < HUGE_PAGE {
            return Ok(Pages(Memory::Heap(bytemuck::zeroed_vec(len))));
        }
        let map = MmapMut::map_anon(len * size_of::<T>())?;
        // Only a hint: the mapping works without it.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Pages(Memory::Mapped(map)))
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match &self.0 {
            Memory::Heap(values) => values,
            Memory::Mapped(map) => bytemuck::cast_slice(map),
        }
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.0 {
            Memory::Heap(values) => values,
            Memory::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }
}

impl AsRef<[u8]> for Pages<u8> {
    fn as_ref(&self) -> &[u8] {
        self
    }
}
