//! A limit on the bytes that have been received and not yet stored.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::IngestError;

/// Bodies are counted in these, so the number of waiting ones is bounded too.
const UNIT: usize = 16 << 10;

#[derive(Clone)]
pub(crate) struct Budget {
    units: Arc<Semaphore>,
    total: usize,
    pub(crate) largest_body: usize,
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
    pub(crate) fn new(bytes: usize, largest_body: usize) -> Budget {
        let total = bytes.div_ceil(UNIT).max(1);
        Budget { units: Arc::new(Semaphore::new(total)), total, largest_body: bytes.min(largest_body) }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.total * UNIT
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
        if bytes > self.largest_body { Err(IngestError::TooLarge(self.largest_body)) } else { Ok(()) }
    }
}

impl Room {
    pub(crate) fn grow_to(&mut self, bytes: usize) -> Result<(), IngestError> {
        self.budget.check(bytes)?;
        self.stretch_to(bytes)
    }

    /// For a body once it is unpacked, which may be larger than any that is sent.
    pub(crate) fn stretch_to(&mut self, bytes: usize) -> Result<(), IngestError> {
        (units(bytes) as usize <= self.budget.total)
            .then_some(())
            .ok_or(IngestError::TooLarge(self.budget.total * UNIT))?;
        let more = units(bytes).saturating_sub(self.held.num_permits() as u32);
        self.held.merge(self.budget.units.clone().try_acquire_many_owned(more).map_err(|_| IngestError::Overloaded)?);
        Ok(())
    }
}
