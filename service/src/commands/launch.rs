//! From a filled catalog to a running server.

use std::io::Write;
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use coverplot_protocol::spec::Spec;
use coverplot_table::memory;

use super::progress;
use crate::access::{Grant, Secret};
use crate::catalog::Catalog;
use crate::cli::{NatsArguments, ServerArguments};
use crate::cluster::Cluster;
use crate::dataset::Dataset;
use crate::ingest::Budget;
use crate::source::Source;
use crate::{http, upkeep};

/// What a server has before it loads anything, so that a busy port or a missing secret is reported at once.
pub(super) struct Listener {
    socket: TcpListener,
    secret: Option<Secret>,
    /// In bytes. The cache and the ingest buffer each get at most a quarter of the memory.
    pub(super) memory: usize,
    pub(super) cache: usize,
}

pub(super) fn bind(arguments: &ServerArguments) -> anyhow::Result<Listener> {
    http::raise_open_file_limit();
    let secret = Secret::find(arguments.secret_file.as_deref())?;
    anyhow::ensure!(
        arguments.listen.ip().is_loopback() || arguments.allow_anonymous || secret.is_some(),
        "anyone who can reach {} could read and write the data; set COVERPLOT_SECRET so that tokens are needed, or add --allow-anonymous",
        arguments.listen
    );
    if secret.as_ref().is_some_and(Secret::is_short) {
        tracing::warn!("the secret is short enough to be guessed from a token; make one with `openssl rand -hex 32`");
    }
    let socket = TcpListener::bind(arguments.listen).map_err(|error| {
        anyhow::anyhow!("cannot listen on {}: {error}; choose another address with --listen", arguments.listen)
    })?;
    let memory = arguments.limits.memory.or(memory::installed().map(|all| all / 5 * 4)).unwrap_or(usize::MAX);
    Ok(Listener { socket, secret, memory, cache: arguments.cache.min(memory / 4) })
}

/// Indexes each dataset's first plot, then serves until interrupted. `feed` starts whatever is to
/// append rows from within.
pub(super) fn launch(
    Listener { socket: listener, secret, memory, .. }: Listener,
    mut catalog: Catalog,
    (arguments, nats): (&ServerArguments, &NatsArguments),
    feed: impl FnOnce(Arc<Catalog>, Budget),
) -> anyhow::Result<()> {
    (catalog.limits, catalog.sessions.limits) = (arguments.limits, arguments.limits);
    memory::set_limit(memory);
    let runtime = tokio::runtime::Runtime::new()?;
    catalog.cluster = (!nats.nats.is_empty()).then(|| runtime.block_on(Cluster::connect(nats))).transpose()?;
    catalog.sessions.cluster = catalog.cluster.clone();
    let (catalog, budget) =
        (Arc::new(catalog), Budget::new(arguments.ingest_buffer, arguments.limits.max_body, memory));
    if let Some(cluster) = &catalog.cluster {
        progress::with_spinner("catching up with NATS".to_owned(), || runtime.block_on(cluster.follow(&catalog)))?;
    }
    catalog.datasets().iter().for_each(|dataset| prepare(&catalog, dataset));
    let served = runtime.block_on(async {
        listener.set_nonblocking(true)?;
        let listener = tokio::net::TcpListener::from_std(listener)?;
        let mut address = listener.local_addr()?;
        let interrupted = interruption()?;
        tokio::spawn(upkeep::run(catalog.clone()));
        feed(catalog.clone(), budget.clone());
        writeln!(std::io::stdout(), "listening on http://{address}")?;
        if arguments.open {
            if address.ip().is_unspecified() {
                address.set_ip(Ipv4Addr::LOCALHOST.into());
            }
            open_browser(format!("http://{address}"));
        }
        http::run(listener, catalog.clone(), budget, (arguments.allow_origin.clone(), secret), interrupted).await;
        Ok::<_, std::io::Error>(())
    });
    if catalog.cluster.as_ref().is_none_or(|cluster| cluster.is_connected()) {
        catalog.sessions.save_changed();
    }
    // An index that is still being built has no viewer left to wait for it.
    runtime.shutdown_background();
    served.context("the server stopped")
}

/// Indexes the layers of a dataset's first plot.
fn prepare(catalog: &Catalog, dataset: &Dataset) {
    let layers = Spec::parse(&catalog.first_plot(dataset)).map_or(Vec::new(), |spec| spec.layers);
    for layer in layers {
        let (started, open) = (Instant::now(), || Source::open((catalog, &Grant::all()), layer, None));
        match progress::with_spinner(format!("indexing {}", dataset.name), open) {
            Ok(opened) => opened.iter().for_each(|(source, snapshot)| {
                let (index_ms, index_bytes) = (started.elapsed().as_millis(), source.index.size());
                tracing::info!(
                    dataset = dataset.name,
                    rows = snapshot.edition().rows().len(),
                    index_bytes,
                    index_ms,
                    "ready"
                )
            }),
            Err(error) => tracing::warn!(dataset = dataset.name, "nothing to plot: {error}"),
        }
    }
}

/// The handlers are installed by this call, before the future is first polled.
#[cfg(unix)]
fn interruption() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn interruption() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}

fn open_browser(url: String) {
    let opener = match std::env::consts::OS {
        "macos" => "open",
        "windows" => "explorer",
        _ => "xdg-open",
    };
    std::thread::spawn(move || {
        if let Err(error) = Command::new(opener).arg(&url).stdout(Stdio::null()).status() {
            tracing::warn!("cannot run {opener}: {error}; open {url} yourself");
        }
    });
}
