//! Immutable slices whose memory may be on the heap or in a mapped file.

use std::ops::Deref;

use bytemuck::Pod;
use bytes::Bytes;

/// A slice that does not change, on the heap or in a mapped file.
pub struct Frozen<T>(Bytes, std::marker::PhantomData<T>);

struct Owned<O>(O);

impl<T: Pod, O: Deref<Target = [T]>> AsRef<[u8]> for Owned<O> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> Frozen<T> {
    pub fn new(values: impl Deref<Target = [T]> + Send + 'static) -> Frozen<T> {
        Frozen(Bytes::from_owner(Owned(values)), std::marker::PhantomData)
    }

    /// `None` unless the bytes are aligned, and a whole number of values.
    pub fn of_bytes(bytes: Bytes) -> Option<Frozen<T>> {
        (bytes.is_empty() || bytemuck::try_cast_slice::<u8, T>(&bytes).is_ok())
            .then_some(Frozen(bytes, std::marker::PhantomData))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}

impl<T: Pod> Deref for Frozen<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // Only an empty one may be out of line.
        bytemuck::try_cast_slice(&self.0).unwrap_or_default()
    }
}
