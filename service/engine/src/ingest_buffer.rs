//! A limit on the bytes that have been received and not yet stored.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::error::IngestError;
use crate::limits::SizeLimit;

/// Bodies are counted in these, so the number of waiting ones is bounded too.
const UNIT: usize = 16 << 10;

/// The room that all bodies of rows share. Clones share it too.
#[derive(Clone)]
pub struct IngestBuffer {
    units: Arc<Semaphore>,
    total: usize,
    /// The limit on all bodies together, and so on one that has been unpacked.
    pub capacity: SizeLimit,
    /// The limit on a body as it is sent.
    pub largest_body: SizeLimit,
}

/// One body's share, given back when it is dropped.
pub struct BufferShare {
    buffer: IngestBuffer,
    held: OwnedSemaphorePermit,
}

fn units(bytes: usize) -> u32 {
    bytes.div_ceil(UNIT).max(1) as u32
}

impl IngestBuffer {
    /// Makes a buffer of at most `ingest_buffer` bytes, and at most a quarter of `memory`.
    pub fn new(ingest_buffer: usize, max_body: usize, memory: usize) -> IngestBuffer {
        let capacity = SizeLimit { bytes: ingest_buffer, setting: "--ingest-buffer" }
            .min(SizeLimit { bytes: memory / 4, setting: "--ingest-buffer, which gets at most a quarter of --memory" });
        let largest_body = SizeLimit { bytes: max_body, setting: "--max-body" }.min(capacity);
        let total = capacity.bytes.div_ceil(UNIT).max(1);
        IngestBuffer { units: Arc::new(Semaphore::new(total)), total, capacity, largest_body }
    }

    /// The bytes that have been received and not yet stored.
    pub fn bytes_in_use(&self) -> usize {
        (self.total - self.units.available_permits()) * UNIT
    }

    /// Takes a first share without waiting, for a sender that can be told to come back later.
    pub fn try_reserve(&self) -> Result<BufferShare, IngestError> {
        let held = self.units.clone().try_acquire_owned().map_err(|_| IngestError::Overloaded)?;
        Ok(BufferShare { buffer: self.clone(), held })
    }

    /// Waits for a share, for a stream that is slowed down instead.
    pub async fn reserve(&self, bytes: usize) -> Result<BufferShare, IngestError> {
        self.check(bytes)?;
        let held = self.units.clone().acquire_many_owned(units(bytes)).await.map_err(|_| IngestError::Failed)?;
        Ok(BufferShare { buffer: self.clone(), held })
    }

    fn check(&self, bytes: usize) -> Result<(), IngestError> {
        if bytes > self.largest_body.bytes { Err(IngestError::TooLarge(self.largest_body)) } else { Ok(()) }
    }
}

impl BufferShare {
    /// Grows the share as more of its body arrives.
    pub fn grow_to(&mut self, bytes: usize) -> Result<(), IngestError> {
        self.buffer.check(bytes)?;
        self.stretch_to(bytes)
    }

    /// Grows the share for its body once that is unpacked, when it may be larger than any that is sent.
    pub fn stretch_to(&mut self, bytes: usize) -> Result<(), IngestError> {
        if units(bytes) as usize > self.buffer.total {
            return Err(IngestError::TooLargeUnpacked(self.buffer.capacity));
        }
        let more = units(bytes).saturating_sub(self.held.num_permits() as u32);
        self.held.merge(self.buffer.units.clone().try_acquire_many_owned(more).map_err(|_| IngestError::Overloaded)?);
        Ok(())
    }
}
