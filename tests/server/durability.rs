//! What a restart brings back.

use std::path::Path;

use coverplot_loadtest::{Viewer, Workload, stream, survive_kills};
use serde_json::json;

use crate::folders::{fixture, write_files};
use crate::running::{Server, command_in, coverplot};

#[test]
fn kills_during_ingest_lose_no_acknowledged_row_and_double_none() {
    let folder = tempfile::tempdir().unwrap();
    assert!(survive_kills(Path::new(env!("CARGO_BIN_EXE_coverplot")), folder.path(), 12).unwrap() > 0);
}

#[tokio::test]
async fn rows_settings_keys_deletions_and_a_viewers_tiles_outlast_a_restart() {
    let server = Server::start("serve");
    let body = stream(&Workload::new(1).points(20_000)).unwrap();
    let keyed = |server: &Server, body: &[u8]| {
        let headers = [("Content-Type", "application/vnd.apache.arrow.stream"), ("Idempotency-Key", "once")];
        server.send("POST", "/api/v1/datasets/d/rows", &headers, body)
    };
    server.call("PUT", "datasets/d", json!({"retain": {"rows": 15_000}}));
    let first = keyed(&server, &body).json();
    server.call("POST", "datasets/gone/rows", json!([{"n": 1}]));
    assert_eq!(server.request("DELETE", "/api/v1/datasets/gone", &[]).status, 204);
    let (listing, rows, spec) = (server.get("/api/v1/datasets").json(), server.rows("d"), json!({"dataset": "d"}));
    let mut viewer = Viewer::connect(&server.url, Default::default()).await.unwrap();
    let mut plot = viewer.open(&spec).await.unwrap();
    let view = plot.fit(800.0, 600.0);
    viewer.view(&mut plot, view).await.unwrap();

    let second = command_in(&server.folder, "serve").output().unwrap();
    assert!(!second.status.success() && String::from_utf8(second.stderr).unwrap().contains("in use by another server"));
    let server = server.restart("serve");
    let again = keyed(&server, &body);
    assert_eq!((again.json(), again.header("idempotent-replayed")), (first, Some("true")));
    assert!(keyed(&server, &stream(&[[0.0; 2]]).unwrap()).problem(422).contains("has been used for other rows"));
    assert!(server.get("/api/v1/datasets").json() == listing && server.rows("d") == rows);

    let mut viewer = Viewer::connect(&server.url, Default::default()).await.unwrap();
    let mut plot = viewer.resume(&spec, Some(plot)).await.unwrap();
    assert_eq!(viewer.view(&mut plot, view).await.unwrap().tiles, 0);
}

#[test]
fn ephemeral_servers_and_servers_that_are_only_read_store_nothing() {
    let server = Server::start("serve flights.csv");
    server.rows("flights");
    let server = server.restart("serve --ephemeral");
    assert_eq!(server.call("POST", "datasets/d/rows", json!([{"n": 1}])).status, 200);
    assert_eq!(server.call("PUT", "sessions/s", json!({})).status, 200);
    assert!(!server.folder.path().join("coverplot-data").exists());
}

/// A limit on the size of files makes the kernel refuse writes part-way, as a full disk does.
#[cfg(unix)]
#[test]
fn a_full_disk_refuses_writes_while_reads_go_on() {
    let (_, folder) = coverplot("serve");
    let mut limited = std::process::Command::new("bash");
    limited.args(["-c", "trap '' XFSZ; ulimit -f 4000; exec \"$0\" serve", env!("CARGO_BIN_EXE_coverplot")]);
    limited.current_dir(folder.path()).stderr(std::process::Stdio::null());
    let server = Server::from((limited, folder));
    let body = stream(&Workload::new(1).points(100_000)).unwrap();
    let append = |server: &Server| {
        server.send(
            "POST",
            "/api/v1/datasets/d/rows",
            &[("Content-Type", "application/vnd.apache.arrow.stream")],
            &body,
        )
    };
    assert_eq!([append(&server).status, append(&server).status], [200, 200]);
    assert!(append(&server).problem(507).contains("00000000.log"));
    assert_eq!(server.get("/api/v1/datasets/d").json()["rows"], 200_000);
    assert_eq!(server.call("POST", "datasets/d/rows", json!([{"x": 1}])).json()["rows"], 200_001);
    assert_eq!(append(&server.restart("serve")).json()["rows"], 300_001);
}

#[test]
fn a_damaged_dataset_says_so_and_the_others_are_served() {
    let server = Server::start("serve");
    (0..3).for_each(|n| drop(server.call("POST", "datasets/bad/rows", json!([{"n": n}]))));
    let datasets = server.folder.path().join("coverplot-data/datasets");
    let segment = std::fs::read_dir(datasets).unwrap().next().unwrap().unwrap().path().join("00000000.log");
    server.call("POST", "datasets/good/rows", json!([{"n": 1}]));
    let mut bytes = std::fs::read(&segment).unwrap();
    bytes[100] ^= 1;
    std::fs::write(&segment, &bytes).unwrap();

    let server = server.restart("serve --log off");
    assert_eq!(server.rows("good"), json!([{"n": 1}]));
    assert!(server.get("/api/v1/datasets/bad").problem(500).contains("00000000.log is damaged"));
    assert!(server.call("POST", "datasets/bad/rows", json!([{"n": 1}])).problem(500).contains("or delete the dataset"));
    assert_eq!(std::fs::read(&segment).unwrap(), bytes);
    assert_eq!(server.request("DELETE", "/api/v1/datasets/bad", &[]).status, 204);
    assert!(!segment.exists());
}

#[cfg(unix)]
#[test]
fn datasets_are_not_limited_by_the_number_of_open_files() {
    let limited = |folder: tempfile::TempDir| {
        let mut command = std::process::Command::new("bash");
        command
            .args(["-c", "ulimit -n 48; exec \"$0\" serve", env!("CARGO_BIN_EXE_coverplot")])
            .current_dir(folder.path());
        Server::from((command, folder))
    };
    let server = limited(coverplot("serve").1);
    for number in 0..100 {
        assert_eq!(server.call("POST", &format!("datasets/{number}/rows"), json!([{"x": 1, "y": 2}])).status, 200);
    }
    drop(server.process);
    assert_eq!(limited(server.folder).get("/api/v1/datasets").json().as_array().unwrap().len(), 100);
}

/// A server that has opened a fixture, and then been restarted on what it made of it.
pub(crate) fn serve_fixture(name: &str) -> Server {
    let (command, folder) = coverplot("serve");
    write_files(&folder.path().join("coverplot-data"), &fixture(name));
    Server::from((command, folder)).restart("serve")
}

#[test]
fn a_folder_of_format_1_opens_whole() {
    let server = serve_fixture("format-1");
    let expected = json!([
        {"n": 1, "t": "2024-03-01T10:00:00+02:00", "id": 9, "note": "ü", "ok": null},
        {"n": 2.5, "t": "2024-03-01T10:00:00.000000001+02:00", "id": "9007199254740993", "note": null, "ok": true},
    ]);
    assert_eq!(server.rows("kinds"), expected);
    assert_eq!(server.rows("recent"), json!([{"old": null, "n": 2}, {"old": null, "n": 3}]));
    assert_eq!(server.get("/api/v1/datasets/recent").json()["retain"], json!({"rows": 2}));
    let replayed = server.send(
        "POST",
        "/api/v1/datasets/recent/rows",
        &[("Content-Type", "text/csv"), ("Idempotency-Key", "dropped")],
        format!("old\n{}", "1\n".repeat(9_000)),
    );
    assert_eq!(
        (replayed.header("idempotent-replayed"), replayed.json()),
        (Some("true"), json!({"appended": 9_000, "rows": 2}))
    );
    assert_eq!(
        server.get("/api/v1/sessions/ops").json(),
        json!({"title": "Ops", "plots": {"main": {"dataset": "kinds"}}, "version": 1})
    );
}

#[test]
fn a_folder_of_format_2_opens_whole() {
    let server = serve_fixture("format-2");
    assert_eq!(server.rows("recent"), json!([{"wait": 2.5, "size": "large"}, {"wait": 3, "size": "small"}]));
    assert_eq!(server.passing("recent", "size", json!({"expr": "size > 'medium'"})), json!(["large"]));
    let dataset = server.get("/api/v1/datasets/recent").json();
    assert_eq!((&dataset["retain"], &dataset["columns"][0]["unit"]), (&json!({"rows": 2}), &json!("s")));
    let headers = [("Content-Type", "text/csv"), ("Idempotency-Key", "dropped")];
    let replayed =
        server.send("POST", "/api/v1/datasets/recent/rows", &headers, format!("wait\n{}", "1\n".repeat(9_000)));
    assert_eq!(replayed.header("idempotent-replayed"), Some("true"));
    assert_eq!(server.get("/api/v1/sessions/ops").json()["plots"], json!({"main": {"dataset": "recent"}}));
}
