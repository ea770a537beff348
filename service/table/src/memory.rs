//! One limit for all of the process's memory.
//!
//! An allocation that fails ends a Rust process, so work asks first: it reserves what it may need, and is refused if that,
//! the other reservations and what the process already occupies would pass the limit. Mapped files do not count, as the
//! system can take their pages back. Only Linux tells what is occupied; elsewhere the reservations alone are limited.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

static LIMIT: AtomicUsize = AtomicUsize::new(usize::MAX);
static RESERVED: AtomicUsize = AtomicUsize::new(0);

#[derive(Debug, thiserror::Error)]
#[error(
    "this needs {} MB of memory, and the server has {} MB left of its {} MB; delete rows, or raise --memory",
    .wanted.div_ceil(1_000_000), .left / 1_000_000, limit() / 1_000_000
)]
pub struct Exhausted {
    wanted: usize,
    left: usize,
}

impl Exhausted {
    /// Whether it would be refused by an idle server too.
    pub fn is_hopeless(&self) -> bool {
        self.wanted > limit()
    }
}

/// Given back when it is dropped.
#[derive(Default)]
#[must_use]
pub struct Reservation(usize);

impl Drop for Reservation {
    fn drop(&mut self) {
        RESERVED.fetch_sub(self.0, Relaxed);
    }
}

pub fn set_limit(bytes: usize) {
    LIMIT.store(bytes, Relaxed);
}

pub fn limit() -> usize {
    LIMIT.load(Relaxed)
}

/// What could be reserved now.
pub fn left() -> usize {
    limit().saturating_sub(RESERVED.load(Relaxed)).saturating_sub(resident().map_or(0, |resident| resident.own))
}

pub fn reserve(bytes: usize) -> Result<Reservation, Exhausted> {
    if limit() == usize::MAX {
        return Ok(Reservation::default());
    }
    // Counted before the check, so that two who ask at once see each other.
    let reservation = Reservation(bytes.min(limit()));
    RESERVED.fetch_add(reservation.0, Relaxed);
    if left() == 0 && bytes < limit() {
        release_free();
    }
    if left() > 0 {
        return Ok(reservation);
    }
    drop(reservation);
    Err(Exhausted { wanted: bytes, left: left() })
}

/// For the upkeep of what is already there. Small steps are not refused, so that a full server still serves its viewers.
pub fn reserve_if_large(bytes: usize) -> Result<Reservation, Exhausted> {
    if bytes < 4 << 20 { Ok(Reservation::default()) } else { reserve(bytes) }
}

/// In bytes.
#[derive(Clone, Copy)]
pub struct Resident {
    pub own: usize,
    /// Pages of files, the program's among them.
    pub mapped: usize,
}

pub fn resident() -> Option<Resident> {
    let pages = std::fs::read_to_string("/proc/self/statm").ok()?;
    let mut bytes = pages.split(' ').skip(1).map(|count| Some(count.parse::<usize>().ok()? * page_size()));
    let (all, mapped) = (bytes.next()??, bytes.next()??);
    Some(Resident { own: all.saturating_sub(mapped), mapped })
}

/// The machine's memory, or that of the process's control group if it is less.
pub fn installed() -> Option<usize> {
    let read = |path: &std::path::Path| std::fs::read_to_string(path).ok();
    let machine = read("/proc/meminfo".as_ref())?.split_whitespace().nth(1)?.parse::<usize>().ok()? << 10;
    let groups = read("/proc/self/cgroup".as_ref()).unwrap_or_default();
    let limits = groups.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", path] => Some((format!("/sys/fs/cgroup{path}"), "memory.max")),
        [_, "memory", path] => Some((format!("/sys/fs/cgroup/memory{path}"), "memory.limit_in_bytes")),
        _ => None,
    });
    let least = |(folder, file): (String, &str)| {
        std::path::Path::new(&folder).ancestors().filter_map(|up| read(&up.join(file))?.trim().parse().ok()).min()
    };
    Some(limits.filter_map(least).fold(machine, usize::min))
}

/// glibc keeps freed memory that lies between blocks in use, so without this the rows that
/// retention drops, and any burst, would count against the server for good.
#[allow(unsafe_code)]
pub fn release_free() {
    // SAFETY: `malloc_trim` takes no pointers and may be called from any thread.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}

#[allow(unsafe_code)]
fn page_size() -> usize {
    // SAFETY: `sysconf` takes no pointers.
    #[cfg(target_os = "linux")]
    return unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    #[cfg(not(target_os = "linux"))]
    4096
}
