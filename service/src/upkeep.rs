//! What has to happen as time passes, whether or not anyone asks.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use tokio::time::MissedTickBehavior;

use crate::catalog::Catalog;

/// Also how long a replaced version of a cover is kept, unless memory is short.
const INTERVAL: Duration = Duration::from_secs(1);

pub(crate) fn epoch_millis() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |since| since.as_millis() as f64)
}

pub(crate) async fn run(catalog: Arc<Catalog>) {
    let mut ticks = tokio::time::interval(INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    for count in 1u64.. {
        ticks.tick().await;
        if count.is_multiple_of(10) {
            tokio::task::spawn_blocking(coverplot_table::memory::release_free);
        }
        let catalog = catalog.clone();
        if let Err(error) = tokio::task::spawn_blocking(move || tick(&catalog, epoch_millis())).await {
            tracing::error!("upkeep failed: {error}");
        }
    }
}

pub(crate) fn tick(catalog: &Catalog, now: f64) {
    catalog.datasets().iter().for_each(|dataset| dataset.keep_up(now));
    catalog.drop_unborn();
    catalog.cache.sweep();
    match &catalog.cluster {
        Some(cluster) => cluster.alarm.notify_one(),
        None => catalog.sessions.save_changed(),
    }
    catalog.sessions.expire(Instant::now());
}
