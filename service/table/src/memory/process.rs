//! What the operating system tells of the process's memory.

/// The bytes of the process that are in physical memory.
#[derive(Clone, Copy)]
pub struct ProcessMemory {
    /// The pages that only the process can give back.
    pub own: usize,
    /// The pages of files, the program's among them, which the system can take back.
    pub mapped: usize,
    /// As many of those as the program's code can take. A busy process cannot do without them.
    pub program: usize,
}

/// Measures the process. Only Linux tells this.
pub fn process_memory() -> Option<ProcessMemory> {
    let pages = std::fs::read_to_string("/proc/self/statm").ok()?;
    let mut bytes = pages.split(' ').skip(1).map(|count| Some(count.parse::<usize>().ok()? * page_size()));
    let (all, mapped, code) = (bytes.next()??, bytes.next()??, bytes.next()??);
    Some(ProcessMemory { own: all.saturating_sub(mapped), mapped, program: mapped.min(code) })
}

/// Returns the machine's memory, or that of the process's control group if it is less.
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

#[allow(unsafe_code)]
fn page_size() -> usize {
    // SAFETY: `sysconf` takes no pointers.
    #[cfg(target_os = "linux")]
    return unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    #[cfg(not(target_os = "linux"))]
    4096
}
