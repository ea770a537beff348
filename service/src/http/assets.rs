//! The app and the element, built into the binary. Their paths are those under `client-wasm/`.

use std::hash::{DefaultHasher, Hasher};

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap};
use axum::response::{Html, IntoResponse};
use axum::routing::get;

use super::Server;

macro_rules! embed {
    ($($path:literal),* $(,)?) => {
        &[$(($path, include_bytes!(concat!("../../../client-wasm", $path)))),*]
    };
}

const FILES: &[(&str, &[u8])] = embed![
    "/index.html",
    "/app/app.css",
    "/app/app.js",
    "/app/controls.js",
    "/app/dom.js",
    "/app/icon.svg",
    "/app/markers.js",
    "/app/sharing.js",
    "/coverplot.d.ts",
    "/coverplot.js",
    "/element/connection.js",
    "/element/document.js",
    "/element/element.js",
    "/element/follower.js",
    "/element/highlight.js",
    "/element/input.js",
    "/element/overlay.js",
    "/element/picker.js",
    "/element/runtime.js",
    "/element/seat.js",
    "/element/surface.js",
    "/generated/client.js",
    "/generated/client_bg.wasm",
];

pub(super) fn routes() -> Router<Server> {
    // A session's page is the app one folder down, where its relative links need a base.
    let session_page =
        include_str!("../../../client-wasm/index.html").replacen("<head>", "<head><base href=\"../\" />", 1);
    let pages = Router::new().route("/s/{name}", get(([(header::CACHE_CONTROL, "no-cache")], Html(session_page))));
    FILES.iter().fold(pages, |router, &(path, content)| {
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
        let tag = format!("\"{:x}\"", hasher.finish());
        let respond = move |request: HeaderMap| async move {
            // Revalidated on every load, so that the files in a page are all of one release.
            let headers = [
                (header::CONTENT_TYPE, content_type),
                (header::CACHE_CONTROL, "no-cache"),
                (header::ETAG, &tag),
                (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
            ];
            match request.get(header::IF_NONE_MATCH) {
                Some(known) if known == &tag => (StatusCode::NOT_MODIFIED, headers).into_response(),
                _ => (headers, content).into_response(),
            }
        };
        router.route(path.strip_suffix("index.html").unwrap_or(path), get(respond))
    })
}
