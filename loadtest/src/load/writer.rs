//! Appends of the standard rows.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use super::{Clock, GRACE, Load};
use coverplot_testdata::{Workload, stream};

const BATCHES_A_SECOND: u32 = 100;

pub(super) struct Sent {
    pub(super) due: Instant,
    pub(super) acknowledged: Instant,
    /// A viewer that has heard of the rows before this one has the batch.
    pub(super) end_row: u64,
    pub(super) rows: usize,
}

pub(crate) fn fill(load: &Load) -> anyhow::Result<()> {
    let (api, mut workload) = (load.api(0), Workload::new(1));
    let mut rows = api
        .query(&serde_json::json!({"dataset": load.dataset, "limit": 0}))
        .map_or(0, |found| found["count"].as_u64().unwrap_or(0));
    while rows < load.rows && (load.rate > 0 || rows == 0 || load.dataset == "loadtest") {
        let more = (load.rows - rows).min(500_000);
        api.append(&load.dataset, &stream(&workload.points(more as usize))?, None)?;
        rows += more;
    }
    Ok(())
}

/// Each batch is sent again under its key, to one server after another, until one takes it.
pub(super) fn write(load: &Load, clock: Clock, first_row: u64) -> anyhow::Result<Vec<Sent>> {
    let (batches, run) = (load.seconds * BATCHES_A_SECOND, RandomState::new().hash_one(clock.start));
    let workload = &Mutex::new(Workload::new(1));
    let writer = |first: u32| {
        let (apis, mut server): (Vec<_>, _) =
            ((0..load.servers.len()).map(|server| load.api(server)).collect(), first as usize);
        let append = |batch: u32| {
            let upto = |batch: u32| load.rate * batch as usize / BATCHES_A_SECOND as usize;
            let (rows, due) =
                (upto(batch + 1) - upto(batch), clock.start + Duration::from_secs(batch.into()) / BATCHES_A_SECOND);
            let body = stream(&workload.lock().unwrap_or_else(PoisonError::into_inner).points(rows))?;
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            let started = Instant::now();
            loop {
                match apis[server % apis.len()].append(&load.dataset, &body, Some(&format!("{run:x}-{batch}"))) {
                    Ok(held) => return Ok(Sent { due, acknowledged: Instant::now(), end_row: held, rows }),
                    Err(error) if started.elapsed() > 2 * GRACE => {
                        return Err(error.context("no server takes the rows"));
                    }
                    Err(_) => std::thread::sleep(Duration::from_millis(100)),
                }
                server += 1;
            }
        };
        (first..batches).step_by(load.writers.into()).map(append).collect::<anyhow::Result<Vec<_>>>()
    };
    let mut sent = std::thread::scope(|scope| {
        let writers: Vec<_> = (0..u32::from(load.writers))
            .filter(|_| load.rate > 0)
            .map(|first| scope.spawn(move || writer(first)))
            .collect();
        let sent =
            writers.into_iter().map(|writer| writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        anyhow::Ok(sent.collect::<anyhow::Result<Vec<_>>>()?.into_iter().flatten().collect::<Vec<_>>())
    })?;
    // An answer counts the rows that are kept, which under retention says nothing of order; the time of it then does.
    sent.sort_by_key(|batch| (batch.end_row, batch.acknowledged));
    sent.iter_mut().fold(first_row, |end, batch| {
        batch.end_row = end + batch.rows as u64;
        batch.end_row
    });
    Ok(sent)
}
