//! How often a dataset's viewers hear of new rows.
//!
//! Viewers that cannot keep up skip to different versions, and then no longer share their patches, which makes them slower still.
//! So the more that a version costs to deliver, the longer the next one waits.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use super::Dataset;

/// The shortest time between versions. Publishing faster than a screen refreshes would only multiply the patches.
const MIN_INTERVAL: Duration = Duration::from_millis(25);
const MAX_INTERVAL: Duration = Duration::from_millis(500);
/// Updates get about one part in this many of the cores' time, and the rest is left for new views and for ingest.
const CPU_SHARE_DIVISOR: u32 = 4;
/// What an update takes beyond its job: waking the viewer's task, and writing to its socket.
const DELIVERY_COST: Duration = Duration::from_micros(30);
/// A tile is written along with others. Its share is counted in the same way, and so holds the next version back for about as
/// long as a crowd takes to be sent a new view.
const TILE_DELIVERY_COST: Duration = Duration::from_micros(3);

/// Spaces a dataset's published versions according to the cost of delivering the last one.
#[derive(Default)]
pub(crate) struct PublishThrottle {
    is_waiting: AtomicBool,
    /// The nanoseconds of work on the last version.
    spent: AtomicU64,
}

impl PublishThrottle {
    /// Whether a version is about to be published anyway.
    pub(crate) fn is_waiting(&self) -> bool {
        self.is_waiting.load(Ordering::SeqCst)
    }

    /// Counts a message to one viewer, and the time that it took to make.
    pub(crate) fn spend(&self, time: Duration) {
        self.spent.fetch_add((time + DELIVERY_COST).as_nanos() as u64, Ordering::Relaxed);
    }

    /// Counts a message to one viewer that was not made for this version, and so costs only its delivery.
    pub(crate) fn count_delivery(&self) {
        self.spent.fetch_add(TILE_DELIVERY_COST.as_nanos() as u64, Ordering::Relaxed);
    }

    fn interval(&self, cores: u32) -> Duration {
        let spent = Duration::from_nanos(self.spent.load(Ordering::Relaxed));
        (spent * CPU_SHARE_DIVISOR / cores).clamp(MIN_INTERVAL, MAX_INTERVAL)
    }
}

/// Publishes new rows at once or, if a version has just been published, when the interval is over.
pub fn publish_soon(dataset: &Arc<Dataset>) {
    static CORES: LazyLock<u32> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32));
    if dataset.has_unpublished() && !dataset.throttle.is_waiting.swap(true, Ordering::SeqCst) {
        dataset.throttle.spent.store(0, Ordering::Relaxed);
        dataset.publish();
        // Weak, so that a deletion frees the rows at once.
        let (dataset, published) = (Arc::downgrade(dataset), Instant::now());
        tokio::spawn(async move {
            let left = || dataset.upgrade()?.throttle.interval(*CORES).checked_sub(published.elapsed());
            while let Some(left) = left() {
                tokio::time::sleep(left).await;
            }
            if let Some(dataset) = dataset.upgrade() {
                dataset.throttle.is_waiting.store(false, Ordering::SeqCst);
                publish_soon(&dataset);
            }
        });
    }
}
