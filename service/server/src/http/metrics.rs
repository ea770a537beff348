//! `/metrics`, in the text format of Prometheus.

use std::fmt::Write;

use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use coverplot_engine::{Grant, Scope};
use coverplot_table::memory;

use super::Server;
use super::extract::Granted;
use super::problem::Problem;

pub(super) async fn metrics(
    State(server): State<Server>,
    Granted(grant): Granted,
) -> Result<impl IntoResponse, Problem> {
    grant.needs(Scope::Admin)?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], render(&server, &grant)))
}

fn render(Server { engine, buffer, cluster, .. }: &Server, grant: &Grant) -> String {
    let (metrics, cache) = (&engine.metrics, engine.cache().stats());
    let viewers = metrics.viewers_connected.get().saturating_sub(metrics.viewers_gone.get());
    let pyramids = engine.pyramid_stats();
    let cluster = cluster.as_ref();
    let damaged = engine.damaged_count() + cluster.map_or(0, |cluster| cluster.damaged_count());
    let is_ready = cluster.is_none_or(|cluster| cluster.check_ready().is_ok());
    let plain = [
        ("ready", "Whether the rows held are current.", is_ready.into()),
        ("viewers", "Open viewer connections.", viewers),
        ("sessions", "Sessions, saved or not.", engine.sessions.list(grant).len() as u64),
        ("damaged_datasets", "Stored datasets that could not be read.", damaged as u64),
        ("sent_bytes_total", "Bytes sent to viewers.", metrics.bytes_sent.get()),
        ("appended_rows_total", "Rows acknowledged.", metrics.rows_appended.get()),
        ("appended_batches_total", "Batches acknowledged.", metrics.batches_appended.get()),
        ("refused_batches_total", "Batches refused, for any cause.", metrics.batches_refused.get()),
        ("commits_total", "Groups of batches committed together.", metrics.commits.get()),
        ("ingest_buffer_bytes", "Bytes received and not yet stored.", buffer.bytes_in_use() as u64),
        ("cache_bytes", "Memory in the tile cache.", cache.bytes as u64),
        ("pyramid_rows", "Rows that have a pyramid, in all indexes and styles.", pyramids.rows),
        ("pyramid_bytes", "Size of the pyramids, in memory or in files.", pyramids.bytes as u64),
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
    let rows = engine.datasets_for(grant).map(|dataset| (label(&dataset.name), dataset.table().rows().len()));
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
    if let Some(memory::ProcessMemory { own, mapped, .. }) = memory::process_memory() {
        family("process_resident_memory_bytes", "Resident memory.", vec![(String::new(), (own + mapped) as u64)]);
        family("coverplot_memory_bytes", "Memory that counts against the limit.", vec![(String::new(), own as u64)]);
    }
    text
}
