//! HTTP.

use crate::running::Server;

#[test]
fn the_binary_carries_the_app_and_the_element() {
    let server = Server::start("serve");
    assert_eq!(server.get("/healthz").body, b"ok\n");
    for (path, content_type) in [
        ("/", "text/html"),
        ("/coverplot.js", "text/javascript"),
        ("/coverplot.d.ts", "text/plain"),
        ("/generated/client_bg.wasm", "application/wasm"),
    ] {
        let reply = server.get(path);
        assert!(reply.status == 200 && reply.body.len() > 100, "{path}");
        assert!(reply.header("content-type").unwrap().starts_with(content_type), "{path}");
        let tag = reply.header("etag").unwrap().replacen("w/", "W/", 1);
        assert_eq!(server.request("GET", path, &[("If-None-Match", &tag)]).status, 304);
        let (packed, mut unpacked) = (server.request("GET", path, &[("Accept-Encoding", "gzip, br")]).body, Vec::new());
        std::io::copy(&mut flate2::read::GzDecoder::new(&packed[..]), &mut unpacked).unwrap();
        assert!(unpacked == reply.body, "{path}");
    }
}

#[test]
fn errors_are_problems_that_name_the_cause() {
    let server = Server::start("serve flights.csv");
    assert_eq!(server.get("/api/v1/datasets/flight").problem(404), "unknown dataset `flight`; did you mean `flights`?");
    assert_eq!(server.get("/nowhere").problem(404), "there is no route /nowhere");
    assert!(server.get("/api/v1/datasets/%ff").problem(400).contains("UTF-8"));
    assert_eq!(server.request("POST", "/healthz", &[]).problem(405), "/healthz does not take POST");
    assert!(server.get("/ws").problem(426).contains("WebSocket"));
}

#[test]
fn other_origins_and_host_names_reach_data_only_when_allowed() {
    let server = Server::start("serve flights.csv --allow-origin HTTPS://Dash.Example:443/");
    let handshake =
        [("Upgrade", "websocket"), ("Sec-WebSocket-Version", "13"), ("Sec-WebSocket-Key", "dGhlIHNhbXBsZSBub25jZQ==")];
    for path in ["/ws", "/api/v1/datasets", "/api/v1/datasets/flights", "/api/v1/datasets/flights/spec"] {
        let refusal = |header| server.request("GET", path, &[&handshake[..], &[header]].concat()).problem(403);
        for origin in [
            "https://other.example",
            "http://dash.example",
            "https://dash.example.other.example",
            "http://127.0.0.1:1",
            "null",
        ] {
            assert!(refusal(("Origin", origin)).ends_with(&format!("--allow-origin {origin}")));
        }
        assert!(refusal(("Host", "rebound.example")).starts_with("the host `rebound.example` is not allowed"));
    }
    let list = |header| server.request("GET", "/api/v1/datasets", &[header]);
    for header in
        [("Origin", server.url.as_str()), ("Host", "localhost:80"), ("Host", "[::1]:80"), ("Host", "dash.example")]
    {
        assert_eq!(list(header).status, 200, "{header:?}");
    }
    let preflight = server.request("OPTIONS", "/api/v1/query", &[("Origin", "https://dash.example")]);
    assert!(preflight.status == 204 && preflight.header("access-control-allow-headers").is_some());
    let allowed = list(("Origin", "https://dash.example"));
    assert_eq!((allowed.status, allowed.header("access-control-allow-origin")), (200, Some("https://dash.example")));
}

#[test]
fn the_description_has_exactly_the_apis_routes_and_methods() {
    let server = Server::start("serve --ephemeral");
    let description = server.get("/api/v1/openapi.json").json();
    let described = description["paths"].as_object().unwrap();
    let source = include_str!("../../service/server/src/http/mod.rs");
    let mut routes: Vec<&str> = source.split(".route(").skip(1).map(|call| call.split('"').nth(1).unwrap()).collect();
    routes.sort();
    assert_eq!(described.keys().collect::<std::collections::BTreeSet<_>>().into_iter().collect::<Vec<_>>(), routes);
    for (path, methods) in described {
        for method in ["get", "post", "put", "patch", "delete"] {
            let status = server.request(&method.to_uppercase(), &path.replace("{name}", "n"), &[]).status;
            assert_eq!(status != 405, methods.get(method).is_some(), "{method} {path}");
        }
    }
}

#[test]
fn metrics_count_what_has_happened() {
    let server = Server::start("serve --ephemeral");
    server.call("POST", "datasets/a%22b/rows", serde_json::json!([{"n": 1}, {"n": 2}]));
    server.call("POST", "datasets/a%22b/rows", serde_json::json!([{"n": "x"}]));
    let text = String::from_utf8(server.get("/metrics").body).unwrap();
    for line in [
        "# TYPE coverplot_appended_rows_total counter",
        "coverplot_appended_rows_total 2",
        "coverplot_refused_batches_total 1",
        r#"coverplot_dataset_rows{dataset="a\"b"} 2"#,
    ] {
        assert!(text.lines().any(|other| other == line), "{line} in {text}");
    }
}
