//! Counters, and their Prometheus text.

use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use coverplot_table::memory;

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

#[derive(Default)]
pub(crate) struct Metrics {
    pub(crate) viewers_connected: Counter,
    pub(crate) viewers_gone: Counter,
    pub(crate) bytes_sent: Counter,
    pub(crate) rows_appended: Counter,
    pub(crate) batches_appended: Counter,
    pub(crate) batches_refused: Counter,
    pub(crate) commits: Counter,
}

pub(crate) fn render(catalog: &Catalog, budget: &Budget, grant: &Grant) -> String {
    let (metrics, cache) = (&catalog.metrics, catalog.cache.stats());
    let viewers = metrics.viewers_connected.get().saturating_sub(metrics.viewers_gone.get());
    let plain = [
        ("viewers", "Open viewer connections.", viewers),
        ("sessions", "Sessions, saved or not.", catalog.sessions.list(grant).len() as u64),
        ("damaged_datasets", "Stored datasets that could not be read.", catalog.damaged_count() as u64),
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
    if let Some(cluster) = &catalog.cluster {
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
