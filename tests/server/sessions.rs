//! Sessions through the API and the protocol.

use coverplot_loadtest::Viewer;
use coverplot_protocol::message::{ClientMessage, SeatId, ServerMessage};
use serde_json::{Value, json};

use crate::running::Server;

const SEAT: SeatId = SeatId(1);

async fn join(server: &Server, session: &str) -> Viewer {
    let mut viewer = Viewer::connect(&server.url, Default::default()).await.unwrap();
    viewer.send(ClientMessage::Join { seat: SEAT, session: session.to_owned(), user: String::new() }).await.unwrap();
    viewer
}

async fn edit(viewer: &mut Viewer, serial: u32, patch: Value) {
    let edit =
        ClientMessage::Edit { seat: SEAT, serial, plot: "main".to_owned(), patch: patch.to_string(), gesture: false };
    viewer.send(edit).await.unwrap();
}

/// The first document of at least a version.
async fn document(viewer: &mut Viewer, version: u64) -> Value {
    loop {
        let ServerMessage::Session { document, .. } = viewer.receive().await.unwrap() else { continue };
        let document: Value = serde_json::from_str(&document).unwrap();
        if document["version"].as_u64() >= Some(version) {
            return document;
        }
    }
}

#[test]
fn the_api_puts_patches_and_deletes_with_rising_versions_and_refuses_bad_specs() {
    let server = Server::start("serve");
    let put =
        server.call("PUT", "sessions/ops", json!({"title": "Ops", "plots": {"a": {"dataset": "d"}}, "version": 99}));
    assert_eq!(put.json(), json!({"title": "Ops", "plots": {"a": {"dataset": "d"}}, "version": 1}));
    let patched =
        server.call("PATCH", "sessions/ops", json!({"title": null, "plots": {"a": {"size": {"value": 2}}}})).json();
    assert_eq!(patched, json!({"plots": {"a": {"dataset": "d", "size": {"value": 2}}}, "version": 2}));

    let refusal = server.call("PATCH", "sessions/ops", json!({"plots": {"a": {"sise": 1}}})).problem(400);
    assert_eq!(refusal, "plot `a`: unknown key `sise`; did you mean `size`?");
    assert!(server.call("PATCH", "sessions/op", json!({})).problem(404).contains("did you mean `ops`?"));
    assert!(server.send("PUT", "/api/v1/sessions/ops", &[], "{").problem(400).contains("not JSON"));

    server.call("PUT", "sessions/gone", json!({}));
    assert_eq!(server.request("DELETE", "/api/v1/sessions/gone", &[]).status, 204);
    let server = server.restart("serve");
    assert_eq!(server.get("/api/v1/sessions/ops").json(), patched);
    assert_eq!(server.get("/api/v1/sessions").json(), json!([{"name": "ops", "title": null, "version": 2}]));
}

#[tokio::test]
async fn members_who_edit_at_once_and_one_who_joins_late_all_get_the_servers_order() {
    let server = Server::start("serve");
    let (mut first, mut second) = (join(&server, "s").await, join(&server, "s").await);
    for serial in 1..=50 {
        edit(&mut first, serial, json!({"dataset": "d", "x": {"domain": [0, serial]}})).await;
        edit(&mut second, serial, json!({"dataset": "d", "x": {"domain": [-1, serial]}})).await;
    }
    let last = document(&mut first, 100).await;
    assert_eq!(document(&mut second, 100).await, last);
    assert_eq!(document(&mut join(&server, "s").await, 0).await, last);
    assert_eq!(server.get("/api/v1/sessions/s").json(), last);

    server.call("PATCH", "sessions/s", json!({"title": "From the API"}));
    assert_eq!(document(&mut first, 101).await["title"], "From the API");
    edit(&mut first, 51, json!({"dataset": null})).await;
    assert_eq!(first.receive().await.unwrap_err().to_string(), "plot `main`: the spec needs a `dataset`");
}

#[cfg(unix)]
#[tokio::test]
async fn a_saved_session_keeps_its_members_changes_and_an_unsaved_one_goes_with_the_server() {
    let mut server = Server::start("serve");
    server.call("PUT", "sessions/saved", json!({}));
    for (session, version) in [("saved", 2), ("unsaved", 1)] {
        let mut member = join(&server, session).await;
        edit(&mut member, 1, json!({"dataset": "d"})).await;
        document(&mut member, version).await;
    }
    server.terminate();
    assert!(server.process.child.wait().unwrap().success());
    let server = server.restart("serve");
    assert_eq!(server.get("/api/v1/sessions/saved").json(), json!({"plots": {"main": {"dataset": "d"}}, "version": 2}));
    assert_eq!(server.get("/api/v1/sessions/unsaved").status, 404);
}
