//! The app, the element and the story page, built into the binary.

use std::hash::{DefaultHasher, Hasher};
use std::io::Write;
use std::sync::{LazyLock, OnceLock};

use axum::Router;
use axum::extract::RawQuery;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap};
use axum::response::{Html, IntoResponse, Redirect};
use axum::routing::get;

use super::Server;

macro_rules! embed {
    ($folder:literal: $($path:literal),* $(,)?) => {
        &[$(($path, include_bytes!(concat!("../../../..", $folder, $path)))),*]
    };
}

const FILES: &[(&str, &[u8])] = embed!["/client-wasm":
    "/index.html",
    "/app/address.js",
    "/app/app.css",
    "/app/app.js",
    "/app/categories.js",
    "/app/columns.js",
    "/app/dashboard.js",
    "/app/dom.js",
    "/app/editor.js",
    "/app/filters.js",
    "/app/histogram.js",
    "/app/icon.svg",
    "/app/markers.js",
    "/app/marks.js",
    "/app/range-ends.js",
    "/app/settings.js",
    "/app/sharing.js",
    "/app/sidebar.css",
    "/app/sidebar.js",
    "/app/style.js",
    "/app/token.js",
    "/app/upload.js",
    "/coverplot.js",
    "/element/axes.js",
    "/element/connection.js",
    "/element/document.js",
    "/element/dom.js",
    "/element/element.js",
    "/element/exports.js",
    "/element/follower.js",
    "/element/highlight.js",
    "/element/input.js",
    "/element/marks.js",
    "/element/overlay.js",
    "/element/picker.js",
    "/element/predicates.js",
    "/element/requests.js",
    "/element/runtime.js",
    "/element/seat.js",
    "/element/style.js",
    "/element/surface.js",
    "/element/token.js",
    "/element/toolbar.js",
    "/element/tooltip.js",
    "/element/transition.js",
    "/generated/client.js",
    "/generated/client_bg.wasm",
];
const STORY: &[(&str, &[u8])] = embed!["": "/docs/story.html", "/docs/story.js", "/docs/story.css"];

/// The element's types with the spec's in place of their import, so that one downloaded file is enough.
static TYPES: LazyLock<String> = LazyLock::new(|| {
    let spec =
        include_str!("../../../../client-wasm/generated/spec.d.ts").lines().filter(|line| !line.starts_with("//"));
    let element = include_str!("../../../../client-wasm/coverplot.d.ts").lines();
    let lines: Vec<&str> = spec.chain(element.filter(|line| !line.contains("\"./generated/spec.js\""))).collect();
    lines.join("\n").trim_start().to_owned() + "\n"
});

/// Only the server's own scripts run, and they reach only the server.
const POLICY: &str = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src 'self' data: blob:; \
    object-src 'none'; base-uri 'self'; form-action 'none'";

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(content).and_then(|()| encoder.finish()).expect("memory can be written to")
}

pub(super) fn routes(home: Option<&'static str>) -> Router<Server> {
    // A session's page is the app one folder down, where its relative links need a base.
    let session_page =
        include_str!("../../../../client-wasm/index.html").replacen("<head>", "<head><base href=\"../\" />", 1);
    let pages = Router::new().route(
        "/s/{name}",
        get(([(header::CACHE_CONTROL, "no-cache"), (header::CONTENT_SECURITY_POLICY, POLICY)], Html(session_page))),
    );
    let types = ("/coverplot.d.ts", TYPES.as_bytes());
    FILES.iter().chain(STORY).copied().chain([types]).fold(pages, |router, (path, content)| {
        let content_type = match path.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("js") => "text/javascript; charset=utf-8",
            Some("svg") => "image/svg+xml",
            Some("wasm") => "application/wasm",
            _ => "text/plain; charset=utf-8",
        };
        let mut hasher = DefaultHasher::new();
        hasher.write(content);
        let tag = format!("W/\"{:x}\"", hasher.finish());
        let packed: &OnceLock<Vec<u8>> = Box::leak(Box::default());
        let respond = move |RawQuery(query): RawQuery, request: HeaderMap| async move {
            if let Some(home) = home.filter(|_| path == "/index.html" && query.is_none()) {
                return Redirect::temporary(&format!("s/{home}")).into_response();
            }
            // Revalidated on every load, so that the files in a page are all of one release.
            let headers = [
                (header::CONTENT_TYPE, content_type),
                (header::CACHE_CONTROL, "no-cache"),
                (header::ETAG, &tag),
                (header::VARY, "accept-encoding"),
                (header::CONTENT_SECURITY_POLICY, POLICY),
                (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
                (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
            ];
            let takes_gzip = super::negotiate::prefers_gzip(&request);
            match request.get(header::IF_NONE_MATCH) {
                Some(known) if known == &tag => (StatusCode::NOT_MODIFIED, headers).into_response(),
                _ if takes_gzip => {
                    match tokio::task::spawn_blocking(move || &packed.get_or_init(|| gzip(content))[..]).await {
                        Ok(packed) => (headers, [(header::CONTENT_ENCODING, "gzip")], packed).into_response(),
                        Err(_) => (headers, content).into_response(),
                    }
                }
                _ => (headers, content).into_response(),
            }
        };
        router.route(path.strip_suffix("index.html").unwrap_or(path), get(respond))
    })
}
