//! The headers by which a page on another origin may read an answer, and by which a client chooses its format.

use crate::running::Server;

#[test]
fn a_page_on_an_allowed_origin_can_read_every_answer() {
    let page = "https://dash.example";
    let server = Server::start(&format!("serve --ephemeral --allow-origin {page}"));
    for (method, path, status) in [
        ("GET", "/healthz", 200),
        ("GET", "/readyz", 200),
        ("GET", "/ping", 204),
        ("GET", "/api/v1/openapi.json", 200),
        ("GET", "/api/v1/nowhere", 404),
        ("GET", "/api/v1/datasets/absent", 404),
        ("POST", "/healthz", 405),
        ("GET", "/api/v1/query", 405),
    ] {
        for (method, status) in [(method, status), ("OPTIONS", 204)] {
            let reply = server.request(method, path, &[("Origin", page)]);
            assert_eq!((reply.status, reply.header("access-control-allow-origin")), (status, Some(page)), "{path}");
            assert_eq!(reply.head.matches("access-control-allow-origin").count(), 1);
        }
    }
    let origin_allowed = |path, origin| {
        server.request("GET", path, &[("Origin", origin)]).header("access-control-allow-origin").map(str::to_owned)
    };
    assert_eq!(origin_allowed("/healthz", "https://other.example"), None);
    assert_eq!(origin_allowed("/coverplot.js", page).as_deref(), Some("*"));

    let headers = [("Origin", page), ("Content-Type", "text/csv"), ("Idempotency-Key", "k")];
    let [_, replay] = [(); 2].map(|()| server.send("POST", "/api/v1/datasets/d/rows", &headers, "n\n1\n"));
    assert_eq!(replay.header("idempotent-replayed"), Some("true"));
    assert!(replay.header("access-control-expose-headers").unwrap().contains("idempotent-replayed"));
}

#[test]
fn a_download_is_in_the_format_of_the_greatest_weight() {
    let server = Server::start("serve flights.csv --ephemeral");
    let download = |lines: &[&str]| {
        let headers: Vec<_> = lines.iter().map(|line| ("Accept", *line)).collect();
        server.send("POST", "/api/v1/query", &headers, r#"{"dataset": "flights"}"#)
    };
    let (json, csv, arrow) = ("application/json", "text/csv", "application/vnd.apache.arrow.stream");
    let cases: [(&[&str], &str); 11] = [
        (&["text/csv;q=0"], json),
        (&["text/csv; Q=0.000, */*"], json),
        (&["text/csv;q=0.5, application/json"], json),
        (&["text/csv, application/json"], csv),
        (&["*/*, TEXT/CSV; charset=utf-8"], csv),
        (&["text/*"], csv),
        (&["application/*, application/json;q=0"], arrow),
        (&["application/json;q=0.1", "text/csv"], csv),
        (&["text/csv-schema"], json),
        (&["*/*"], json),
        (&[], json),
    ];
    for (lines, expected) in cases {
        assert!(download(lines).header("content-type").unwrap().starts_with(expected), "{lines:?}");
    }
    assert!(download(&["application/json;q=0"]).problem(406).contains("text/csv"));
}

#[test]
fn a_file_is_compressed_only_for_a_client_that_wants_gzip() {
    let server = Server::start("serve --ephemeral");
    for (accepted, expected) in [
        ("gzip;q=0", None),
        ("*, gzip; q=0", None),
        ("identity, gzip;q=0.5", None),
        ("br", None),
        ("br, GZIP;q=0.5", Some("gzip")),
        ("*", Some("gzip")),
    ] {
        let reply = server.request("GET", "/coverplot.js", &[("Accept-Encoding", accepted)]);
        assert_eq!(reply.header("content-encoding"), expected, "{accepted}");
    }
}
