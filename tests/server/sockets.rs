//! The viewer protocol over real WebSockets.

use coverplot_loadtest::{StepKind, Viewer, Workload, reference_tile, run_tour, stream};
use coverplot_protocol::message::{Capacity, ClientMessage, ServerMessage, Subject, VERSION};
use coverplot_protocol::scale::Span;
use coverplot_protocol::viewport::{Pixel, Viewport};
use futures::{SinkExt, StreamExt};
use serde_json::json;
use tokio_tungstenite::connect_async;
use tokio_tungstenite::tungstenite::Message;

use crate::running::Server;

async fn viewer(server: &Server) -> Viewer {
    Viewer::connect(&server.url, Capacity::default()).await.unwrap()
}

fn hello() -> Message {
    Message::binary(ClientMessage::Hello { version: VERSION, capacity: Capacity::default() }.encode())
}

#[tokio::test]
async fn a_viewer_sees_a_file_and_picks_its_rows() {
    let server = Server::start("serve flights.csv");
    let mut viewer = viewer(&server).await;
    let mut plot = viewer.open(&json!({"dataset": "flights", "x": {"timezone": "Asia/Tokyo"}})).await.unwrap();
    assert_eq!((plot.contents.rows.len(), plot.contents.missing), (3, 1));
    let fit = plot.fit(600.0, 400.0);
    assert_eq!(viewer.view(&mut plot, fit).await.unwrap().fresh, 2);

    let hit = viewer.pick(&mut plot, fit, Pixel { x: 583.0, y: 11.0 }, 5.0).await.unwrap().unwrap();
    assert_eq!(
        (hit.row, hit.values.as_str()),
        (2, r#"{"id":3,"date":"2001-01-03T19:00:00+09:00","delay":-12,"origin":"JFK"}"#)
    );
    assert_eq!(viewer.pick(&mut plot, fit, Pixel { x: 300.0, y: 200.0 }, 5.0).await.unwrap(), None);
}

#[tokio::test]
async fn the_standard_tour_returns_for_a_few_bytes() {
    let server = Server::start("demo --rows 200k");
    let report = run_tour(&server.url, &json!({"dataset": "sunflowers"}), Some([-0.92, 0.0]), false).await.unwrap();
    assert_eq!(report.steps.len(), 45);
    assert!(report.steps.iter().map(|step| step.delivery.fresh).sum::<u64>() <= 200_000, "no row is sent twice");
    assert!(report.steps.iter().filter(|step| step.kind == StepKind::Return).all(|step| step.delivery.bytes < 10));
}

#[tokio::test]
async fn one_viewers_bad_input_gets_a_clear_error_and_others_do_not_notice() {
    let server = Server::start("demo --rows 50k");
    let spec = json!({"dataset": "sunflowers"});
    let mut bystander = viewer(&server).await;
    let mut watched = bystander.open(&spec).await.unwrap();
    let mut view = watched.fit(800.0, 600.0);

    let frames = [
        (Message::binary(vec![0xfe; 9]), "not a message of this protocol"),
        (Message::binary(vec![2, 1]), "ends in the middle of a message"),
        (Message::binary(vec![6, 6]), "1 bytes follow the message"),
        (Message::binary(vec![1, 1, 253, 0, 0, 0, 0, 0, 0, 0, 127]), "claims more than the limit"),
        (Message::binary(vec![0; 2_000_000]), "over the limit of 1048576 bytes"),
        (Message::text("hello"), "binary, not text"),
    ];
    for (frame, cause) in frames {
        let (mut socket, _) = connect_async(format!("ws://{}/ws", server.address())).await.unwrap();
        socket.send(hello()).await.unwrap();
        socket.send(frame).await.unwrap();
        let replies: Vec<Message> = socket.map(Result::unwrap).collect().await;
        let [_, Message::Binary(error), Message::Close(Some(_))] = &replies[..] else { panic!("{replies:?}") };
        let error = ServerMessage::decode(error).unwrap();
        assert!(
            matches!(&error, ServerMessage::Error { subject: Subject::Connection, message } if message.contains(cause)),
            "{error:?}"
        );

        view.x = Span { start: view.x.at(0.25), end: view.x.at(0.75) };
        assert!(bystander.view(&mut watched, view).await.unwrap().primitives > 0);
    }

    let mut careless = viewer(&server).await;
    let unknown = careless.open(&json!({"dataset": "sunflowers", "x": {"field": "xx"}})).await.err().unwrap();
    assert_eq!(unknown.to_string(), "unknown column `xx`; did you mean `x`?");
    let mut plot = careless.open(&spec).await.unwrap();
    let infinite =
        careless.view(&mut plot, Viewport { y: Span { start: 0.0, end: f64::INFINITY }, ..view }).await.unwrap_err();
    assert_eq!(infinite.to_string(), "the viewport's y range is not finite");
    assert!(careless.view(&mut plot, view).await.unwrap().primitives > 0);
    assert_eq!(bystander.view(&mut watched, view).await.unwrap().tiles, 0);
}

#[tokio::test]
async fn a_viewer_that_stops_reading_is_sent_one_window_holds_nobody_up_and_catches_up_exactly() {
    const KEPT: usize = 40_000;
    const WINDOW: u32 = 50_000;
    let server = Server::start("serve --ephemeral");
    let (api, mut workload, spec) = (&server.process.api, Workload::new(1), json!({"dataset": "d"}));
    api.configure("d", &json!({"retain": {"rows": KEPT}})).unwrap();
    let mut points = workload.points(KEPT);
    api.append("d", &stream(&points).unwrap(), None).unwrap();
    let mut viewers = Vec::new();
    for _ in 0..2 {
        let mut viewer =
            Viewer::connect(&server.url, Capacity { window: WINDOW, ..Capacity::default() }).await.unwrap();
        let mut plot = viewer.open(&spec).await.unwrap();
        let view = plot.fit(1000.0, 700.0);
        viewer.view(&mut plot, view).await.unwrap();
        viewers.push((viewer, plot, view));
    }
    let sent_to_stalled =
        |reader: &Viewer| api.metric("coverplot_sent_bytes_total").unwrap().saturating_sub(reader.bytes());
    let before = sent_to_stalled(&viewers[0].0);
    for _ in 0..60 {
        let more = workload.points(5_000);
        api.append("d", &stream(&more).unwrap(), None).unwrap();
        points.extend(more);
        let (reader, plot, _) = &mut viewers[0];
        reader.follow(plot, points.len() as u64).await.unwrap();
    }
    assert!(viewers[0].0.bytes() > 15 * u64::from(WINDOW));
    assert!(sent_to_stalled(&viewers[0].0) - before < 2 * u64::from(WINDOW));

    for (viewer, plot, view) in &mut viewers {
        viewer.follow(plot, points.len() as u64).await.unwrap();
        viewer.view(plot, *view).await.unwrap();
        for key in view.tiles() {
            let expected =
                reference_tile(&points[points.len() - KEPT..], key).into_iter().map(|(primitive, _)| primitive);
            assert!(plot.replica.tile(key).unwrap().primitives().eq(expected));
        }
    }
}

#[cfg(unix)]
#[tokio::test]
async fn termination_says_goodbye_to_viewers_and_exits_cleanly() {
    let mut server = Server::start("serve flights.csv");
    let (mut socket, _) = connect_async(format!("ws://{}/ws", server.address())).await.unwrap();
    socket.send(hello()).await.unwrap();
    socket.next().await.unwrap().unwrap();
    server.terminate();
    let Some(Ok(Message::Close(Some(goodbye)))) = socket.next().await else { panic!("no close frame") };
    assert_eq!((u16::from(goodbye.code), goodbye.reason.as_str()), (1001, "the server is shutting down"));
    drop(socket);
    assert!(server.process.child.wait().unwrap().success());
}
