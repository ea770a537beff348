//! Each limit, on a server to which the system gives little memory and little time.
#![cfg(target_os = "linux")]

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::Arc;

use arrow_array::{ArrayRef, DictionaryArray, Int8Array, RecordBatch, StringArray};
use arrow_ipc::writer::{IpcWriteOptions, StreamWriter};
use coverplot_loadtest::{Viewer, batch, stream};
use coverplot_protocol::message::{ClientMessage, PlotId, SeatId};
use serde_json::{Value, json};

use crate::running::{Server, coverplot};

/// It is killed if it takes 1 GB of address space for data, or a minute of processor time.
fn confined(flags: &str) -> Server {
    let (_, folder) = coverplot("");
    let mut command = Command::new("sh");
    let script =
        format!("ulimit -d 1000000; ulimit -t 60; exec \"$0\" serve flights.csv --ephemeral --memory 400MB {flags}");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_coverplot")]).current_dir(folder.path());
    command.envs([("RAYON_NUM_THREADS", "2"), ("TOKIO_WORKER_THREADS", "2")]);
    Server::from((command, folder))
}

fn append(server: &Server, content_type: &str, body: impl AsRef<[u8]>) -> crate::running::Reply {
    server.send("POST", "/api/v1/datasets/d/rows", &[("Content-Type", content_type)], body)
}

/// It still answers, and has never occupied more than its limit.
fn assert_unharmed(server: &Server) {
    assert_eq!(server.rows("flights").as_array().unwrap().len(), 3);
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.process.child.id())).unwrap();
    let peak: u64 = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
    assert!(peak < 440_000, "{peak} KiB");
}

const ARROW: &str = "application/vnd.apache.arrow.stream";

fn arrow(batch: &RecordBatch, is_compressed: bool) -> Vec<u8> {
    let options = IpcWriteOptions::default()
        .try_with_compression(is_compressed.then_some(arrow_ipc::CompressionType::ZSTD))
        .unwrap();
    let mut writer = StreamWriter::try_new_with_options(Vec::new(), &batch.schema(), options).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn a_small_body_that_stands_for_gigabytes_is_refused() {
    let server = confined("--max-unpacked 100MB");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(&b"1\n".repeat(1 << 20)).unwrap();
    assert!(append(&server, "text/csv", gzip.finish().unwrap().repeat(2000)).problem(413).contains("--max-unpacked"));

    let long = |rows: usize| {
        let values = Arc::new(StringArray::from(vec!["x".repeat(100_000)]));
        RecordBatch::try_from_iter([(
            "s",
            Arc::new(DictionaryArray::new(Int8Array::from(vec![0; rows]), values)) as ArrayRef,
        )])
        .unwrap()
    };
    assert!(append(&server, ARROW, arrow(&long(50_000), false)).problem(413).contains("--max-unpacked"));
    let mut parquet = Vec::new();
    let properties = parquet::arrow::arrow_writer::ArrowWriterOptions::new().with_skip_arrow_metadata(true);
    let mut writer =
        parquet::arrow::ArrowWriter::try_new_with_options(&mut parquet, long(1).schema(), properties).unwrap();
    writer.write(&long(6_000)).and_then(|()| writer.close()).unwrap();
    assert!(append(&server, "application/vnd.apache.parquet", parquet).problem(413).contains("--max-unpacked"));

    // A compressed buffer begins with its true length, which here claims a terabyte.
    let mut lying = arrow(&batch(&[[0.0; 2]; 1000]), true);
    assert_eq!(append(&server, ARROW, &lying).json()["appended"], 1000);
    let at = lying
        .windows(12)
        .position(|bytes| bytes[..8] == 8000u64.to_le_bytes() && bytes[8..] == [0x28, 0xb5, 0x2f, 0xfd])
        .unwrap();
    lying[at..at + 8].copy_from_slice(&(1u64 << 40).to_le_bytes());
    assert!(matches!(append(&server, ARROW, lying).status, 400 | 413));
    append(&server, ARROW, [&[0xff; 4][..], &i32::MAX.to_le_bytes()].concat()).problem(400);

    let sparse: String =
        (0..10_000).map(|column| format!("{{\"c{column}\":1}}")).chain((0..100_000).map(|_| "{}".to_owned())).collect();
    assert!(append(&server, "application/json", sparse).problem(413).contains("--max-unpacked"));
    assert!(
        append(&server, "application/json", format!("{{\"a\":{}", "[".repeat(1_000_000)))
            .problem(413)
            .contains("--max-nesting")
    );
    assert!(append(&server, "text/csv", "a,".repeat(2_000_000) + "\n").problem(413).contains("--max-columns"));
    assert_unharmed(&server);
}

#[test]
fn rows_indexes_and_pictures_stop_at_the_memory_limit_and_what_was_taken_stays() {
    let server = confined("");
    let body = stream(&vec![[1.0, 2.0]; 500_000]).unwrap();
    // The process's memory varies a little, so a later append of the same size might just fit.
    let mut replies = (0..100).map(|_| append(&server, ARROW, &body)).enumerate();
    let (taken, refusal) = replies.find(|(_, reply)| reply.status != 200).unwrap();
    assert!((20..50).contains(&taken), "{taken}");
    assert!(refusal.problem(503).contains("--memory"));
    let render = |dataset: &str, side: u32| {
        server.call("POST", "render", json!({"spec": {"dataset": dataset}, "width": side, "height": side}))
    };
    for refused in [render("d", 100), render("flights", 3500)] {
        assert!(matches!(refused.status, 413 | 503) && refused.problem(refused.status).contains("--memory"));
    }
    assert_eq!(server.call("POST", "query", json!({"dataset": "d", "limit": 0})).json()["count"], taken * 500_000);
    server.request("DELETE", "/api/v1/datasets/d", &[]);
    assert_eq!(append(&server, ARROW, &body).status, 200);
    assert_unharmed(&server);
}

#[test]
fn a_request_passes_at_each_limit_and_is_refused_by_its_name_beyond_it() {
    let server = confined(
        "--max-body 1000 --max-unpacked 800 --max-columns 3 --max-nesting 6 --max-message 500 --max-pixels 10000 --max-layers 2 --max-regex 5 --max-expression 9 --max-sessions 1 --max-datasets 3",
    );
    let draw = |patch: Value, width: usize| {
        let mut spec = json!({"dataset": "flights"});
        coverplot_protocol::spec::merge(&mut spec, &patch);
        server.call("POST", "render", json!({"spec": spec, "width": width, "height": 100}))
    };
    let filter = |predicate: Value| server.call("POST", "query", json!({"dataset": "flights", "filter": [predicate]}));
    let nested = |depth: usize| format!("{}{}", "[".repeat(depth), "]".repeat(depth));
    type Attempt<'a> = &'a dyn Fn(usize) -> crate::running::Reply;
    let limits: [(&str, usize, Attempt); 12] = [
        ("--max-body", 1000, &|bytes| append(&server, "application/json", format!("{:bytes$}", "{\"a\":1}"))),
        ("--max-unpacked", 100, &|rows| append(&server, "application/json", "{\"a\":1}".repeat(rows))),
        ("--max-nesting", 6, &|depth| append(&server, "application/json", format!("{{\"b\":{}}}", nested(depth)))),
        ("--max-columns", 3, &|column| append(&server, "text/csv", format!("c{column}\n1\n"))),
        ("--max-message", 500, &|bytes| {
            server.send("POST", "/api/v1/query", &[], format!("{:bytes$}", r#"{"dataset": "flights"}"#))
        }),
        ("--max-nesting", 3, &|nots| filter((0..nots).fold(json!({"expr": "1"}), |inner, _| json!({"not": inner})))),
        ("--max-pixels", 100, &|width| draw(json!({}), width)),
        ("--max-layers", 2, &|layers| draw(json!({"layers": vec![json!({}); layers]}), 100)),
        ("--max-regex", 5, &|bytes| filter(json!({"not": {"field": "origin", "regex": "a".repeat(bytes)}}))),
        ("--max-expression", 9, &|bytes| filter(json!({"expr": "1".repeat(bytes)}))),
        ("--max-sessions", 1, &|number| server.call("PUT", &format!("sessions/s{number}"), json!({}))),
        ("--max-datasets", 3, &|number| server.call("PUT", &format!("datasets/d{number}"), json!({}))),
    ];
    for (flag, limit, attempt) in limits {
        assert_eq!(attempt(limit).status, 200, "{flag}: {:?}", String::from_utf8(attempt(limit).body));
        let refused = attempt(limit + 1);
        assert!(
            (400..500).contains(&refused.status) && refused.problem(refused.status).contains(flag),
            "{flag}: {}",
            refused.json()
        );
    }
    assert_unharmed(&server);
}

#[tokio::test]
async fn sockets_have_their_limits_too() {
    let server = confined(
        "--max-message 500 --max-message-rate 50 --max-pixels 10000 --max-regex 5 --max-layers 1 --max-sessions 1",
    );
    let connect = async || Viewer::connect(&server.url, Default::default()).await.unwrap();
    let refusal = async |messages: Vec<ClientMessage>| {
        let mut viewer = connect().await;
        for message in messages {
            drop(viewer.send(message).await);
        }
        loop {
            if let Err(error) = viewer.receive().await {
                return error.to_string();
            }
        }
    };
    let open = |spec: Value| ClientMessage::Open { plot: PlotId(1), spec: spec.to_string(), holding: None };
    let edit = |session: &str, spec: Value| {
        let (seat, patch) = (SeatId(1), spec.to_string());
        vec![
            ClientMessage::Join { seat, session: session.to_owned(), user: String::new() },
            ClientMessage::Edit { seat, serial: 1, plot: "p".to_owned(), patch, gesture: false },
        ]
    };
    server.call("PUT", "sessions/first", json!({}));
    for (flag, messages) in [
        ("--max-message)", vec![open(json!({"title": "t".repeat(500)}))]),
        ("--max-message-rate", vec![ClientMessage::Ping; 2000]),
        ("--max-regex", vec![open(json!({"dataset": "flights", "filter": [{"field": "origin", "regex": "aaaaaa"}]}))]),
        ("--max-layers", edit("first", json!({"dataset": "flights", "layers": [{}, {}]}))),
        ("--max-sessions", edit("second", json!({"dataset": "flights"}))),
    ] {
        let cause = refusal(messages).await;
        assert!(cause.contains(flag), "{flag}: {cause}");
    }
    let mut viewer = connect().await;
    let mut plot = viewer.open(&json!({"dataset": "flights"})).await.unwrap();
    let [within, beyond] = [100.0, 101.0].map(|width| plot.fit(width, 100.0));
    viewer.view(&mut plot, within).await.unwrap();
    assert!(viewer.view(&mut plot, beyond).await.unwrap_err().to_string().contains("--max-pixels"));
    assert_unharmed(&server);
}

#[tokio::test]
async fn a_connection_beyond_the_limit_is_told_so_and_a_closed_one_frees_its_place() {
    let server = confined("--max-connections 2");
    let held = (
        Viewer::connect(&server.url, Default::default()).await.unwrap(),
        TcpStream::connect(server.address()).unwrap(),
    );
    let mut answer = String::new();
    TcpStream::connect(server.address()).unwrap().read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 503") && answer.contains("--max-connections"), "{answer}");
    drop(held);
    assert!((0..10_000).any(|_| server.get("/healthz").status == 200));
}
