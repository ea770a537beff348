//! The routes, and the server's life from listening to draining.

mod append;
mod assets;
mod connection;
mod datasets;
mod extract;
mod guard;
mod listen;
mod problem;
mod producer;
mod query;
mod render;
mod sessions;
mod upgrade;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::{Method, StatusCode, Uri, header};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use axum::{Router, middleware};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) use self::append::media_type;
use self::extract::Granted;
pub(crate) use self::guard::AllowedOrigin;
use self::problem::Problem;
use crate::access::{Scope, Secret};
use crate::catalog::Catalog;
use crate::ingest::Budget;

/// How long open requests and sockets get to finish once the server is told to stop.
const DRAIN: Duration = Duration::from_secs(3);

/// Each can take hundreds of megabytes, and uses every core. The rest wait.
const PICTURES_AT_ONCE: usize = 2;

#[derive(Clone)]
struct Server {
    catalog: Arc<Catalog>,
    budget: Budget,
    origins: Arc<[AllowedOrigin]>,
    /// With one, every route that touches data needs a token.
    secret: Option<Arc<Secret>>,
    stopping: CancellationToken,
    sockets: TaskTracker,
    /// One for each picture that is being drawn.
    easels: Arc<Semaphore>,
}

/// Serves until `shutdown` completes, then says goodbye to each viewer.
pub(crate) async fn run(
    listener: TcpListener,
    catalog: Arc<Catalog>,
    budget: Budget,
    (origins, secret): (Vec<AllowedOrigin>, Option<Secret>),
    shutdown: impl Future<Output = ()>,
) {
    let server = Server {
        catalog,
        budget,
        origins: origins.into(),
        secret: secret.map(Arc::new),
        stopping: CancellationToken::new(),
        sockets: TaskTracker::new(),
        easels: Arc::new(Semaphore::new(PICTURES_AT_ONCE)),
    };
    let drained = async {
        listen::accept(listener, &server, routes(&server)).await;
        server.sockets.close();
        server.sockets.wait().await;
    };
    let out_of_time = async {
        shutdown.await;
        tracing::info!("shutting down");
        server.stopping.cancel();
        tokio::time::sleep(DRAIN).await;
    };
    tokio::select! {
        () = drained => {}
        () = out_of_time => {}
    }
}

fn routes(server: &Server) -> Router {
    Router::new()
        .route("/api/v1/datasets", get(datasets::list))
        .route("/api/v1/datasets/{name}", get(datasets::describe).put(datasets::configure).delete(datasets::delete))
        .route("/api/v1/datasets/{name}/rows", post(append::rows))
        .route("/api/v1/datasets/{name}/spec", get(datasets::first_plot))
        .route("/api/v1/query", post(query::query))
        .route("/api/v1/histogram", post(query::histogram))
        .route("/api/v1/render", post(render::render))
        .route("/api/v1/sessions", get(sessions::list))
        .route(
            "/api/v1/sessions/{name}",
            get(sessions::get).put(sessions::put).patch(sessions::patch).delete(sessions::delete),
        )
        .route("/api/v2/write", post(append::line_protocol))
        .route("/metrics", get(metrics))
        .route("/ws", get(upgrade::viewer))
        .route("/ws/ingest/{name}", get(upgrade::ingest))
        // Before the guard, which must also answer a browser's OPTIONS.
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(server.clone(), guard::check))
        // These hold no data, so any page or health checker may have them.
        .route("/healthz", get(async || "ok\n"))
        .route("/ping", get(async || StatusCode::NO_CONTENT))
        .route(
            "/api/v1/openapi.json",
            get(async || ([(header::CONTENT_TYPE, "application/json")], include_str!("openapi.json"))),
        )
        .merge(assets::routes(server.catalog.home))
        .fallback(async |uri: Uri| Problem::new(StatusCode::NOT_FOUND, format!("there is no route {}", uri.path())))
        .method_not_allowed_fallback(wrong_method)
        .with_state(server.clone())
}

async fn metrics(State(server): State<Server>, Granted(grant): Granted) -> Result<impl IntoResponse, Problem> {
    grant.needs(Scope::Admin)?;
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4")],
        crate::metrics::render(&server.catalog, &server.budget, &grant),
    ))
}

async fn wrong_method(method: Method, uri: Uri) -> Problem {
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, format!("{} does not take {method}", uri.path()))
}
