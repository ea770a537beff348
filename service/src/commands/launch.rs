//! From a filled engine to a running server.

use std::io::Write;
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use coverplot_engine::{Config, Dataset, Engine, IngestBuffer, build_index, upkeep};
use coverplot_protocol::spec::Spec;
use coverplot_server::{NatsCluster, NatsOptions, Options, Secret};
use coverplot_table::memory::{self, MemoryBudget};

use super::{decode, progress};
use crate::cli::ServerArguments;

/// What a server has before it loads anything, so that a busy port or a missing secret is reported at once.
pub(super) struct Listener {
    socket: TcpListener,
    secret: Option<Secret>,
    pub(super) config: Config,
}

pub(super) fn bind(arguments: &ServerArguments) -> anyhow::Result<Listener> {
    coverplot_server::raise_open_file_limit();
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
    let cache_bytes = arguments.cache.min(memory / 4);
    let config = Config {
        memory: MemoryBudget::for_process(memory),
        cache_bytes,
        limits: arguments.limits.limits(),
        isolate: Some(decode::decode),
    };
    Ok(Listener { socket, secret, config })
}

/// Indexes each dataset's first plot, then serves until interrupted. `home` is the session that the app
/// opens with, and `feed` starts whatever is to append rows from within.
pub(super) fn launch(
    Listener { socket: listener, secret, .. }: Listener,
    mut engine: Engine,
    arguments: &ServerArguments,
    nats: Option<NatsOptions>,
    home: Option<&'static str>,
    feed: impl FnOnce(Arc<Engine>),
) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let cluster = nats.map(|nats| runtime.block_on(NatsCluster::connect(&nats))).transpose()?;
    if let Some(cluster) = &cluster {
        engine.join_cluster(cluster.clone());
    }
    let engine = Arc::new(engine);
    if let Some(cluster) = &cluster {
        progress::with_spinner("catching up with NATS".to_owned(), || runtime.block_on(cluster.follow(&engine)))?;
    }
    engine.datasets().iter().for_each(|dataset| prepare(&engine, dataset));
    let served = runtime.block_on(async {
        listener.set_nonblocking(true)?;
        let listener = tokio::net::TcpListener::from_std(listener)?;
        let mut address = listener.local_addr()?;
        let interrupted = interruption()?;
        tokio::spawn(upkeep::run(engine.clone()));
        feed(engine.clone());
        writeln!(std::io::stdout(), "listening on http://{address}")?;
        if arguments.open {
            if address.ip().is_unspecified() {
                address.set_ip(Ipv4Addr::LOCALHOST.into());
            }
            open_browser(format!("http://{address}"));
        }
        let buffer = IngestBuffer::new(arguments.ingest_buffer, engine.limits.max_body, engine.memory.limit());
        let options =
            Options { buffer, cluster: cluster.clone(), origins: arguments.allow_origin.clone(), secret, home };
        coverplot_server::serve(listener, engine.clone(), options, interrupted).await;
        Ok::<_, std::io::Error>(())
    });
    if cluster.is_none_or(|cluster| cluster.is_connected()) {
        engine.sessions.save_changed();
    }
    // An index that is still being built has no viewer left to wait for it.
    runtime.shutdown_background();
    served.context("the server stopped")
}

/// Indexes the layers of a dataset's first plot.
fn prepare(engine: &Engine, dataset: &Dataset) {
    let layers = Spec::parse(&engine.first_plot(dataset)).map_or(Vec::new(), |spec| spec.layers);
    for layer in layers {
        let started = Instant::now();
        match progress::with_spinner(format!("indexing {}", dataset.name), || build_index(engine, layer)) {
            Ok(None) => {}
            Ok(Some(index)) => {
                let index_ms = started.elapsed().as_millis();
                tracing::info!(dataset = dataset.name, rows = index.rows, index_bytes = index.bytes, index_ms, "ready")
            }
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
