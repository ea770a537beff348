//! The routes, and the server's life from listening to draining.

mod append;
mod assets;
mod bodies;
mod connection;
mod cors;
mod datasets;
mod extract;
mod guard;
mod handshake;
mod influx;
mod listen;
mod metrics;
mod negotiate;
mod openapi;
mod problem;
mod producer;
mod query;
mod render;
mod sessions;
mod upgrade;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::http::{Method, StatusCode, Uri};
use axum::middleware::Next;
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Router, middleware};
use coverplot_engine::{Engine, IngestBuffer};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use self::append::media_type;
pub use self::guard::AllowedOrigin;
pub use self::listen::raise_open_file_limit;
use self::problem::Problem;

use crate::cluster::NatsCluster;
use crate::token::Secret;

/// How long open requests and sockets get to finish once the server is told to stop.
const DRAIN: Duration = Duration::from_secs(3);

/// Each can take hundreds of megabytes, and uses every core. The rest wait.
const PICTURES_AT_ONCE: usize = 2;

/// What a server needs besides its engine.
pub struct Options {
    /// Bounds the rows that have been received and not yet stored.
    pub buffer: IngestBuffer,
    /// The cluster that the engine has joined, if any.
    pub cluster: Option<Arc<NatsCluster>>,
    /// The origins whose pages may use the server.
    pub origins: Vec<AllowedOrigin>,
    /// With one, every route that touches data needs a token.
    pub secret: Option<Secret>,
    /// The session that the app opens with, if not a dataset.
    pub home: Option<&'static str>,
}

#[derive(Clone)]
struct Server {
    engine: Arc<Engine>,
    buffer: IngestBuffer,
    cluster: Option<Arc<NatsCluster>>,
    home: Option<&'static str>,
    origins: Arc<[AllowedOrigin]>,
    /// With one, every route that touches data needs a token.
    secret: Option<Arc<Secret>>,
    stopping: CancellationToken,
    sockets: TaskTracker,
    /// One for each picture that is being drawn.
    render_permits: Arc<Semaphore>,
    started: jiff::Timestamp,
}

impl Server {
    fn new(engine: Arc<Engine>, Options { buffer, cluster, origins, secret, home }: Options) -> Server {
        Server {
            engine,
            buffer,
            cluster,
            home,
            origins: origins.into(),
            secret: secret.map(Arc::new),
            stopping: CancellationToken::new(),
            sockets: TaskTracker::new(),
            render_permits: Arc::new(Semaphore::new(PICTURES_AT_ONCE)),
            started: jiff::Timestamp::now(),
        }
    }

    /// Fails, with the cause, unless the rows that this server holds are current.
    fn check_ready(&self) -> Result<(), Problem> {
        let readiness = self.cluster.as_ref().map_or(Ok(()), |cluster| cluster.check_ready());
        readiness.map_err(|cause| Problem::new(StatusCode::SERVICE_UNAVAILABLE, cause))
    }
}

/// Serves until `shutdown` completes, then says goodbye to each viewer.
pub async fn serve(listener: TcpListener, engine: Arc<Engine>, options: Options, shutdown: impl Future<Output = ()>) {
    let server = Server::new(engine, options);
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
        .route("/api/v1/datasets/{name}/spec", get(datasets::first_plot))
        .route("/api/v1/query", post(query::query))
        .route("/api/v1/histogram", post(query::histogram))
        .route("/api/v1/render", post(render::render))
        .route("/api/v1/sessions", get(sessions::list))
        .route(
            "/api/v1/sessions/{name}",
            get(sessions::get).put(sessions::put).patch(sessions::patch).delete(sessions::delete),
        )
        .route("/ws", get(upgrade::viewer))
        .route("/ws/ingest/{name}", get(upgrade::ingest))
        // A layer applies to the routes above it. An append catches up for itself, and only if it has to.
        .route_layer(middleware::from_fn_with_state(server.clone(), catch_up))
        .route("/api/v1/datasets/{name}/rows", post(append::rows))
        .route("/api/v2/write", post(influx::write_v2))
        .route("/write", post(influx::write_v1))
        .route("/metrics", get(metrics::metrics))
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(server.clone(), guard::check))
        // These hold no data, so any page or health checker may have them.
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(async |State(server): State<Server>| server.check_ready().map(|()| "ok\n")))
        .route("/ping", get(influx::ping))
        .route("/health", get(influx::health))
        .route("/ready", get(influx::ready))
        .route("/api/v1/openapi.json", get(openapi::document))
        .route("/api/v1/spec.schema.json", get(openapi::spec_schema))
        .merge(assets::routes(server.home))
        .fallback(async |uri: Uri| Problem::new(StatusCode::NOT_FOUND, format!("there is no route {}", uri.path())))
        .method_not_allowed_fallback(wrong_method)
        .layer(middleware::from_fn_with_state(server.clone(), cors::allow))
        .with_state(server.clone())
}

/// Lets a client read its own writes, whichever server of a cluster took them.
async fn catch_up(State(server): State<Server>, request: Request, next: Next) -> Response {
    if let Some(cluster) = &server.cluster {
        cluster.catch_up().await;
    }
    next.run(request).await
}

async fn wrong_method(method: Method, uri: Uri) -> Problem {
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, format!("{} does not take {method}", uri.path()))
}
