//! Rows in, by every way there is, and out again.

use std::io::Write;
use std::net::TcpStream;
use std::ops::Range;
use std::process::Stdio;

use coverplot_loadtest::{Viewer, batch, stream};
use flate2::write::GzEncoder;
use futures::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::Message;

use crate::running::{Server, command_in, coverplot};

const ROUTE: &str = "/api/v1/datasets/d/rows";
const CSV: (&str, &str) = ("Content-Type", "text/csv; charset=utf-8");

fn gzip(plain: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap()
}

fn parquet(points: &[[f64; 2]]) -> Vec<u8> {
    let batch = batch(points);
    let mut writer = parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn five_formats_append_plain_or_gzipped_and_read_back_in_three() {
    let server = Server::start("serve");
    let bodies = [
        ("text/csv", b"x,y\n0.5,1.5\n".to_vec()),
        ("application/json", br#"[{"x": 0.5, "y": 1.5}]"#.to_vec()),
        ("application/x-ndjson", b"{\"y\": 1.5, \"x\": 0.5}\n".to_vec()),
        ("application/vnd.apache.arrow.stream", stream(&[[0.5, 1.5]]).unwrap()),
        ("application/vnd.apache.parquet", parquet(&[[0.5, 1.5]])),
    ];
    for (index, (content_type, body)) in bodies.into_iter().enumerate() {
        let plain = server.send("POST", ROUTE, &[("Content-Type", content_type)], &body);
        assert_eq!((plain.status, plain.json()), (200, json!({"appended": 1, "rows": 2 * index + 1})));
        let packed =
            server.send("POST", ROUTE, &[("Content-Type", content_type), ("Content-Encoding", "gzip")], gzip(&body));
        assert_eq!(packed.json()["rows"], 2 * index + 2);
    }
    assert_eq!(server.rows("d"), json!(vec![json!({"x": 0.5, "y": 1.5}); 10]));

    let query = json!({"dataset": "d", "columns": ["y"], "offset": 8, "limit": 5});
    assert_eq!(
        server.call("POST", "query", query.clone()).json(),
        json!({"count": 10, "rows": [{"y": 1.5}, {"y": 1.5}]})
    );
    let accepting =
        |media_type| server.send("POST", "/api/v1/query", &[("Accept", media_type)], query.to_string()).body;
    assert_eq!(accepting("text/csv"), b"y\n1.5\n1.5\n");
    let arrow = accepting("application/vnd.apache.arrow.stream");
    server.send(
        "POST",
        "/api/v1/datasets/copy/rows",
        &[("Content-Type", "application/vnd.apache.arrow.stream")],
        arrow,
    );
    assert_eq!(server.rows("copy"), json!([{"y": 1.5}, {"y": 1.5}]));
    assert!(
        server
            .call("POST", "query", json!({"dataset": "d", "columns": ["yy"]}))
            .problem(400)
            .contains("did you mean `y`?")
    );
}

#[test]
fn a_refused_batch_names_the_cause_and_leaves_nothing() {
    let server = Server::start("serve flights.csv --ingest-buffer 1MB");
    server.send("POST", ROUTE, &[CSV], "n\n1\n");
    let refusal = |path, headers: &[_], body: &[u8], status| server.send("POST", path, headers, body).problem(status);
    assert!(refusal(ROUTE, &[CSV], b"n,new\n2,a\nx,b\n", 422).contains("row 2, column `n`"));
    assert!(refusal(ROUTE, &[CSV], b"n\n2\n3,4\n", 400).contains("line 3"));
    assert!(refusal(ROUTE, &[("Content-Type", "text/html")], b"", 415).contains("one of text/csv"));
    assert!(refusal(ROUTE, &[CSV, ("Content-Encoding", "gzip")], b"n\n2\n3\n4\n5\n6\n", 400).contains("gzip"));
    assert!(refusal(ROUTE, &[CSV], &b"1\n".repeat(600_000), 413).contains("smaller batches"));
    assert!(
        refusal(ROUTE, &[CSV, ("Content-Encoding", "gzip")], &gzip(&b"1\n".repeat(600_000)), 413)
            .contains("smaller batches")
    );
    assert!(refusal("/api/v1/datasets/flights/rows", &[CSV], b"id\n4\n", 409).contains("coverplot push"));
    assert!(refusal("/api/v1/datasets/new/rows?type=a=time", &[CSV], b"a\nsoon\n", 422).contains("holds times"));
    assert!(refusal("/api/v1/datasets/a%0Ab/rows", &[CSV], b"a\n1\n", 400).contains("cannot name a dataset"));
    assert!(
        server
            .call("PUT", "datasets/d", json!({"retain": {"field": "m", "age": "1h"}}))
            .problem(400)
            .contains("unknown column `m`")
    );
    assert!(server.call("PUT", "datasets/d", json!({"retain": {"age": "1h"}})).problem(400).contains("go together"));
    let by_n = json!({"retain": {"field": "n", "age": "1h"}});
    assert!(
        server
            .call("PUT", "datasets/d", by_n.clone())
            .problem(400)
            .contains("must hold ISO 8601 times or epoch milliseconds")
    );
    server.call("PUT", "datasets/aged", by_n);
    assert!(refusal("/api/v1/datasets/aged/rows", &[CSV], b"n\n1800000000\n", 422).contains("epoch milliseconds"));
    assert!(refusal(ROUTE, &[CSV], b"n,m1,23,4", 400).contains("--data-binary"));
    assert_eq!(server.rows("d"), json!([{"n": 1}]));
    assert_eq!(server.get("/api/v1/datasets").json().as_array().unwrap().len(), 3);
}

#[test]
fn overload_gets_429_with_a_time_to_retry() {
    let server = Server::start("serve --ephemeral --ingest-buffer 1MB");
    let mut hog = TcpStream::connect(server.address()).unwrap();
    write!(hog, "POST {ROUTE} HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/csv\r\nContent-Length: 999999\r\n\r\n")
        .unwrap();
    hog.write_all(&b"1\n".repeat(300_000)).unwrap();
    let buffer_comes_to = |bytes: Range<u64>| {
        (0..100_000).any(|_| bytes.contains(&server.process.api.metric("coverplot_ingest_buffer_bytes").unwrap()))
    };
    assert!(buffer_comes_to(600_000..u64::MAX));
    let attempt = || server.send("POST", ROUTE, &[CSV], b"1\n".repeat(250_000));
    let refused = attempt();
    assert!(refused.problem(429).contains("try again") && refused.header("retry-after") == Some("1"));
    drop(hog);
    assert!(buffer_comes_to(0..1));
    assert_eq!(attempt().json()["rows"], 250_000);
}

#[test]
fn line_protocol_is_taken_as_telegraf_sends_it() {
    let server = Server::start("serve");
    let headers =
        [("Authorization", "Token any"), ("Content-Encoding", "gzip"), ("Content-Type", "text/plain; charset=utf-8")];
    let write = |query: &str, lines: &str| {
        server.send("POST", &format!("/api/v2/write?org=o&bucket=b{query}"), &headers, gzip(lines.as_bytes()))
    };
    assert_eq!(write("", "cpu,host=a idle=99.5,cores=2i 1700000000000000001\nmem free=7i 0\n").status, 204);
    assert_eq!(write("&precision=s", "cpu idle=1 1700000001").status, 204);
    assert!(write("", "cpu idle=\"busy\"").problem(422).contains("measurement `cpu`: field type conflict: `idle`"));
    server.call("PUT", "datasets/aging", json!({"retain": {"field": "seen", "age": "1h"}}));
    assert!(write("", "aging seen=5").problem(422).contains("`seen` decides how long"));
    assert!(write("&precision=d", "cpu idle=1").problem(400).contains("precision"));
    let expected = json!([
        {"time": "2023-11-14T22:13:20.000000001Z", "host": "a", "idle": 99.5, "cores": 2},
        {"time": "2023-11-14T22:13:21Z", "host": null, "idle": 1.0, "cores": null},
    ]);
    assert_eq!((server.rows("cpu"), &server.rows("mem")[0]["free"]), (expected, &json!(7)));
}

#[tokio::test]
async fn a_socket_answers_each_batch_in_order_and_goes_on_after_a_bad_one() {
    let server = Server::start("serve");
    let (mut socket, _) =
        tokio_tungstenite::connect_async(format!("ws://{}/ws/ingest/d", server.address())).await.unwrap();
    let keyed = r#"{"key": "k", "rows": [{"x": 3}]}"#;
    let texts = [r#"[{"x": 0}, {"x": 1}]"#, r#"{"x": true}"#, "x\n2\n", keyed, keyed].map(Message::text);
    let many = (4..204).map(|x| Message::binary(stream(&[[x.into(), 0.0]]).unwrap()));
    socket.send_all(&mut futures::stream::iter(texts.into_iter().chain(many).map(Ok))).await.unwrap();
    let answers: Vec<Value> =
        socket.take(205).map(|answer| serde_json::from_slice(&answer.unwrap().into_data()).unwrap()).collect().await;
    assert!(answers[1]["status"] == 422 && answers[1]["error"].as_str().unwrap().contains("row 1, column `x`"));
    assert_eq!([0, 2, 3, 4, 204].map(|index| answers[index]["rows"].as_u64().unwrap()), [2, 3, 4, 4, 204]);
    assert!(
        server.rows("d").as_array().unwrap().iter().map(|row| row["x"].as_f64().unwrap()).eq((0..204).map(f64::from))
    );
}

#[tokio::test]
async fn a_pipelined_batch_is_read_by_the_columns_before_it_and_a_bad_envelope_is_not_a_row() {
    let server = Server::start("serve");
    let (mut socket, _) =
        tokio_tungstenite::connect_async(format!("ws://{}/ws/ingest/d", server.address())).await.unwrap();
    let texts = ["code\nabc\n", "code\n123\n", r#"{"key": 17, "rows": [{"code": "x"}]}"#].map(Message::text);
    socket.send_all(&mut futures::stream::iter(texts.map(Ok))).await.unwrap();
    assert!(socket.skip(2).next().await.unwrap().unwrap().to_text().unwrap().contains("its key must be a string"));
    assert_eq!(server.rows("d"), json!([{"code": "abc"}, {"code": "123"}]));
}

#[test]
fn push_appends_a_file_of_any_format_and_says_why_when_it_cannot() {
    let server = Server::start("serve");
    std::fs::write(server.folder.path().join("a.parquet"), parquet(&[[1.0, 2.0]; 3])).unwrap();
    std::fs::write(server.folder.path().join("a.arrows"), stream(&[[1.0, 2.0]; 3]).unwrap()).unwrap();
    std::fs::write(server.folder.path().join("a.json"), "[\n{\"x\": 1},\n{\"x\": 2},\n{\"x\": 3}\n]").unwrap();
    std::fs::write(server.folder.path().join("bad.csv"), "x\n1\noops\n").unwrap();
    let push = |file| command_in(&server.folder, &format!("push {} a/ü {file}", server.url)).output().unwrap();
    for file in ["flights.csv", "a.parquet", "a.arrows", "a.json"] {
        assert_eq!(String::from_utf8(push(file).stdout).unwrap(), "appended 3 rows to a/ü\n");
    }
    let refused = push("bad.csv");
    assert!(!refused.status.success() && String::from_utf8(refused.stderr).unwrap().contains("row 2, column `x`"));
    assert_eq!(server.rows("a/ü").as_array().unwrap().len(), 12);
}

#[tokio::test]
async fn a_pipe_is_followed_as_it_flows_by_serve_and_by_push() {
    let (mut command, folder) = coverplot("serve -");
    command.stdin(Stdio::piped()).stderr(Stdio::null());
    let mut server = Server::from((command, folder));
    let mut pusher = command_in(&server.folder, &format!("push {} stdin", server.url))
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let (mut direct, mut pushed) = (server.process.child.stdin.take().unwrap(), pusher.stdin.take().unwrap());

    write!(direct, "x,y\n1,1\n").unwrap();
    assert!((0..100_000).any(|_| server.rows("stdin") != json!([])));
    let mut viewer = Viewer::connect(&server.url, Default::default()).await.unwrap();
    let mut plot = viewer.open(&json!({"dataset": "stdin"})).await.unwrap();
    writeln!(pushed, r#"{{"x": 2, "y": 2}}"#).unwrap();
    viewer.follow(&mut plot, 2).await.unwrap();
    direct.write_all(b"3,3\noops,0\n4,4\n").unwrap();
    viewer.follow(&mut plot, 4).await.unwrap();
    drop(pushed);
    assert!(pusher.wait().unwrap().success());
    assert_eq!(server.rows("stdin"), (1..5).map(|n| json!({"x": n, "y": n})).collect::<Value>());
    assert!(!server.folder.path().join("coverplot-data").exists());
}

/// Each `sh` and `js` block of the pages on ingest and sessions, in order, against one server.
#[cfg(unix)]
#[test]
fn the_documented_examples_work() {
    let server = Server::start("serve");
    let binaries = std::path::Path::new(env!("CARGO_BIN_EXE_coverplot")).parent().unwrap();
    let pages = [
        include_str!("../../docs/ingest.md"),
        include_str!("../../docs/sessions.md"),
        include_str!("../../docs/filters.md"),
    ]
    .concat();
    for (language, code) in pages.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        let arguments: &[&str] = match language {
            "sh" => &["sh", "-ec"],
            "js" => &["node", "--experimental-websocket", "-e"],
            _ => continue,
        };
        let mut command = std::process::Command::new(arguments[0]);
        command
            .args(&arguments[1..])
            .arg(code.replace("localhost:7878", server.address()))
            .current_dir(server.folder.path());
        let output =
            command.env("PATH", format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap())).output().unwrap();
        assert!(
            output.status.success(),
            "{code}\n{}",
            String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
        );
    }
    let count = |dataset| server.rows(dataset).as_array().unwrap().len();
    assert_eq!(["readings", "cpu", "flights"].map(count), [5, 1, 3]);
    assert_eq!(server.get("/api/v1/sessions/ops").json()["plots"]["main"]["color"]["value"], "teal");
}
