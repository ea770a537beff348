//! Counts the builds that are running, so that work which is refused memory can wait for theirs to come back.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use coverplot_cover::{IndexError, Work};
use parking_lot::Mutex;

use crate::error::SourceError;

/// Work that is refused memory waits at most this long for builds to end.
const MEMORY_TIMEOUT: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(10);

#[derive(Default)]
pub(crate) struct Builds {
    running: Arc<AtomicUsize>,
    /// Builds that were refused try again one at a time.
    retrying: Mutex<()>,
}

/// Counts a build for as long as it is held.
pub(crate) struct RunningBuild(Arc<AtomicUsize>);

impl Drop for RunningBuild {
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}

impl Builds {
    pub(crate) fn start(&self) -> RunningBuild {
        self.running.fetch_add(1, SeqCst);
        RunningBuild(self.running.clone())
    }

    /// Runs a build. If that is refused memory, it runs once more when the others are done.
    pub(crate) fn run<T>(&self, work: &Work, build: impl Fn() -> Result<T, SourceError>) -> Result<T, SourceError> {
        let attempt = || {
            work.check()?;
            let _running = self.start();
            build()
        };
        match attempt() {
            Err(error) if error.is_short_of_memory() => {}
            result => return result,
        }
        let refused_at = Instant::now();
        let _turn = work.lock(&self.retrying)?;
        self.wait(work, refused_at)?;
        attempt()
    }

    /// Blocks until no build is running, or a refusal at the given time has waited long enough.
    pub(crate) fn wait(&self, work: &Work, refused_at: Instant) -> Result<(), IndexError> {
        while self.running.load(SeqCst) > 0 && refused_at.elapsed() < MEMORY_TIMEOUT {
            work.check()?;
            std::thread::sleep(POLL_INTERVAL);
        }
        Ok(())
    }
}
