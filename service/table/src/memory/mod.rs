//! The budget of memory that everything growing with rows or with a request draws on.
//!
//! An allocation that fails ends a Rust process, so work asks first. It reserves what it may need, and the budget evicts what
//! can be rebuilt until that, the other reservations and what is already occupied fit. Only then is the work refused. Mapped
//! files of rows do not count, as the system can take their pages back.

mod allocator;
mod mapped;
mod process;

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::{fmt, io};

use bytes::Bytes;

pub use self::allocator::release_free;
use self::mapped::MappedFiles;
pub use self::process::{ProcessMemory, installed, process_memory};

/// Other threads may fill what an eviction has freed, so a reservation gives up after this many.
const MAX_EVICTIONS: usize = 8;
/// Each eviction frees this much more than is lacking, so that the next reservation seldom needs another.
const EVICTION_SLACK: usize = 2 << 20;

/// A refused reservation.
#[derive(Debug, thiserror::Error)]
#[error(
    "this needs {} MB of memory, and the server has {} MB left of its {} MB; delete rows, or raise --memory",
    .wanted.div_ceil(1_000_000), .left / 1_000_000, .limit / 1_000_000
)]
pub struct Exhausted {
    wanted: usize,
    left: usize,
    limit: usize,
}

impl Exhausted {
    /// Whether it would be refused by an idle server too.
    pub fn is_hopeless(&self) -> bool {
        self.wanted > self.limit
    }
}

/// What keeps memory beyond the work that reserved it, such as an engine with its rows, indexes and tiles.
///
/// Both methods are called from within reservations, so they must take no lock that is held during one.
pub trait Occupant: Send + Sync {
    /// Estimates the bytes that it occupies.
    fn bytes(&self) -> usize;

    /// Drops about so many bytes of what can be rebuilt. Returns false if there was nothing to drop.
    fn evict(&self, bytes: usize) -> bool;
}

/// A limit on memory. Clones share it. The default has no limit.
#[derive(Clone)]
pub struct MemoryBudget(Arc<Shared>);

struct Shared {
    limit: usize,
    is_for_process: bool,
    reserved: AtomicUsize,
    occupant: OnceLock<Weak<dyn Occupant>>,
    mapped: Arc<MappedFiles>,
}

/// Bytes that are set aside for some work. They are given back when this is dropped.
#[derive(Default)]
#[must_use]
pub struct Reservation {
    budget: Option<MemoryBudget>,
    bytes: usize,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if let Some(budget) = &self.budget {
            budget.0.reserved.fetch_sub(self.bytes, Relaxed);
        }
    }
}

impl Default for MemoryBudget {
    fn default() -> MemoryBudget {
        MemoryBudget::new(usize::MAX)
    }
}

impl fmt::Debug for MemoryBudget {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_tuple("MemoryBudget").field(&self.limit()).finish()
    }
}

impl MemoryBudget {
    /// Makes a budget that counts only its own reservations and its occupant, so that several can share a process.
    pub fn new(limit: usize) -> MemoryBudget {
        MemoryBudget::with(limit, false)
    }

    /// Makes a budget that counts all of the process's memory, where the system tells that. It also configures the
    /// process's allocator.
    pub fn for_process(limit: usize) -> MemoryBudget {
        allocator::configure(limit);
        MemoryBudget::with(limit, true)
    }

    fn with(limit: usize, is_for_process: bool) -> MemoryBudget {
        let (reserved, occupant, mapped) = Default::default();
        MemoryBudget(Arc::new(Shared { limit, is_for_process, reserved, occupant, mapped }))
    }

    /// Names what the budget counts and evicts from. A budget has one occupant, so only the first call has an effect.
    pub fn set_occupant(&self, occupant: Weak<dyn Occupant>) {
        self.0.occupant.get_or_init(|| occupant);
    }

    /// The limit in bytes.
    pub fn limit(&self) -> usize {
        self.0.limit
    }

    /// The bytes that could be reserved now without an eviction.
    pub fn left(&self) -> usize {
        self.limit().saturating_sub(self.used())
    }

    /// Sets bytes aside, evicting what it must.
    pub fn reserve(&self, bytes: usize) -> Result<Reservation, Exhausted> {
        if self.limit() == usize::MAX {
            return Ok(Reservation::default());
        }
        if bytes < self.limit() {
            // It is counted before the check, so that two who ask at once see each other.
            self.0.reserved.fetch_add(bytes, Relaxed);
            let reservation = Reservation { budget: Some(self.clone()), bytes };
            if self.evict_to_limit() {
                return Ok(reservation);
            }
        }
        Err(Exhausted { wanted: bytes, left: self.left(), limit: self.limit() })
    }

    /// Reserves only from 4 MiB up. Small steps are not refused, so that a full server still serves its viewers.
    pub fn reserve_if_large(&self, bytes: usize) -> Result<Reservation, Exhausted> {
        if bytes < 4 << 20 { Ok(Reservation::default()) } else { self.reserve(bytes) }
    }

    /// Returns what must stay reserved for bytes that some work has allocated and the occupant does not count yet. That is
    /// nothing if the process is measured, or they would count twice.
    pub fn unmeasured(&self, allocated: usize) -> usize {
        if self.measure().is_some() { 0 } else { allocated }
    }

    /// Maps a file, which must not change while any of the bytes are in use. A budget for the process keeps its pages within the limit too.
    pub fn map(&self, path: &Path) -> io::Result<Bytes> {
        let limit = Some(self.limit()).filter(|&limit| self.0.is_for_process && limit < usize::MAX);
        self.0.mapped.map(path, limit)
    }

    fn occupant(&self) -> Option<Arc<dyn Occupant>> {
        self.0.occupant.get()?.upgrade()
    }

    fn measure(&self) -> Option<ProcessMemory> {
        if self.0.is_for_process { process_memory() } else { None }
    }

    fn used(&self) -> usize {
        let occupied = match self.measure() {
            Some(measured) => measured.own + measured.program,
            None => self.occupant().map_or(0, |occupant| occupant.bytes()),
        };
        occupied.saturating_add(self.0.reserved.load(Relaxed))
    }

    /// Returns whether all that is reserved and occupied is then within the limit.
    fn evict_to_limit(&self) -> bool {
        if self.used() <= self.limit() {
            return true;
        }
        for _ in 0..MAX_EVICTIONS {
            if self.0.is_for_process {
                release_free();
            }
            let excess = self.used().saturating_sub(self.limit());
            if excess == 0 {
                return true;
            }
            if !self.occupant().is_some_and(|occupant| occupant.evict(excess + EVICTION_SLACK)) {
                break;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MB: usize = 1 << 20;

    struct Cache {
        fixed: usize,
        evictable: AtomicUsize,
    }

    impl Occupant for Cache {
        fn bytes(&self) -> usize {
            self.fixed + self.evictable.load(Relaxed)
        }

        fn evict(&self, bytes: usize) -> bool {
            let before = self.evictable.load(Relaxed);
            self.evictable.store(before.saturating_sub(bytes), Relaxed);
            before > 0
        }
    }

    #[test]
    fn a_reservation_evicts_what_it_must_and_is_refused_only_when_nothing_is_left() {
        let cache = Arc::new(Cache { fixed: 20 * MB, evictable: AtomicUsize::new(70 * MB) });
        let budget = MemoryBudget::new(100 * MB);
        budget.set_occupant(Arc::<Cache>::downgrade(&cache));

        let first = budget.reserve(30 * MB).unwrap();
        assert_eq!(cache.evictable.load(Relaxed), 50 * MB - EVICTION_SLACK);
        assert!(budget.reserve(200 * MB).is_err_and(|error| error.is_hopeless()));
        assert!(cache.evictable.load(Relaxed) > 0, "what can never fit evicts nothing");
        assert!(budget.reserve(60 * MB).is_err_and(|error| !error.is_hopeless()));
        assert_eq!(cache.evictable.load(Relaxed), 0);
        drop(first);
        assert!(budget.reserve(60 * MB).is_ok());
    }
}
