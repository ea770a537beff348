//! What has to happen as time passes, whether or not anyone asks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use coverplot_cover::Work;
use coverplot_table::memory::release_free;
use tokio::time::MissedTickBehavior;

use crate::clock::epoch_millis;
use crate::dataset::{Dataset, JobSlot};
use crate::engine::Engine;
use crate::scheduler::{Owner, Priority, Ticket};

/// This is also how long a replaced version of an index is kept.
const INTERVAL: Duration = Duration::from_secs(1);
/// Freed memory is given back to the system at every tick of this many.
const TICKS_PER_RELEASE: u64 = 10;

/// Applies retention by age, keeps indexes and their pyramids current, drops what is idle and saves sessions. It never ends.
pub async fn run(engine: Arc<Engine>) {
    let mut ticks = tokio::time::interval(INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let owner = Owner::unique();
    for count in 1u64.. {
        ticks.tick().await;
        if count.is_multiple_of(TICKS_PER_RELEASE) {
            tokio::task::spawn_blocking(release_free);
        }
        let own_engine = engine.clone();
        let job = move || tick(&own_engine, epoch_millis());
        if let Err(error) = engine.scheduler.run(Ticket::new(Priority::Append, owner), job).await {
            tracing::error!("upkeep failed: {error}");
        }
    }
}

/// Waits for no dataset. One that is busy is passed over, and long work goes to a job of its own.
pub(crate) fn tick(engine: &Arc<Engine>, now: f64) {
    for dataset in engine.datasets() {
        let _span = tracing::warn_span!("upkeep", dataset = dataset.name).entered();
        dataset.expire(now);
        maintain_indexes(engine, &dataset);
        maintain_pyramids(engine, &dataset);
    }
    engine.remove_uncommitted();
    engine.cache().sweep();
    match &engine.cluster {
        Some(cluster) => cluster.wakeup().notify_one(),
        None => engine.sessions.save_changed(),
    }
    engine.sessions.expire(Instant::now());
}

fn maintain_indexes(engine: &Engine, dataset: &Arc<Dataset>) {
    let Some(table) = dataset.published() else { return };
    let slot = &dataset.background.trees;
    if !slot.is_taken() && !dataset.indexes.catch_up(&table, &Work { is_quick: true, ..engine.work() }) {
        let own = Arc::downgrade(dataset);
        spawn(engine, dataset, slot, move |work| {
            if let Some(dataset) = own.upgrade()
                && let Some(table) = dataset.published()
            {
                dataset.indexes.catch_up(&table, work);
            }
        });
    }
    dataset.indexes.trim(&table);
}

/// Starts on the pyramids of one index that lacks some.
fn maintain_pyramids(engine: &Engine, dataset: &Dataset) {
    let slot = &dataset.background.pyramids;
    if !slot.is_taken()
        && let Some(index) = dataset.indexes.all().iter().find(|index| index.lacks_pyramids(&engine.memory))
    {
        let index = Arc::downgrade(index);
        spawn(engine, dataset, slot, move |work| {
            if let Some(index) = index.upgrade() {
                index.build_pyramids(work);
            }
        });
    }
}

/// Queues a build that takes one of a dataset's slots until it is done.
fn spawn(engine: &Engine, dataset: &Dataset, slot: &JobSlot, job: impl FnOnce(&Work) + Send + 'static) {
    let work = Work { cancellation: dataset.background.cancellation.clone(), ..engine.work() };
    let held = (engine.builds.start(), slot.clone());
    engine.scheduler.spawn(Ticket::new(Priority::Build, Owner::dataset(&dataset.name)), move || {
        job(&work);
        drop(held);
    });
}
