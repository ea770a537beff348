//! Whatever is asked of it, a server stays within `--memory`, and goes on serving.
#![cfg(target_os = "linux")]

use std::fmt::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_ipc::writer::StreamWriter;
use coverplot_loadtest::{Random, Viewer, Workload, stream};
use futures::{SinkExt, StreamExt};
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::Message;

use crate::running::{Reply, Server};

const MB: u64 = 1_000_000;
const ARROW: &str = "application/vnd.apache.arrow.stream";

/// The most memory that the process has ever had resident, the pages of its program included.
fn peak(server: &Server) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.process.child.id())).unwrap();
    1024 * status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap().parse::<u64>().unwrap()
}

fn append(server: &Server, dataset: &str, content_type: &str, body: impl AsRef<[u8]>) -> Reply {
    server.send("POST", &format!("/api/v1/datasets/{dataset}/rows"), &[("Content-Type", content_type)], body)
}

fn render(server: &Server, spec: Value, side: u32) -> Reply {
    server.call("POST", "render", json!({"spec": spec, "width": side, "height": side}))
}

/// Rows with an `x`, a `y`, one of eight `group`s, and a `name` that no other row has.
fn named_rows(random: &mut Random, count: usize) -> Vec<u8> {
    let mut numbers = || Arc::new(Float64Array::from_iter_values((0..count).map(|_| random.random()))) as ArrayRef;
    let (x, y) = (numbers(), numbers());
    let groups = StringArray::from_iter_values((0..count).map(|row| format!("g{}", row % 8)));
    let names = StringArray::from_iter_values((0..count).map(|_| format!("user-{:016x}", random.random::<u64>())));
    let batch =
        RecordBatch::try_from_iter([("x", x), ("y", y), ("group", Arc::new(groups)), ("name", Arc::new(names))])
            .unwrap();
    let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

/// A polygon whose every edge runs from its bottom to its top.
fn zigzag(vertices: u32, shift: f64) -> Value {
    let corner = |index: u32| [shift + f64::from(index) / f64::from(vertices), f64::from(index % 2)];
    json!({"fields": ["x", "y"], "polygon": Vec::from_iter((0..vertices).map(corner))})
}

#[track_caller]
fn assert_within_200_mb_and_serving(server: &Server) {
    let appended = append(server, "small", "text/csv", "x,y\n1,2\n3,4\n");
    assert_eq!(appended.status, 200, "{}", appended.json());
    let drawn = render(server, json!({"dataset": "small"}), 300);
    assert_eq!(drawn.status, 200, "{}", drawn.json());
    assert!(peak(server) <= 220 * MB, "{} MB", peak(server) / MB);
}

#[test]
fn zigzag_polygons_take_little_memory() {
    let server = Server::start("serve --ephemeral --memory 200MB");
    append(&server, "d", ARROW, named_rows(&mut Random::seed_from_u64(1), 100));
    for round in 0..3 {
        let filter = Vec::from_iter((0..8).map(|index| zigzag(4096, f64::from(8 * round + index) / 1024.0)));
        let reply = server.call("POST", "query", json!({"dataset": "d", "filter": filter, "limit": 0}));
        assert!(reply.json()["count"].is_u64(), "{}", reply.json());
    }
    assert_within_200_mb_and_serving(&server);
}

#[test]
fn a_histogram_of_a_million_distinct_strings_is_answered_and_its_memory_comes_back() {
    let (server, random) = (Server::start("serve --ephemeral --memory 200MB"), &mut Random::seed_from_u64(2));
    for _ in 0..10 {
        assert_eq!(append(&server, "d", ARROW, named_rows(random, 100_000)).status, 200);
    }
    let histogram = server.call("POST", "histogram", json!({"dataset": "d", "field": "name"})).json();
    assert_eq!(histogram["distinct"], 1_000_000, "{histogram}");
    let body = stream(&Workload::new(1).points(250_000)).unwrap();
    for _ in 0..12 {
        assert_eq!(append(&server, "more", ARROW, &body).status, 200);
    }
    assert_within_200_mb_and_serving(&server);
}

#[tokio::test]
async fn a_plot_of_a_dataset_that_has_filled_the_memory_still_opens() {
    let server = Server::start("serve --ephemeral --memory 200MB");
    let body = stream(&Workload::new(1).points(5000)).unwrap();
    append(&server, "d", ARROW, &body);
    assert_eq!(render(&server, json!({"dataset": "d"}), 100).status, 200);
    let taken = 1 + (0..4000).take_while(|_| append(&server, "d", ARROW, &body).status == 200).count() as u64;
    assert!((800..2500).contains(&taken), "{taken}");

    let mut viewer = Viewer::connect(&server.url, Default::default()).await.unwrap();
    let mut plot = viewer.open(&json!({"dataset": "d"})).await.unwrap();
    let fit = plot.fit(500.0, 500.0);
    viewer.view(&mut plot, fit).await.unwrap();
    let drawn: u64 = fit.tiles().into_iter().map(|key| plot.replica.tile(key).unwrap().weight()).sum();
    assert_eq!(drawn, taken * 5000);
    assert!(peak(&server) <= 220 * MB, "{} MB", peak(&server) / MB);
}

#[tokio::test]
async fn a_restart_after_many_one_row_batches_takes_little_memory() {
    const BATCHES: u64 = 50_000;
    let server = Server::start("serve --memory 200MB");
    let (socket, _) = tokio_tungstenite::connect_async(format!("ws://{}/ws/ingest/d", server.address())).await.unwrap();
    let (mut sink, answers) = socket.split();
    let send = async {
        for row in 0..BATCHES {
            sink.feed(Message::text(json!([{"x": row, "y": 1.5}]).to_string())).await.unwrap();
        }
        sink.flush().await.unwrap();
    };
    let receive = answers
        .filter(|message| std::future::ready(matches!(message, Ok(Message::Text(_)))))
        .take(BATCHES as usize)
        .count();
    assert_eq!(tokio::join!(send, receive).1 as u64, BATCHES);

    let idle = peak(&Server::start("serve --memory 200MB"));
    let server = server.restart("serve --memory 200MB");
    assert_eq!(server.call("POST", "query", json!({"dataset": "d", "limit": 0})).json()["count"], BATCHES);
    // Batches that were kept apart would take over a kilobyte each.
    assert!(peak(&server) < idle + 600 * BATCHES, "{} MB after {} MB", peak(&server) / MB, idle / MB);
}

fn any_filter(random: &mut Random) -> Value {
    let low: f64 = random.random_range(0.0..0.8);
    match random.random_range(0..6) {
        0 => json!([]),
        1 => json!([{"field": "x", "range": [low, low + 0.2]}]),
        2 => json!([{"field": "name", "regex": format!(r"^\w{{4}}-{}", random.random_range(0..100))}]),
        3 => json!([{"expr": format!("x * y > {low}")}, {"field": "group", "oneOf": ["g1", "g2"]}]),
        4 => json!([zigzag(32, low)]),
        _ => json!([{"not": {"field": "y", "range": [0.0, low]}}]),
    }
}

fn any_spec(random: &mut Random) -> Value {
    let styles = [
        json!({}),
        json!({"x": {"field": "y"}, "y": {"field": "x"}}),
        json!({"color": {"field": "group"}}),
        json!({"color": {"field": "name"}}),
        json!({"size": {"field": "y"}, "opacity": {"value": 0.3}}),
        json!({"mark": "density"}),
        json!({"mark": "line", "order": {"field": "x"}}),
        json!({"mark": "line", "order": {"field": "x"}, "color": {"field": "group"}}),
    ];
    let mut spec = styles[random.random_range(0..styles.len())].clone();
    spec["dataset"] = "d".into();
    spec["filter"] = any_filter(random);
    spec
}

/// Makes one request of any kind, and returns the number of its kind with its reply.
fn any_request(server: &Server, random: &mut Random) -> (usize, Reply) {
    let kind = random.random_range(0..6);
    let reply = match kind {
        0 => server.call("POST", "query", json!({"dataset": "d", "filter": any_filter(random), "limit": 20_000})),
        1 => {
            let field = ["name", "group", "x"][random.random_range(0..3)];
            server.call("POST", "histogram", json!({"dataset": "d", "field": field, "filter": any_filter(random)}))
        }
        2 => render(server, any_spec(random), [100, 300, 500, 3000][random.random_range(0..4)]),
        3 => {
            let plots: serde_json::Map<_, _> = (0..random.random_range(1..300))
                .map(|id| (format!("p{id}"), json!({"dataset": "d", "x": {"link": "t"}})))
                .collect();
            server.call("PUT", &format!("sessions/s{}", random.random_range(0..20)), json!({"plots": plots}))
        }
        4 => {
            let count = random.random_range(1..40_000);
            append(server, "d", ARROW, named_rows(random, count))
        }
        _ => {
            let mut csv = "x,y\n".to_owned();
            for _ in 0..random.random_range(1..60_000) {
                writeln!(csv, "{},{}", random.random::<f32>(), random.random::<f32>()).unwrap();
            }
            append(server, "text", "text/csv", csv)
        }
    };
    (kind, reply)
}

#[test]
fn a_seeded_mix_of_requests_stays_within_the_limit() {
    let server = Server::start("serve --ephemeral --memory 200MB");
    for seed in 0..7 {
        assert_eq!(append(&server, "d", ARROW, named_rows(&mut Random::seed_from_u64(seed), 100_000)).status, 200);
    }
    let user = |seed: u64| {
        let (random, mut served) = (&mut Random::seed_from_u64(100 + seed), [0; 6]);
        for _ in 0..40 {
            let (kind, reply) = any_request(&server, random);
            match reply.status {
                200 => served[kind] += 1,
                413 | 503 => assert!(reply.problem(reply.status).contains("--memory")),
                status => panic!("{status}: {}", reply.json()),
            }
        }
        served
    };
    let served = std::thread::scope(|scope| {
        [0, 1, 2, 3].map(|seed| scope.spawn(move || user(seed))).map(|user| user.join().unwrap())
    });
    for kind in 0..6 {
        assert!(served.iter().any(|own| own[kind] > 0), "no request of kind {kind} was served: {served:?}");
    }
    assert!(peak(&server) > 120 * MB, "the mix must come near the limit to test it");
    assert_within_200_mb_and_serving(&server);
}
