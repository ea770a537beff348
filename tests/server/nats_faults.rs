//! NATS when it is full or limited, and when its stream is purged, replaced or damaged.

use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use coverplot_loadtest::stream;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::certificates::Certificates;
use crate::nats::{Nats, Settings};
use crate::running::{Reply, Server, coverplot, eventually, failure};

const CHANGES: &str = "coverplot.log.d.change";

/// A node with one account. The servers reach it over TLS, and the test's own requests in plain text.
struct Account {
    nats: Nats,
    certificates: Certificates,
}

impl Account {
    fn unlimited() -> Account {
        Account::start("enabled", "")
    }

    fn start(account_limits: &str, server_limits: &str) -> Account {
        let certificates = Certificates::new();
        let account = format!("accounts {{ A: {{ jetstream: {account_limits}, users: [{{user: u, password: p}}] }} }}");
        let server = format!("{}allow_non_tls: true\n{account}\nno_auth_user: u", certificates.nats_block(""));
        Account { nats: Nats::start_with(1, Settings { server, jetstream: server_limits.to_owned() }), certificates }
    }

    fn command(&self, flags: &str) -> (Command, TempDir) {
        let (mut command, folder) = coverplot(format!("serve --log warn --nats {} {flags}", self.nats.urls()).trim());
        command.env("COVERPLOT_NATS_CA", self.certificates.path("ca.pem"));
        (command, folder)
    }

    fn serve(&self) -> Server {
        Server::logged(self.command(""))
    }

    fn api(&self, operation: &str, request: Value) -> Value {
        let payload = if request.is_null() { String::new() } else { request.to_string() };
        self.nats.request(&format!("$JS.API.STREAM.{operation}"), payload)
    }

    /// The head of the dataset's last change, and its frame.
    fn last_change(&self) -> (Value, Vec<u8>) {
        let message = self.api("MSG.GET.COVERPLOT", json!({"last_by_subj": CHANGES}));
        let bytes = STANDARD.decode(message["message"]["data"].as_str().unwrap()).unwrap();
        let end = bytes.iter().position(|&byte| byte == b'\n').unwrap();
        (serde_json::from_slice(&bytes[..end]).unwrap(), bytes[end + 1..].to_vec())
    }

    /// Publishes a change that claims to add one row.
    fn publish_change(&self, mut head: Value, first_row: u64, frame: &[u8]) {
        head["first_row"] = first_row.into();
        head["end_row"] = (first_row + 1).into();
        self.nats.request(CHANGES, [format!("{head}\n").as_bytes(), frame].concat());
    }
}

fn append(server: &Server, dataset: &str, value: u64) -> Reply {
    server.call("POST", &format!("datasets/{dataset}/rows"), json!([{"n": value}]))
}

/// Each row takes 16 bytes.
fn append_many(server: &Server, dataset: &str, rows: usize) -> Reply {
    let arrow = [("Content-Type", "application/vnd.apache.arrow.stream")];
    server.send("POST", &format!("/api/v1/datasets/{dataset}/rows"), &arrow, stream(&vec![[1.0, 2.0]; rows]).unwrap())
}

fn delete(server: &Server, dataset: &str) -> u16 {
    server.request("DELETE", &format!("/api/v1/datasets/{dataset}"), &[]).status
}

fn wait_until_gone(server: &Server, dataset: &str) {
    eventually(|| (server.get(&format!("/api/v1/datasets/{dataset}")).status == 404).then_some(()));
}

/// Appends ever smaller batches to `large` until not even one row fits.
fn fill(server: &Server) {
    for rows in [20_000, 2_000, 200, 1] {
        let refusal = (0..100).map(|_| append_many(server, "large", rows)).find(|reply| reply.status != 200).unwrap();
        assert!(refusal.problem(507).contains("NATS is full"));
    }
}

fn assert_deletion_frees_room(account: &Account, flags: &str) {
    let [first, second] = [(); 2].map(|()| Server::logged(account.command(flags)));
    assert_eq!(append(&first, "kept", 1).status, 200);
    fill(&first);
    assert_eq!(delete(&first, "large"), 204);
    wait_until_gone(&second, "large");
    assert_eq!(append_many(&second, "large", 20_000).status, 200);
    for server in [&first, &second, &account.serve()] {
        eventually(|| (server.get("/api/v1/datasets/large").json()["rows"] == 20_000).then_some(()));
        assert_eq!(server.rows("kept"), json!([{"n": 1}]));
        server.wait_for_readiness(200);
    }
}

#[test]
fn a_full_server_answers_507_and_a_deletion_frees_room() {
    assert_deletion_frees_room(&Account::start("enabled", "max_file_store: 1MB"), "");
}

#[test]
fn a_full_account_answers_507_and_a_deletion_frees_room() {
    assert_deletion_frees_room(&Account::start("{max_file: 1MB}", ""), "");
}

#[test]
fn an_account_that_requires_a_size_names_the_flag_and_the_full_stream_keeps_its_oldest_rows() {
    let account = Account::start("{max_file: 4MB, max_bytes_required: true}", "");
    let said = failure(account.command(""));
    assert!(said.contains("give a size with --nats-max-bytes") && !said.contains("--nats-replicas"), "{said}");
    assert!(failure(account.command("--nats-max-bytes 1GB")).contains("a smaller --nats-max-bytes"));
    assert_deletion_frees_room(&account, "--nats-max-bytes 1MB");
}

#[test]
fn a_deletion_that_frees_too_little_for_its_own_record_still_reaches_every_server() {
    let account = Account::start("enabled", "max_file_store: 1MB");
    let [first, second] = [(); 2].map(|()| account.serve());
    append(&first, "small", 1);
    fill(&first);
    assert_eq!(second.call("PUT", "sessions/s", json!({})).status, 507);
    assert_eq!(delete(&first, "small"), 204);
    wait_until_gone(&second, "small");
    assert_eq!(account.serve().get("/api/v1/datasets/small").status, 404);
    assert_eq!(delete(&first, "large"), 204);
    assert_eq!(append(&second, "small", 2).status, 200);
    eventually(|| (first.rows("small") == json!([{"n": 2}])).then_some(()));
    first.wait_for_readiness(200);
}

/// NATS then leaves the stream without a leader, and takes no purge either, until the limit is raised.
#[test]
fn a_cluster_whose_nodes_are_full_answers_507_and_its_servers_are_not_ready() {
    let nats = Nats::start_with(3, Settings { jetstream: "max_file_store: 1MB".to_owned(), ..Settings::default() });
    let server = nats.serve();
    fill(&server);
    server.wait_for_readiness(503);
}

#[test]
fn the_pieces_of_a_batch_that_does_not_fit_take_no_room() {
    let account = Account::start("{max_file: 3MB}", "");
    let server = account.serve();
    append(&server, "kept", 1);
    append_many(&server, "large", 300_000).problem(507);
    assert_eq!(account.nats.stream()["state"]["messages"], 1);
    account.serve().wait_for_readiness(200);
    assert_eq!(append_many(&server, "large", 150_000).status, 200);
}

#[test]
fn a_server_starts_on_a_stream_that_was_purged_in_whole_or_at_its_end() {
    let account = Account::unlimited();
    let server = account.serve();
    append(&server, "kept", 1);
    append(&server, "d", 1);
    server.call("PUT", "sessions/s", json!({}));
    drop(server);
    account.api("PURGE.COVERPLOT", json!({"filter": CHANGES}));
    assert_eq!(account.serve().rows("kept"), json!([{"n": 1}]));

    account.api("PURGE.COVERPLOT", Value::Null);
    account.api("PURGE.KV_coverplot", Value::Null);
    let server = account.serve();
    assert_eq!(server.get("/api/v1/datasets").json(), json!([]));
    assert_eq!(append(&server, "d", 2).status, 200);
    server.wait_for_readiness(200);
}

#[test]
fn a_purge_under_a_running_server_is_noticed_and_its_rows_stay_until_they_are_deleted() {
    for purge in [Value::Null, json!({"filter": CHANGES})] {
        let account = Account::unlimited();
        let server = account.serve();
        append(&server, "earlier", 1);
        append(&server, "d", 1);
        account.api("PURGE.COVERPLOT", purge);
        assert!(append(&server, "d", 2).problem(503).contains("purged"));
        server.wait_for_readiness(503);
        assert_eq!(server.rows("d"), json!([{"n": 1}]));
        assert_eq!([delete(&server, "d"), delete(&server, "earlier")], [204, 204]);
        assert_eq!(append(&server, "d", 3).status, 200);
        server.wait_for_readiness(200);
    }
}

#[test]
fn an_account_at_its_limit_of_consumers_stops_the_start_with_the_cause() {
    let account = Account::start("{max_consumers: 1}", "");
    account.api("CREATE.COVERPLOT", json!({"name": "COVERPLOT", "subjects": ["coverplot.log.>"]}));
    let consumer = json!({"stream_name": "COVERPLOT", "config": {"durable_name": "other", "ack_policy": "explicit"}});
    account.nats.request("$JS.API.CONSUMER.CREATE.COVERPLOT.other", consumer.to_string());
    let said = failure(account.command(""));
    assert!(said.lines().last().unwrap().contains("max_consumers"), "{said}");
}

#[test]
fn a_limit_on_the_messages_of_a_request_is_kept_to() {
    let account = Account::start("enabled", "limits { max_request_batch: 2 }");
    let first = account.serve();
    (0..5).for_each(|value| assert_eq!(append(&first, "d", value).status, 200));
    assert_eq!(account.serve().rows("d"), first.rows("d"));
}

#[test]
fn a_stream_that_is_made_anew_is_noticed_by_the_servers_that_read_the_old_one() {
    for (name, new_changes) in [("COVERPLOT", 1), ("COVERPLOT", 5), ("KV_coverplot", 0)] {
        let account = Account::unlimited();
        let old = account.serve();
        (0..3).for_each(|value| assert_eq!(append(&old, "d", value).status, 200));
        old.call("PUT", "sessions/s", json!({}));
        let rows = old.rows("d");
        account.api(&format!("DELETE.{name}"), Value::Null);
        let new = account.serve();
        (0..new_changes).for_each(|value| assert_eq!(append(&new, "d", 100 + value).status, 200));

        let cause = format!("the stream {name} has been replaced");
        eventually(|| old.log().contains(&cause).then_some(()));
        assert!(old.get("/readyz").problem(503).contains(&cause));
        assert!(append(&old, "other", 1).problem(503).contains(&cause));
        assert_eq!((old.get("/healthz").status, old.get("/health").status, old.rows("d")), (200, 503, rows));
        new.wait_for_readiness(200);
    }
}

#[test]
fn a_server_is_not_ready_while_nats_is_away() {
    let mut account = Account::unlimited();
    let server = account.serve();
    append(&server, "d", 1);
    server.wait_for_readiness(200);
    account.nats.kill(0);
    server.wait_for_readiness(503);
    assert_eq!(server.process.api.metric("coverplot_ready").unwrap(), 0);
    account.nats.nodes[0] = account.nats.spawn(0);
    server.wait_for_readiness(200);
    assert_eq!(append(&server, "d", 2).status, 200);
}

#[test]
fn a_change_that_cannot_be_taken_in_is_an_error_and_drops_no_rows() {
    for cause in ["rows are damaged", "pieces are missing", "of a format newer", "rows before it are missing"] {
        let account = Account::unlimited();
        let server = account.serve();
        append(&server, "d", 0);
        append(&server, "d", 1);
        let held = json!([{"n": 0}, {"n": 1}]);
        let (head, frame) = account.last_change();
        let with = |key: &str, value: u64| {
            let mut head = head.clone();
            head[key] = value.into();
            head
        };
        match cause {
            "rows are damaged" => account.publish_change(head.clone(), 2, &frame[..frame.len() - 1]),
            "pieces are missing" => account.publish_change(with("pieces", 2), 2, &frame[100..]),
            "of a format newer" => account.publish_change(with("format", 2), 2, &frame),
            _ => {}
        }
        account.publish_change(head.clone(), 3, &frame);

        for server in [&server, &account.serve()] {
            eventually(|| (server.log().contains(cause) || server.rows("d") != held).then_some(()));
            assert_eq!(server.rows("d"), held);
            assert!(append(server, "d", 2).problem(503).contains(cause));
            assert_eq!(server.send("POST", "/api/v2/write", &[], "d n=2\nother n=2").status, 422);
            assert_eq!(server.process.api.metric("coverplot_damaged_datasets").unwrap(), 1);
            server.wait_for_readiness(503);
        }
        assert_eq!(delete(&server, "d"), 204);
        assert_eq!(append(&server, "d", 3).status, 200);
        server.wait_for_readiness(200);
    }
}

#[test]
fn missing_pieces_are_no_error_once_their_rows_have_been_dropped() {
    let account = Account::unlimited();
    append(&account.serve(), "d", 1);
    let (mut head, frame) = account.last_change();
    account.publish_change(head.clone(), 1, &frame[100..]);
    head["kept_from"] = 2.into();
    account.publish_change(head, 2, &frame);
    let server = account.serve();
    assert_eq!(server.rows("d"), json!([{"n": 1}]));
    server.wait_for_readiness(200);
}

#[cfg(unix)]
#[test]
fn a_read_catches_up_whatever_its_dataset_or_session_is_called() {
    let account = Account::unlimited();
    let [writer, reader] = [(); 2].map(|()| account.serve());
    for name in ["metrics", "rows", "write"] {
        // The reader is stopped during the writes, and so is behind when it gets the requests.
        reader.signal("STOP");
        (0..10).for_each(|value| assert_eq!(append(&writer, name, value).status, 200));
        writer.call("PUT", &format!("sessions/{name}"), json!({"title": name}));
        let requests =
            ["datasets", "sessions"].map(|kind| reader.begin("GET", &format!("/api/v1/{kind}/{name}"), &[], ""));
        reader.signal("CONT");
        let [dataset, session] = requests.map(|request| Reply::read(request).json());
        assert_eq!((&dataset["rows"], &session["title"]), (&json!(10), &json!(name)));
    }
}
