//! Counters, and their Prometheus text.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use coverplot_table::memory;
use parking_lot::Mutex;

use crate::access::Grant;
use crate::catalog::Catalog;
use crate::ingest::Budget;

#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub(crate) fn add(&self, count: u64) {
        self.0.fetch_add(count, Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// A counter for each dataset. Clients choose the names, so once there are many, further ones count under the empty name.
#[derive(Default)]
pub(crate) struct DatasetCounters(Mutex<BTreeMap<String, u64>>);

impl DatasetCounters {
    const MAX_NAMES: usize = 1000;

    pub(crate) fn add(&self, dataset: &str, count: u64) {
        if count == 0 {
            return;
        }
        let mut counters = self.0.lock();
        let has_room = counters.len() < Self::MAX_NAMES && crate::name::check("dataset", dataset).is_ok();
        let name = if has_room || counters.contains_key(dataset) { dataset } else { "" };
        *counters.entry(name.to_owned()).or_default() += count;
    }

    fn visible_to(&self, grant: &Grant) -> BTreeMap<String, u64> {
        let mut counters = self.0.lock().clone();
        counters.retain(|name, _| name.is_empty() || grant.sees_dataset(name));
        counters.entry(String::new()).or_default();
        counters
    }
}

#[derive(Default)]
pub(crate) struct Metrics {
    pub(crate) viewers_connected: Counter,
    pub(crate) viewers_gone: Counter,
    pub(crate) bytes_sent: Counter,
    pub(crate) rows_appended: Counter,
    pub(crate) batches_appended: Counter,
    pub(crate) batches_refused: Counter,
    pub(crate) lines_refused: DatasetCounters,
    pub(crate) commits: Counter,
}

pub(crate) fn render(catalog: &Catalog, budget: &Budget, grant: &Grant) -> String {
    let (metrics, cache) = (&catalog.metrics, catalog.cache.stats());
    let viewers = metrics.viewers_connected.get().saturating_sub(metrics.viewers_gone.get());
    let cluster = catalog.cluster.as_ref();
    let damaged = catalog.damaged_count() + cluster.map_or(0, |cluster| cluster.damaged_count());
    let is_ready = cluster.is_none_or(|cluster| cluster.check_ready().is_ok());
    let plain = [
        ("ready", "Whether the rows held are current.", is_ready.into()),
        ("viewers", "Open viewer connections.", viewers),
        ("sessions", "Sessions, saved or not.", catalog.sessions.list(grant).len() as u64),
        ("damaged_datasets", "Stored datasets that could not be read.", damaged as u64),
        ("sent_bytes_total", "Bytes sent to viewers.", metrics.bytes_sent.get()),
        ("appended_rows_total", "Rows acknowledged.", metrics.rows_appended.get()),
        ("appended_batches_total", "Batches acknowledged.", metrics.batches_appended.get()),
        ("refused_batches_total", "Batches refused, for any cause.", metrics.batches_refused.get()),
        ("commits_total", "Groups of batches committed together.", metrics.commits.get()),
        ("ingest_buffer_bytes", "Bytes received and not yet stored.", budget.bytes_in_use() as u64),
        ("cache_bytes", "Memory in the tile cache.", cache.bytes as u64),
        ("computed_tiles_total", "Tiles computed.", cache.tiles_computed),
        ("encoded_tiles_total", "Tiles encoded.", cache.deltas_encoded),
        ("encoded_patches_total", "Patches encoded.", cache.patches_encoded),
    ];
    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: Vec<(String, u64)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}");
        samples.into_iter().for_each(|(labels, value)| _ = writeln!(text, "{name}{labels} {value}"));
    };
    for (name, help, value) in plain {
        family(&format!("coverplot_{name}"), help, vec![(String::new(), value)]);
    }
    let label = |name: &str| {
        format!("{{dataset=\"{}\"}}", name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
    };
    let rows = catalog.datasets_for(grant).map(|dataset| (label(&dataset.name), dataset.table().rows().len()));
    family("coverplot_dataset_rows", "Rows held.", rows.collect());
    let refused = metrics.lines_refused.visible_to(grant).into_iter().map(|(name, count)| (label(&name), count));
    family("coverplot_refused_lines_total", "Lines of line protocol that were not stored.", refused.collect());
    if let Some(cluster) = cluster {
        family(
            "coverplot_nats_connected",
            "Whether NATS is reached.",
            vec![(String::new(), cluster.is_connected().into())],
        );
    }
    if let Some(memory::Resident { own, mapped }) = memory::resident() {
        family("process_resident_memory_bytes", "Resident memory.", vec![(String::new(), (own + mapped) as u64)]);
        family("coverplot_memory_bytes", "Memory that counts against the limit.", vec![(String::new(), own as u64)]);
    }
    text
}
