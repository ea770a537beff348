//! Three servers on a three-node NATS cluster, all on loopback.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use clap::Parser;
use coverplot_loadtest::{Load, Viewer, stream};
use coverplot_protocol::message::{ClientMessage, SeatId, ServerMessage, Spot};
use serde_json::json;

use crate::nats::Nats;
use crate::running::{Server, eventually};

fn all_rows(server: &Server, dataset: &str) -> Vec<u8> {
    server.send("POST", "/api/v1/query", &[("Accept", "text/csv")], json!({"dataset": dataset}).to_string()).body
}

fn count(server: &Server, dataset: &str) -> u64 {
    server.call("POST", "query", json!({"dataset": dataset, "limit": 0})).json()["count"].as_u64().unwrap_or(0)
}

#[test]
fn no_acknowledged_row_is_lost_or_doubled_and_viewers_end_right_whatever_is_killed() {
    let mut nats = Nats::start(3);
    let [first, second, doomed] = [(); 3].map(|()| nats.serve());
    assert_eq!(nats.stream()["config"]["num_replicas"], 3);
    let flags = "--rows 1000 --rate 500 --writers 3 --followers 3 --explorers 3 --reconnecting 1 --seconds 25 --pace 2 2 --size 300 200";
    let load = Load::parse_from(["", &first.url, &second.url, &doomed.url].into_iter().chain(flags.split(' ')));
    let load = std::thread::spawn(|| tokio::runtime::Runtime::new().unwrap().block_on(load.run()));

    // Rows with no key rest on the server alone to be taken once. Each is acknowledged, or may or may not be there.
    let (mut acknowledged, mut next) = (Vec::new(), 0);
    let mut append_some = || {
        let enough = acknowledged.len() + 20;
        eventually(|| {
            next += 1;
            let server = [&first, &second][next % 2];
            acknowledged.extend(
                (server.call("POST", "datasets/plain/rows", json!([{"n": next}])).status == 200).then_some(next),
            );
            (acknowledged.len() >= enough).then_some(())
        })
    };
    eventually(|| (count(&first, "loadtest") > 1500).then_some(()));
    drop(doomed);
    append_some();
    let leader = eventually(|| nats.stream()["cluster"]["leader"].as_str()?[1..].parse::<usize>().ok());
    nats.kill(leader);
    append_some();
    nats.nodes[leader] = nats.spawn(leader);
    append_some();
    (0..3).for_each(|node| nats.kill(node));
    assert!(count(&first, "loadtest") > 1500, "what is held is served while NATS is away");
    nats.nodes = (0..3).map(|node| nats.spawn(node)).collect();
    append_some();

    let report = load.join().unwrap().unwrap();
    assert!(
        report.samples.right >= 14
            && report.samples.wrong + report.viewers_behind == 0
            && !report.dropped_connections.is_empty(),
        "{report}"
    );
    let newcomer = nats.serve();
    assert_eq!(newcomer.process.api.metric("coverplot_dataset_rows{dataset=\"loadtest\"}").unwrap(), 1000 + 500 * 25);
    for dataset in ["loadtest", "plain"] {
        eventually(|| {
            [&first, &second]
                .iter()
                .all(|server| all_rows(server, dataset) == all_rows(&newcomer, dataset))
                .then_some(())
        });
    }
    let held: Vec<usize> =
        newcomer.rows("plain").as_array().unwrap().iter().map(|row| row["n"].as_u64().unwrap() as usize).collect();
    assert!(
        acknowledged.iter().all(|n| held.contains(n))
            && held.iter().collect::<std::collections::HashSet<_>>().len() == held.len()
    );
    [&first, &second, &newcomer].into_iter().for_each(|server| server.wait_for_readiness(200));
    assert!(!first.folder.path().join("coverplot-data").exists());
}

#[test]
fn a_large_batch_is_whole_and_settings_keys_and_deletions_reach_every_server() {
    let nats = Nats::start(1);
    let [a, b] = [(); 2].map(|()| nats.serve());
    let large = stream(&Vec::from_iter((0..200_000).map(|row| [f64::from(row), 0.0]))).unwrap();
    std::thread::scope(|scope| {
        for server in [&a, &b] {
            scope.spawn(|| (0..2).for_each(|_| _ = server.process.api.append("d.x", &large, None).unwrap()));
        }
        eventually(|| {
            Some(count(&b, "d.x")).inspect(|rows| assert_eq!(rows % 200_000, 0)).filter(|rows| *rows == 800_000)
        });
    });
    assert_eq!(a.process.api.append("d.x", &large, Some("k")).unwrap(), 1_000_000);
    assert_eq!(b.process.api.append("d.x", &large, Some("k")).unwrap(), 1_000_000);
    assert!(b.call("POST", "datasets/d.x/rows", json!([{"x": "text"}])).problem(422).contains("column `x`"));

    assert_eq!(a.call("PUT", "datasets/d.x", json!({"retain": {"rows": 3}})).status, 200);
    b.call("POST", "datasets/d.x/rows", json!([{"new": 1}, {"new": 2}, {"new": 3}]));
    b.call("POST", "datasets/d.x/rows", json!([{"x": 4.5}]));
    eventually(|| (nats.stream()["state"]["num_deleted"].as_u64() >= Some(4)).then_some(()));
    let newcomer = nats.serve();
    for server in [&a, &b, &newcomer] {
        assert_eq!(String::from_utf8(all_rows(server, "d.x")).unwrap(), "x,y,new\n,,2\n,,3\n4.5,,\n");
        assert_eq!(server.get("/api/v1/datasets/d.x").json()["retain"], json!({"rows": 3}));
    }
    assert_eq!(b.request("DELETE", "/api/v1/datasets/d.x", &[]).status, 204);
    assert_eq!(a.get("/api/v1/datasets/d.x").status, 404);
    eventually(|| (nats.stream()["state"]["messages"] == 1).then_some(()));
    a.call("POST", "datasets/d.x/rows", json!([{"x": "text"}]));
    assert_eq!([newcomer.rows("d.x"), nats.serve().rows("d.x")], [0; 2].map(|_| json!([{"x": "text"}])));
}

#[tokio::test]
async fn members_on_different_servers_share_one_document_and_see_each_others_cursors() {
    let nats = Nats::start(1);
    let [a, b] = [(); 2].map(|()| nats.serve());
    a.call("PUT", "sessions/s%20ü", json!({"plots": {"p": {"dataset": "d"}, "q": {"dataset": "d"}}}));
    assert_eq!(b.call("PATCH", "sessions/s%20ü", json!({"title": "t"})).json()["version"], 2);
    let (seat, mut members) = (SeatId(1), Vec::new());
    for (server, user) in [(&a, "left"), (&b, "right")] {
        members.push(Viewer::connect(&server.url, Default::default()).await.unwrap());
        members
            .last_mut()
            .unwrap()
            .send(ClientMessage::Join { seat, session: "s ü".to_owned(), user: user.to_owned() })
            .await
            .unwrap();
    }
    for serial in 1..=40 {
        for (member, plot) in members.iter_mut().zip(["p", "q"]) {
            let patch = json!({"title": serial.to_string()}).to_string();
            member
                .send(ClientMessage::Edit { seat, serial, plot: plot.to_owned(), patch, gesture: false })
                .await
                .unwrap();
        }
    }
    members[0]
        .send(ClientMessage::Point { seat, at: Some(Spot { plot: "p".to_owned(), x: 1.0, y: 2.0 }) })
        .await
        .unwrap();
    let (mut has_edits, mut has_cursor) = (false, false);
    while !(has_edits && has_cursor) {
        match tokio::time::timeout(Duration::from_secs(60), members[1].receive()).await.unwrap().unwrap() {
            ServerMessage::Session { document, .. } => has_edits = document.matches(r#""title":"40""#).count() == 2,
            ServerMessage::Cursors { cursors, .. } => has_cursor = cursors.iter().any(|cursor| cursor.user == "left"),
            _ => {}
        }
    }
    let (newcomer, document) = (nats.serve(), |server: &Server| server.get("/api/v1/sessions/s%20ü").json());
    eventually(|| (document(&a) == document(&b) && document(&newcomer) == document(&a)).then_some(()));
    assert_eq!(document(&a)["version"], 82);
    newcomer.request("DELETE", "/api/v1/sessions/s%20ü", &[]);
    assert_eq!(a.get("/api/v1/sessions").json(), json!([]));
}

/// The fixture is each message as NATS's own protocol publishes it.
#[test]
fn a_stream_of_format_1_opens_whole() {
    let nats = Nats::start(1);
    let first = nats.serve();
    let mut socket = TcpStream::connect(("127.0.0.1", nats.ports[0][0])).unwrap();
    socket.write_all(&[&b"CONNECT {}\r\n"[..], include_bytes!("../fixtures/nats-1.bin")].concat()).unwrap();
    eventually(|| (first.get("/api/v1/sessions/ops").status == 200 && count(&first, "a.b") == 3).then_some(()));
    let server = nats.serve();
    assert_eq!(server.rows("a.b"), json!([{"n": 2, "s": null}, {"n": 3, "s": null}, {"n": 4, "s": "x".repeat(2000)}]));
    assert_eq!(server.get("/api/v1/sessions/ops").json(), json!({"plots": {"main": {"dataset": "a.b"}}, "version": 1}));
    assert_eq!(server.get("/api/v1/datasets/gone").status, 404);
}
