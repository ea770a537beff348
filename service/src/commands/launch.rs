//! From a filled catalog to a running server.

use std::io::Write;
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use coverplot_protocol::spec::Spec;

use super::progress;
use crate::catalog::Catalog;
use crate::cli::ServerArguments;
use crate::dataset::Dataset;
use crate::ingest::Budget;
use crate::source::Source;
use crate::{http, upkeep};

/// Done before loading, so that a busy port is reported at once.
pub(super) fn bind(arguments: &ServerArguments) -> anyhow::Result<TcpListener> {
    anyhow::ensure!(
        arguments.listen.ip().is_loopback() || arguments.allow_anonymous,
        "anyone who can reach {} could read and write the data; add --allow-anonymous if that is intended",
        arguments.listen
    );
    TcpListener::bind(arguments.listen).map_err(|error| {
        anyhow::anyhow!("cannot listen on {}: {error}; choose another address with --listen", arguments.listen)
    })
}

/// Indexes each dataset's first plot, then serves until interrupted. `feed` starts whatever is to
/// append rows from within.
pub(super) fn launch(
    listener: TcpListener,
    catalog: Catalog,
    arguments: &ServerArguments,
    feed: impl FnOnce(Arc<Catalog>, Budget),
) -> anyhow::Result<()> {
    let (catalog, budget) = (Arc::new(catalog), Budget::new(arguments.ingest_buffer));
    catalog.datasets().iter().for_each(|dataset| prepare(&catalog, dataset));
    let runtime = tokio::runtime::Runtime::new()?;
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
        http::run(listener, catalog.clone(), budget, arguments.allow_origin.clone(), interrupted).await
    });
    catalog.sessions.save_changed();
    // An index that is still being built has no viewer left to wait for it.
    runtime.shutdown_background();
    served.context("the server stopped")
}

/// Indexes the layers of a dataset's first plot.
fn prepare(catalog: &Catalog, dataset: &Dataset) {
    let layers = Spec::parse(&catalog.first_plot(dataset)).map_or(Vec::new(), |spec| spec.layers);
    for layer in layers {
        let (started, open) = (Instant::now(), || Source::open(catalog, layer, None));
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
