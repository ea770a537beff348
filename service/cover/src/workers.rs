//! Threads that share one build. They take on the priority of the thread that starts them.

use std::sync::LazyLock;

pub(crate) fn available() -> u64 {
    // The system reads several files to answer this.
    static CORES: LazyLock<u64> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, |cores| cores.get() as u64));
    *CORES
}

/// Calls `worker` with each number below `count`, all at once.
pub(crate) fn run<T: Send>(count: u64, worker: impl Fn(u64) -> T + Sync) -> Vec<T> {
    if count == 1 {
        return vec![worker(0)];
    }
    std::thread::scope(|scope| {
        let worker = &worker;
        let threads: Vec<_> = (0..count).map(|index| scope.spawn(move || worker(index))).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}
