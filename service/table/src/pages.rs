//! Large zeroed allocations, straight from the operating system.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

/// A slice in a mapping of its own. It asks for huge pages, because faulting in a gigabyte 4 KiB
/// at a time takes longer than filling it, and it goes back to the system when dropped.
pub struct Pages<T> {
    map: MmapMut,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Pages<T> {
    pub fn zeroed(len: usize) -> std::io::Result<Pages<T>> {
        let map = MmapMut::map_anon(len * size_of::<T>())?;
        // Only a hint: the mapping works without it.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Pages { map, len, element: PhantomData })
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        if self.len == 0 { &[] } else { bytemuck::cast_slice(&self.map) }
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        if self.len == 0 { &mut [] } else { bytemuck::cast_slice_mut(&mut self.map) }
    }
}

impl AsRef<[u8]> for Pages<u8> {
    fn as_ref(&self) -> &[u8] {
        self
    }
}
