//! The routes, and the server's life from listening to draining.

mod assets;
mod connection;
mod datasets;
mod guard;
mod problem;
mod upgrade;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::http::{Method, StatusCode, Uri};
use axum::routing::get;
use axum::serve::ListenerExt;
use axum::{Router, middleware};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) use self::guard::AllowedOrigin;
use self::problem::Problem;
use crate::catalog::Catalog;

/// How long open requests and sockets get to finish once the server is told to stop.
const DRAIN: Duration = Duration::from_secs(3);

#[derive(Clone)]
struct Server {
    catalog: Arc<Catalog>,
    origins: Arc<[AllowedOrigin]>,
    stopping: CancellationToken,
    sockets: TaskTracker,
}

/// Serves until `shutdown` completes, then says goodbye to each viewer.
pub(crate) async fn run(
    listener: TcpListener,
    catalog: Arc<Catalog>,
    origins: Vec<AllowedOrigin>,
    shutdown: impl Future<Output = ()>,
) -> io::Result<()> {
    let server =
        Server { catalog, origins: origins.into(), stopping: CancellationToken::new(), sockets: TaskTracker::new() };
    // Without this, the last small frame of a view waits for an acknowledgement.
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let drained = async {
        axum::serve(listener, routes(&server))
            .with_graceful_shutdown(server.stopping.clone().cancelled_owned())
            .await?;
        server.sockets.close();
        server.sockets.wait().await;
        Ok(())
    };
    let out_of_time = async {
        shutdown.await;
        tracing::info!("shutting down");
        server.stopping.cancel();
        tokio::time::sleep(DRAIN).await;
        Ok(())
    };
    tokio::select! {
        result = drained => result,
        result = out_of_time => result,
    }
}

fn routes(server: &Server) -> Router {
    Router::new()
        .route("/api/v1/datasets", get(datasets::list))
        .route("/api/v1/datasets/{name}", get(datasets::describe))
        .route("/api/v1/datasets/{name}/spec", get(datasets::first_plot))
        .route("/ws", get(upgrade::viewer))
        .layer(middleware::from_fn_with_state(server.clone(), guard::check))
        // These hold no data, so any page or health checker may have them.
        .route("/healthz", get(async || "ok\n"))
        .merge(assets::routes())
        .fallback(async |uri: Uri| Problem::new(StatusCode::NOT_FOUND, format!("there is no route {}", uri.path())))
        .method_not_allowed_fallback(async |method: Method, uri: Uri| {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, format!("{} does not take {method}", uri.path()))
        })
        .with_state(server.clone())
}
