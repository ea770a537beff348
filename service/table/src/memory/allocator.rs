//! Settings of glibc's allocator. With any other allocator these functions do nothing.

/// Gives freed memory back to the system.
///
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

/// Suits the allocator to a process that may take so many bytes.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(super) fn configure(limit: usize) {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);

    // By default there are eight arenas for each core, which on a small machine is fewer than the threads. A view would then
    // wait for an arena's lock while a build that holds it waits for a core.
    if std::env::var_os("MALLOC_ARENA_MAX").is_none() {
        set(libc::M_ARENA_MAX, (8 * cores).max(64));
    }

    // Each arena may keep 64 MiB of free memory at its end, where `release_free` does not reach. That makes large allocations
    // quick, so it is cut only if the arenas of the busy threads could keep a sixteenth of the limit.
    let kept_per_arena = (limit / 16 / (8 * cores)).clamp(512 << 10, 64 << 20);
    set(libc::M_TRIM_THRESHOLD, kept_per_arena);
    set(libc::M_MMAP_THRESHOLD, kept_per_arena / 2);

    // To grow, an arena takes the kernel's lock on the address space, for which it may also wait behind a build. So it takes
    // its room in large steps. Pages cost nothing until they are written.
    set(libc::M_TOP_PAD, kept_per_arena);
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(super) fn configure(_limit: usize) {}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn set(parameter: libc::c_int, value: usize) {
    // SAFETY: `mallopt` takes no pointers and may be called from any thread.
    unsafe { libc::mallopt(parameter, value as libc::c_int) };
}
