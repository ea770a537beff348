//! A limit on the bytes that have been received and not yet stored.

use std::fmt;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::IngestError;

/// Bodies are counted in these, so the number of waiting ones is bounded too.
const UNIT: usize = 16 << 10;

#[derive(Clone)]
pub(crate) struct Budget {
    units: Arc<Semaphore>,
    total: usize,
    /// The limit on all bodies together, and so on one that has been unpacked.
    pub(crate) buffer: SizeLimit,
    /// The limit on a body as it is sent.
    pub(crate) largest_body: SizeLimit,
}

/// A limit with the setting that decides it, so that a refusal names what the operator must change.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SizeLimit {
    pub(crate) bytes: usize,
    setting: &'static str,
}

impl SizeLimit {
    fn min(self, other: SizeLimit) -> SizeLimit {
        if other.bytes < self.bytes { other } else { self }
    }
}

impl fmt::Display for SizeLimit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "the limit of {} bytes ({})", self.bytes, self.setting)
    }
}

/// One body's share, given back when it is dropped.
pub(crate) struct Room {
    budget: Budget,
    held: OwnedSemaphorePermit,
}

fn units(bytes: usize) -> u32 {
    bytes.div_ceil(UNIT).max(1) as u32
}

impl Budget {
    pub(crate) fn new(ingest_buffer: usize, max_body: usize, memory: usize) -> Budget {
        let buffer = SizeLimit { bytes: ingest_buffer, setting: "--ingest-buffer" }
            .min(SizeLimit { bytes: memory / 4, setting: "--ingest-buffer, which gets at most a quarter of --memory" });
        let largest_body = SizeLimit { bytes: max_body, setting: "--max-body" }.min(buffer);
        let total = buffer.bytes.div_ceil(UNIT).max(1);
        Budget { units: Arc::new(Semaphore::new(total)), total, buffer, largest_body }
    }

    pub(crate) fn bytes_in_use(&self) -> usize {
        (self.total - self.units.available_permits()) * UNIT
    }

    /// For a sender that can be told to come back later.
    pub(crate) fn try_room(&self) -> Result<Room, IngestError> {
        let held = self.units.clone().try_acquire_owned().map_err(|_| IngestError::Overloaded)?;
        Ok(Room { budget: self.clone(), held })
    }

    /// For a stream, which is slowed down instead.
    pub(crate) async fn room(&self, bytes: usize) -> Result<Room, IngestError> {
        self.check(bytes)?;
        let held = self.units.clone().acquire_many_owned(units(bytes)).await.map_err(|_| IngestError::Failed)?;
        Ok(Room { budget: self.clone(), held })
    }

    fn check(&self, bytes: usize) -> Result<(), IngestError> {
        if bytes > self.largest_body.bytes { Err(IngestError::TooLarge(self.largest_body)) } else { Ok(()) }
    }
}

impl Room {
    pub(crate) fn grow_to(&mut self, bytes: usize) -> Result<(), IngestError> {
        self.budget.check(bytes)?;
        self.stretch_to(bytes)
    }

    /// For a body once it is unpacked, which may be larger than any that is sent.
    pub(crate) fn stretch_to(&mut self, bytes: usize) -> Result<(), IngestError> {
        if units(bytes) as usize > self.budget.total {
            return Err(IngestError::TooLargeUnpacked(self.budget.buffer));
        }
        let more = units(bytes).saturating_sub(self.held.num_permits() as u32);
        self.held.merge(self.budget.units.clone().try_acquire_many_owned(more).map_err(|_| IngestError::Overloaded)?);
        Ok(())
    }
}
