//! Every route and every message, against every kind of token.

use std::collections::BTreeSet;
use std::io::Read;
use std::process::Stdio;

use coverplot_loadtest::Viewer;
use coverplot_protocol::message::{Aspect, ClientMessage, PlotId, SeatId, ServerMessage, Spot};
use coverplot_protocol::scale::Span;
use coverplot_protocol::viewport::{Pixel, Viewport};
use futures::{SinkExt, StreamExt};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;

use crate::running::{Server, command_in, coverplot};

const SECRET: &str = "a secret that is only used by these tests";
/// Every name and value that lies outside the tokens' scope has this in it.
const HIDDEN: &str = "hush";

/// What a caller may do to the dataset and the session that are both called `own`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Level {
    Nothing,
    /// It has a sound token, for other names.
    Stranger,
    Read,
    Write,
    Admin,
}
use Level::*;

/// A method, a route, a body, and the least level that is not refused.
const ROUTES: [(&str, &str, &str, Level); 26] = [
    ("GET", "/healthz", "", Nothing),
    ("GET", "/readyz", "", Nothing),
    ("GET", "/ping", "", Nothing),
    ("GET", "/health", "", Nothing),
    ("GET", "/ready", "", Nothing),
    ("GET", "/api/v1/openapi.json", "", Nothing),
    ("GET", "/api/v1/spec.schema.json", "", Nothing),
    ("GET", "/ws", "", Stranger),
    ("GET", "/api/v1/datasets", "", Stranger),
    ("GET", "/api/v1/sessions", "", Stranger),
    ("GET", "/api/v1/datasets/{name}", "", Read),
    ("GET", "/api/v1/datasets/{name}/spec", "", Read),
    ("GET", "/api/v1/sessions/{name}", "", Read),
    ("POST", "/api/v1/query", r#"{"dataset": "{name}"}"#, Read),
    ("POST", "/api/v1/histogram", r#"{"dataset": "{name}", "field": "x"}"#, Read),
    (
        "POST",
        "/api/v1/render",
        r#"{"spec": {"layers": [{"dataset": "own"}, {"dataset": "{name}"}]}, "format": "svg"}"#,
        Read,
    ),
    ("POST", "/api/v1/datasets/{name}/rows", r#"[{"x": 1}]"#, Write),
    ("POST", "/api/v2/write", "{name} x=1", Write),
    ("POST", "/write", "{name} x=1", Write),
    ("GET", "/ws/ingest/{name}", "", Write),
    ("PUT", "/api/v1/sessions/{name}", r#"{"plots": {"main": {"dataset": "own"}}}"#, Write),
    ("PATCH", "/api/v1/sessions/{name}", r#"{"title": "t"}"#, Write),
    ("GET", "/metrics", "", Admin),
    ("PUT", "/api/v1/datasets/{name}", "{}", Admin),
    ("DELETE", "/api/v1/sessions/{name}", "", Admin),
    ("DELETE", "/api/v1/datasets/{name}", "", Admin),
];

struct Guarded {
    server: Server,
    owner: String,
}

impl Guarded {
    fn start() -> Guarded {
        let (mut command, folder) = coverplot("serve --log trace");
        command.env("COVERPLOT_SECRET", SECRET).stderr(std::fs::File::create(folder.path().join("log")).unwrap());
        let mut guarded = Guarded { server: Server::from((command, folder)), owner: String::new() };
        guarded.owner = guarded.token("--scope admin");
        let plots = json!({"plots": {"main": {"dataset": "own"}, "hush plot": {"dataset": "own-hush"}}});
        for (name, rows) in
            [("own", json!([{"x": 1, "y": 2}])), ("own-hush", json!([{"x": 1, "y": 2, "hush": "hush"}]))]
        {
            assert_eq!(
                guarded.send(&guarded.owner, "POST", &format!("/api/v1/datasets/{name}/rows"), &rows.to_string()).0,
                200
            );
            assert_eq!(
                guarded.send(&guarded.owner, "PUT", &format!("/api/v1/sessions/{name}"), &plots.to_string()).0,
                200
            );
        }
        guarded
    }

    fn token(&self, flags: &str) -> String {
        let output = command_in(&self.server.folder, &format!("token {flags}"))
            .env("COVERPLOT_SECRET", SECRET)
            .output()
            .unwrap();
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }

    /// From the weakest.
    fn callers(&self) -> Vec<(Level, String)> {
        let sign = |secret: &str, claims: Value| {
            jsonwebtoken::encode(
                &Default::default(),
                &claims,
                &jsonwebtoken::EncodingKey::from_secret(secret.as_bytes()),
            )
            .unwrap()
        };
        let claims = |exp: Value| json!({"scope": "admin", "datasets": ["*"], "sessions": ["*"], "exp": exp});
        let own =
            |scope: &str| self.token(&format!("--scope {scope} --dataset ow? --dataset absent-own --session own"));
        let [reader, owner] =
            [&own("read"), &self.owner].map(|token| token.split('.').map(str::to_owned).collect::<Vec<_>>());
        vec![
            (Nothing, String::new()),
            (Nothing, "nonsense".to_owned()),
            (Nothing, sign("another secret", claims(json!(1u64 << 40)))),
            (Nothing, sign(SECRET, claims(json!(1000)))),
            (Nothing, sign(SECRET, claims(Value::Null))),
            (Nothing, [&*reader[0], &owner[1], &reader[2]].join(".")),
            // Its algorithm is `none`.
            (Nothing, format!("eyJhbGciOiJub25lIn0.{}.", owner[1])),
            (Stranger, self.token("--scope write --dataset other --session other")),
            (Read, own("read")),
            (Write, own("write")),
            (Admin, own("admin")),
        ]
    }

    fn send(&self, token: &str, method: &str, path: &str, body: &str) -> (u16, String) {
        let bearer = format!("Bearer {token}");
        let headers = [("Content-Type", "application/json"), ("Authorization", &bearer)];
        let reply = self.server.send(method, path, &headers[..if token.is_empty() { 1 } else { 2 }], body);
        (reply.status, String::from_utf8_lossy(&reply.body).into_owned())
    }

    async fn viewer(&self, token: &str) -> anyhow::Result<Viewer> {
        Viewer::connect_with(&self.server.url, Default::default(), Some(token).filter(|token| !token.is_empty())).await
    }
}

#[test]
fn the_table_has_every_route() {
    let source = include_str!("../../service/server/src/http/mod.rs");
    let routes: BTreeSet<&str> = source.split(".route(").skip(1).map(|call| call.split('"').nth(1).unwrap()).collect();
    let server = Server::start("serve --ephemeral");
    let pairs =
        routes.into_iter().flat_map(|route| ["GET", "POST", "PUT", "PATCH", "DELETE"].map(|method| (method, route)));
    let served: BTreeSet<_> = pairs
        .filter(|(method, route)| server.request(method, &route.replace("{name}", "n"), &[]).status != 405)
        .collect();
    assert_eq!(served, ROUTES.iter().map(|entry| (entry.0, entry.1)).collect());
}

#[test]
fn each_route_takes_just_the_tokens_that_it_should_and_reveals_nothing_else() {
    let guarded = Guarded::start();
    let callers = guarded.callers();
    let hidden = |path: &str| guarded.send(&guarded.owner, "GET", &format!("/api/v1/{path}/own-hush"), "");
    let before = ["datasets", "sessions"].map(hidden);
    for (level, token) in &callers {
        for (method, route, body, least) in ROUTES {
            let call =
                |name: &str| guarded.send(token, method, &route.replace("{name}", name), &body.replace("{name}", name));
            let ((status, text), what) = (call("own"), format!("{method} {route} for {level:?}"));
            match level {
                _ if *level >= least => assert!(matches!(status, 200 | 204 | 426), "{what}: {text}"),
                _ => assert_eq!(status, if *level == Nothing { 401 } else { 403 }, "{what}: {text}"),
            }
            assert!(
                !text.contains(HIDDEN) && (*level > Stranger || status >= 400 || !text.contains("\"own\"")),
                "{what}: {text}"
            );
            if *level > Nothing && [route, body].concat().contains("{name}") {
                let (there, absent) = (call("own-hush"), call("own-none"));
                assert_eq!((there.0, there.1.replace("own-hush", "own-none")), (403, absent.1), "{what}");
            }
        }
        assert!(!guarded.send(token, "GET", "/api/v1/datasets/absent-own", "").1.contains(HIDDEN));
    }
    assert_eq!(["datasets", "sessions"].map(hidden), before);
    let log = std::fs::read_to_string(guarded.server.folder.path().join("log")).unwrap();
    assert!(callers.iter().all(|(_, token)| token.is_empty() || !log.contains(token)) && !log.contains(SECRET));
}

const VIEW: Viewport = Viewport {
    x: Span { start: 0.0, end: 4.0 },
    y: Span { start: 0.0, end: 4.0 },
    width: 40.0,
    height: 40.0,
    tolerance: 1.0,
    margin: 0.0,
};

/// One of each message after `Hello`, about a name.
fn messages(name: &str) -> Vec<ClientMessage> {
    let (plot, seat, spec) = (PlotId(1), SeatId(1), json!({"dataset": name, "label": {"field": "x"}}).to_string());
    vec![
        ClientMessage::Open { plot, spec: spec.clone(), holding: None },
        ClientMessage::View { plot, serial: 1, viewport: VIEW },
        ClientMessage::Pick { plot, serial: 2, viewport: VIEW, at: Pixel { x: 10.0, y: 20.0 }, reach: 5.0 },
        ClientMessage::OpenAspect { plot: PlotId(2), spec, holding: None, aspect: Aspect::Labels },
        ClientMessage::Join { seat, session: name.to_owned(), user: String::new() },
        ClientMessage::Edit {
            seat,
            serial: 1,
            plot: "main".to_owned(),
            patch: r#"{"title": "moved"}"#.to_owned(),
            gesture: true,
        },
        ClientMessage::Point { seat, at: Some(Spot { plot: "main".to_owned(), x: 0.0, y: 0.0 }) },
        ClientMessage::Leave { seat },
        ClientMessage::Close { plot },
        ClientMessage::Credit { bytes: 0 },
        ClientMessage::Ping,
    ]
}

/// The least level, and the start of the answer that it gets. A new kind of message does not compile until it is here.
fn rule(message: &ClientMessage) -> (Level, &'static str) {
    match message {
        ClientMessage::Open { .. } | ClientMessage::OpenAspect { .. } => (Read, "Opened"),
        ClientMessage::View { .. } => (Read, "Complete"),
        ClientMessage::Pick { .. } => (Read, "Picked"),
        ClientMessage::Join { .. } => (Read, "Session { seat: SeatId(1), seen: 0"),
        ClientMessage::Edit { .. } => (Write, "Session { seat: SeatId(1), seen: 1"),
        ClientMessage::Hello { .. } | ClientMessage::Ping => (Stranger, "Pong"),
        ClientMessage::Point { .. }
        | ClientMessage::Leave { .. }
        | ClientMessage::Close { .. }
        | ClientMessage::Credit { .. } => (Stranger, "Pong"),
    }
}

/// What comes up to an answer or a refusal.
async fn until(viewer: &mut Viewer, answer: &str) -> Result<String, String> {
    let mut heard = String::new();
    loop {
        let message = format!("{:?}", viewer.receive().await.map_err(|error| error.to_string())?);
        heard += &message;
        if message.starts_with(answer) {
            return Ok(heard);
        }
    }
}

#[tokio::test]
async fn each_message_takes_just_the_tokens_that_it_should_and_reveals_nothing_else() {
    let guarded = Guarded::start();
    let kinds: BTreeSet<u8> = messages("").iter().map(|message| message.encode()[0]).collect();
    assert!(kinds.iter().copied().eq(1..=kinds.len() as u8));
    assert_eq!(ClientMessage::decode(&[kinds.len() as u8 + 1]), Err(coverplot_protocol::codec::FrameError::Unknown));
    for ((level, token), name) in guarded.callers().iter().flat_map(|caller| [(caller, "own"), (caller, "own-hush")]) {
        let Ok(mut viewer) = guarded.viewer(token).await else {
            assert_eq!(*level, Nothing);
            continue;
        };
        assert!(*level > Nothing);
        for message in messages(name) {
            let ((least, answer), own) = (rule(&message), if name == "own" { *level } else { Stranger });
            viewer.send(message.clone()).await.unwrap();
            if answer == "Pong" && message != ClientMessage::Ping {
                viewer.send(ClientMessage::Ping).await.unwrap();
            }
            let heard = until(&mut viewer, answer).await;
            assert_eq!(heard.is_ok(), own >= least, "{message:?} for {level:?}: {heard:?}");
            assert!(!format!("{heard:?}").replace(name, "").contains(HIDDEN), "{heard:?}");
        }
        assert_eq!(
            guarded.send(&guarded.owner, "GET", "/api/v1/sessions/own", "").1.contains("moved"),
            *level >= Write
        );
    }
}

#[tokio::test]
async fn a_writer_cannot_see_change_or_bring_in_plots_of_other_datasets() {
    let guarded = Guarded::start();
    let token = guarded.token("--scope write --dataset own --session own");
    let patch =
        |plots: Value| guarded.send(&token, "PATCH", "/api/v1/sessions/own", &json!({"plots": plots}).to_string()).0;
    assert_eq!(patch(json!({"new": {"layers": [{"dataset": "own-hush"}]}})), 403);
    assert_eq!(patch(json!({"hush plot": {"dataset": "own"}})), 403);
    assert_eq!(
        (patch(json!({"hush plot": null})), guarded.send(&token, "PUT", "/api/v1/sessions/own", "{}").0),
        (200, 200)
    );
    assert!(guarded.send(&guarded.owner, "GET", "/api/v1/sessions/own", "").1.contains("hush plot"));

    let [mut owner, mut writer] =
        [guarded.viewer(&guarded.owner).await.unwrap(), guarded.viewer(&token).await.unwrap()];
    for viewer in [&mut owner, &mut writer] {
        viewer.send(messages("own").remove(4)).await.unwrap();
    }
    for plot in ["hush plot", "main"] {
        owner
            .send(ClientMessage::Point { seat: SeatId(1), at: Some(Spot { plot: plot.to_owned(), x: 0.0, y: 0.0 }) })
            .await
            .unwrap();
        owner.send(ClientMessage::Ping).await.unwrap();
        until(&mut owner, "Pong").await.unwrap();
    }
    assert!(!until(&mut writer, "Cursors").await.unwrap().contains(HIDDEN));
}

#[tokio::test]
async fn expiry_closes_both_kinds_of_socket() {
    let guarded = Guarded::start();
    let token = guarded.token("--scope write --ttl 3s");
    let mut viewer = guarded.viewer(&token).await.unwrap();
    let mut request = format!("ws://{}/ws/ingest/own", guarded.server.address()).into_client_request().unwrap();
    request.headers_mut().insert("Sec-WebSocket-Protocol", format!("coverplot, bearer.{token}").parse().unwrap());
    let (mut producer, _) = tokio_tungstenite::connect_async(request).await.unwrap();
    producer.send(Message::text(r#"{"x": 2}"#)).await.unwrap();
    let heard: Vec<String> = producer.map(|message| message.unwrap().to_string()).collect().await;
    assert!(heard[0].contains("appended") && heard[1].contains("expired"), "{heard:?}");
    assert!(viewer.receive().await.map(|_: ServerMessage| ()).unwrap_err().to_string().contains("expired"));
    assert!(guarded.send(&token, "GET", "/api/v1/datasets", "").1.contains("expired"));
}

#[test]
fn push_needs_a_token_and_names_never_become_paths() {
    let guarded = Guarded::start();
    let push = |token: &[&str]| {
        let mut command =
            command_in(&guarded.server.folder, &format!("push {} ../../escaped flights.csv", guarded.server.url));
        let mut pusher = command.args(token).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let mut said = String::new();
        pusher.stderr.take().unwrap().read_to_string(&mut said).unwrap();
        (pusher.wait().unwrap().success(), said.contains("COVERPLOT_TOKEN"))
    };
    assert_eq!([push(&[]), push(&["--token", &guarded.owner])], [(false, true), (true, false)]);
    let names = |path: &str| {
        let entries = std::fs::read_dir(guarded.server.folder.path().join(path)).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect::<BTreeSet<_>>()
    };
    assert!(names(".").iter().eq(&["coverplot-data", "flights.csv", "log"]));
    assert!(names("coverplot-data/datasets").iter().all(|name| u64::from_str_radix(name, 16).is_ok()));
    for page in ["/", "/s/own"] {
        assert!(guarded.server.get(page).header("content-security-policy").unwrap().starts_with("default-src 'self'"));
    }
}
