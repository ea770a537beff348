//! Where several limits bear on a request, the refusal names the one that it ran into.

use std::io::Write;

use serde_json::json;

use crate::running::Server;

#[test]
fn a_body_is_refused_in_the_name_of_the_limit_that_must_be_raised() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(&b"1\n".repeat(500_000)).unwrap();
    let (packed, plain) = (gzip.finish().unwrap().repeat(60), b"1\n".repeat(1_000_000));
    for (flags, body, expected) in [
        ("--max-unpacked 2GB --ingest-buffer 1MB", &packed, "1000000 bytes (--ingest-buffer)"),
        ("--max-unpacked 1MB --ingest-buffer 2MB", &packed, "1000000 bytes (--max-unpacked)"),
        ("--max-unpacked 2MB --ingest-buffer 1MB", &packed, "2000000 bytes (--max-unpacked)"),
        ("--memory 200MB", &packed, "50000000 bytes (--ingest-buffer, which gets at most a quarter of --memory)"),
        ("--ingest-buffer 1MB", &plain, "1000000 bytes (--ingest-buffer)"),
        ("--max-body 1MB", &plain, "1000000 bytes (--max-body)"),
    ] {
        let server = Server::start(&format!("serve --ephemeral {flags}"));
        for path in ["/api/v1/datasets/d/rows", "/api/v2/write"] {
            let detail = server.send("POST", path, &[("Content-Type", "text/csv")], body).problem(413);
            assert!(detail.contains(expected), "{flags}: {detail}");
        }
    }
}

#[test]
fn too_many_layers_are_refused_with_the_limit_and_its_flag() {
    let server = Server::start("serve flights.csv --ephemeral");
    let spec = json!({"dataset": "flights", "layers": vec![json!({}); 33]});
    let replies = [
        server.call("POST", "render", json!({"spec": spec})),
        server.call("PUT", "sessions/s", json!({"plots": {"p": spec}})),
    ];
    for detail in replies.map(|reply| reply.problem(400)) {
        assert!(detail.contains("33 layers are over the limit of 32") && detail.contains("--max-layers"), "{detail}");
    }
}

#[test]
fn too_many_measurements_are_refused_with_the_limit() {
    let server = Server::start("serve --ephemeral");
    let lines: String = (0..10_001).map(|number| format!("m{number} n=1\n")).collect();
    let detail = server.send("POST", "/api/v2/write", &[], lines).problem(413);
    assert!(detail.contains("more measurements than the fixed limit of 10000"), "{detail}");
    assert_eq!(server.get("/api/v1/datasets").json(), json!([]));
}
