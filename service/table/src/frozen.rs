//! Immutable slices whose memory may be on the heap or in a mapped file.

use std::marker::PhantomData;
use std::ops::Deref;

use bytemuck::Pod;
use bytes::Bytes;

/// A slice that does not change, on the heap or in a mapped file.
pub struct Frozen<T> {
    bytes: Bytes,
    value_type: PhantomData<T>,
}

struct Owned<O>(O);

impl<T: Pod, O: Deref<Target = [T]>> AsRef<[u8]> for Owned<O> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> Frozen<T> {
    /// Takes over values that are on the heap, without a copy.
    pub fn new(values: impl Deref<Target = [T]> + Send + 'static) -> Frozen<T> {
        Frozen { bytes: Bytes::from_owner(Owned(values)), value_type: PhantomData }
    }

    /// Views bytes as values. Returns `None` unless they are aligned, and are a whole number of values.
    pub fn of_bytes(bytes: Bytes) -> Option<Frozen<T>> {
        let is_valid = bytes.is_empty() || bytemuck::try_cast_slice::<u8, T>(&bytes).is_ok();
        is_valid.then_some(Frozen { bytes, value_type: PhantomData })
    }

    /// Returns the values' bytes, from which [`Frozen::of_bytes`] makes the slice again.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl<T: Pod> Deref for Frozen<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // Only an empty one may be out of line.
        bytemuck::try_cast_slice(&self.bytes).unwrap_or_default()
    }
}
