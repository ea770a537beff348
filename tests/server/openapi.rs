//! Real requests and their answers, validated against `openapi.json`.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::running::{Server, coverplot};

const LOCATION: &str = "file:///openapi.json";

struct Description {
    document: Value,
    compiler: boon::Compiler,
    schemas: boon::Schemas,
}

fn escape(key: &str) -> String {
    key.replace('/', "~1")
}

impl Description {
    fn of(server: &Server) -> Description {
        let (document, mut compiler) = (server.get("/api/v1/openapi.json").json(), boon::Compiler::new());
        compiler.add_resource(LOCATION, document.clone()).unwrap();
        Description { document, compiler, schemas: boon::Schemas::new() }
    }

    /// Validates a value against the schema at a JSON Pointer.
    fn validate(&mut self, pointer: &str, value: &Value) -> Result<(), String> {
        let fragment = percent_encoding::utf8_percent_encode(pointer, percent_encoding::NON_ALPHANUMERIC);
        let schema = self.compiler.compile(&format!("{LOCATION}#{fragment}"), &mut self.schemas).unwrap();
        self.schemas.validate(value, schema).map_err(|error| format!("{value} at {pointer}: {error:#}"))
    }

    /// Checks that a request's or an answer's media type is described, and that a body of JSON fits its schema.
    fn check_body(&mut self, pointer: &str, content_type: &str, body: &[u8]) {
        let object = self.document.pointer(pointer).unwrap_or_else(|| panic!("{pointer} is not described"));
        let pointer = object["$ref"].as_str().map_or(pointer, |reference| &reference[1..]);
        let media_type = content_type.split(';').next().unwrap();
        let content = format!("{pointer}/content/{}", escape(media_type));
        assert!(self.document.pointer(&content).is_some(), "{content} is not described");
        if media_type.ends_with("/json") || media_type.ends_with("+json") {
            self.validate(&format!("{content}/schema"), &serde_json::from_slice(body).unwrap()).unwrap();
        }
    }
}

/// A method, a route with any query, a body, and the status that it gets. Bodies that are strings are plain text.
fn exchanges() -> Vec<(&'static str, &'static str, Value, u16)> {
    let layered = json!({"layers": [{"dataset": "d", "x": {"field": "n"}, "y": {"field": "f"}}]});
    let rows = json!([
        {"n": 1, "f": 0.5, "big": "9007199254740993", "at": "2030-01-01T00:00:00Z", "ok": true, "list": [1, {"a": 2}]},
        {"n": 2, "f": null, "text": "a", "none": null, "object": {"a": [1]}},
    ]);
    let retained = json!({"retain": {"rows": 10, "field": "at", "age": "9999w"}});
    let filter = json!([{"field": "n", "range": [0, 5]}]);
    vec![
        ("get", "/healthz", Value::Null, 200),
        ("get", "/readyz", Value::Null, 200),
        ("get", "/ping", Value::Null, 204),
        ("get", "/ping?verbose=true", Value::Null, 200),
        ("get", "/health", Value::Null, 200),
        ("get", "/ready", Value::Null, 200),
        ("get", "/metrics", Value::Null, 200),
        ("get", "/api/v1/openapi.json", Value::Null, 200),
        ("get", "/api/v1/spec.schema.json", Value::Null, 200),
        ("get", "/api/v1/datasets/{name}", Value::Null, 404),
        ("put", "/api/v1/datasets/{name}", json!({"retain": null}), 200),
        ("get", "/api/v1/datasets/{name}/spec", Value::Null, 200),
        ("post", "/api/v1/datasets/{name}/rows", rows, 200),
        ("post", "/api/v1/datasets/{name}/rows", json!({"n": 3}), 200),
        ("post", "/api/v1/datasets/{name}/rows", json!([{"n": "text"}]), 422),
        ("post", "/api/v1/datasets/{name}/rows?strict=yes", json!([{"day": "01/02/2030"}]), 422),
        ("put", "/api/v1/datasets/{name}", retained, 200),
        ("get", "/api/v1/datasets", Value::Null, 200),
        ("get", "/api/v1/datasets/{name}", Value::Null, 200),
        ("get", "/api/v1/datasets/{name}/spec", Value::Null, 200),
        ("post", "/api/v1/query", json!({"dataset": "d", "filter": filter, "offset": 0, "limit": 5}), 200),
        ("post", "/api/v1/histogram", json!({"dataset": "d", "field": "at", "limit": 4}), 200),
        ("post", "/api/v1/histogram", json!({"dataset": "d", "field": "text"}), 200),
        ("post", "/api/v1/render", json!({"spec": layered, "width": 100, "height": 100}), 200),
        ("post", "/api/v1/render", json!({"spec": layered, "format": "svg"}), 200),
        ("put", "/api/v1/sessions/{name}", json!({"plots": {"a": layered, "b": {"dataset": "d"}}}), 200),
        ("get", "/api/v1/sessions", Value::Null, 200),
        ("patch", "/api/v1/sessions/{name}", json!({"title": "t", "plots": {"b": null}}), 200),
        ("get", "/api/v1/sessions/{name}", Value::Null, 200),
        ("post", "/api/v2/write", json!("m n=1"), 204),
        ("post", "/api/v2/write", json!("m n=1\nm n=t"), 422),
        ("post", "/write", json!("m n=1"), 204),
        ("post", "/write", json!("m n=1\nm n=t"), 400),
        ("get", "/ws", Value::Null, 426),
        ("get", "/ws/ingest/{name}", Value::Null, 426),
        ("delete", "/api/v1/sessions/{name}", Value::Null, 204),
        ("delete", "/api/v1/datasets/{name}", Value::Null, 204),
    ]
}

#[test]
fn real_requests_and_answers_of_every_operation_fit_the_description() {
    let server = Server::start("serve --ephemeral");
    let (mut description, mut tried) = (Description::of(&server), BTreeSet::new());
    for (method, route, body, status) in exchanges() {
        let operation = format!("/paths/{}/{method}", escape(route.split('?').next().unwrap()));
        let (content_type, body) = match body {
            Value::Null => ("", String::new()),
            Value::String(text) => ("text/plain", text),
            patch if method == "patch" => ("application/merge-patch+json", patch.to_string()),
            document => ("application/json", document.to_string()),
        };
        if !body.is_empty() {
            description.check_body(&format!("{operation}/requestBody"), content_type, body.as_bytes());
        }
        let path = route.replace("{name}", "d");
        let reply = server.send(&method.to_uppercase(), &path, &[("Content-Type", content_type)], body);
        assert_eq!(reply.status, status, "{operation}: {}", String::from_utf8_lossy(&reply.body));
        let is_listed = description.document.pointer(&format!("{operation}/responses/{status}")).is_some();
        assert!(is_listed || status >= 400, "{operation} does not list {status}");
        if let Some(content_type) = reply.header("content-type") {
            let response = if is_listed { status.to_string() } else { "default".to_owned() };
            description.check_body(&format!("{operation}/responses/{response}"), content_type, &reply.body);
        }
        tried.insert(operation);
    }
    for (route, item) in description.document["paths"].as_object().unwrap() {
        for method in item.as_object().unwrap().keys().filter(|key| *key != "parameters") {
            assert!(
                tried.contains(&format!("/paths/{}/{method}", escape(route))),
                "add an exchange of {method} {route}"
            );
        }
    }
}

#[test]
fn a_spec_needs_a_dataset_at_its_top_or_in_each_layer() {
    let server = Server::start("serve flights.csv --ephemeral");
    let mut description = Description::of(&server);
    for spec in [
        json!({"layers": [{"dataset": "flights"}]}),
        json!({"dataset": "flights", "layers": [{}]}),
        json!({"layers": [{"dataset": "flights"}, {}]}),
        json!({}),
    ] {
        let is_taken = server.call("PUT", "sessions/s", json!({"plots": {"p": spec}})).status == 200;
        assert_eq!(description.validate("/components/schemas/Spec", &spec).is_ok(), is_taken, "{spec}");
    }
}

#[test]
fn every_schema_is_used_and_every_reference_leads_somewhere() {
    let document = Description::of(&Server::start("serve --ephemeral")).document;
    let text = document.to_string();
    let references: BTreeSet<&str> =
        text.split(r##""$ref":"#"##).skip(1).filter_map(|rest| rest.split('"').next()).collect();
    for pointer in &references {
        assert!(document.pointer(pointer).is_some(), "{pointer} is not defined");
    }
    for name in document["components"]["schemas"].as_object().unwrap().keys() {
        assert!(references.contains(format!("/components/schemas/{name}").as_str()), "{name} is not used");
    }
}

#[test]
fn the_served_schema_accepts_the_specs_of_the_demo() {
    let server = Server::start("demo --rows 10k");
    let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
    compiler.add_resource(LOCATION, server.get("/api/v1/spec.schema.json").json()).unwrap();
    let schema = compiler.compile(LOCATION, &mut schemas).unwrap();
    let names = |kind: &str| {
        let list = server.get(&format!("/api/v1/{kind}")).json();
        Vec::from_iter(list.as_array().unwrap().iter().map(|entry| entry["name"].as_str().unwrap().to_owned()))
    };

    let mut specs = Vec::new();
    for session in names("sessions") {
        let session = server.get(&format!("/api/v1/sessions/{session}")).json();
        specs.extend(session["plots"].as_object().unwrap().values().cloned());
    }
    assert!(!specs.is_empty(), "the demo has a dashboard");
    specs.extend(names("datasets").iter().map(|name| server.get(&format!("/api/v1/datasets/{name}/spec")).json()));
    for spec in specs {
        schemas.validate(&spec, schema).unwrap_or_else(|error| panic!("{spec}: {error:#}"));
    }
    assert!(schemas.validate(&json!({"dataset": "flights", "colour": {}}), schema).is_err());
}

#[test]
fn the_schema_of_a_spec_is_as_open_as_the_description() {
    let (mut command, folder) = coverplot("serve --ephemeral");
    command.env("COVERPLOT_SECRET", "a secret that is long enough to sign tokens with");
    let server = Server::from((command, folder));
    assert_eq!(server.get("/api/v1/datasets").status, 401);
    let [schema, document] = ["spec.schema.json", "openapi.json"].map(|name| {
        let reply = server.request("GET", &format!("/api/v1/{name}"), &[("Origin", "https://other.example")]);
        (reply.status, reply.header("access-control-allow-origin").map(str::to_owned))
    });
    assert_eq!(schema.0, 200);
    assert_eq!(schema, document);
}

#[test]
fn the_served_types_are_one_file() {
    let types = String::from_utf8(Server::start("serve --ephemeral").get("/coverplot.d.ts").body).unwrap();
    assert!(types.contains("export interface Spec {") && types.contains("export declare class CoverPlot"));
    assert!(!types.contains(" from \""), "it imports another file");
}

/// JSON Schema counts characters, so it is exact only for names whose characters are all of one width. Words say the rest.
#[test]
fn the_limit_on_a_name_is_described_in_bytes() {
    let server = Server::start("serve --ephemeral");
    let mut description = Description::of(&server);
    let parameter = "/components/parameters/Name";
    let mut verdicts = |name: String| {
        let encoded = percent_encoding::utf8_percent_encode(&name, percent_encoding::NON_ALPHANUMERIC).to_string();
        let is_taken = server.call("PUT", &format!("datasets/{encoded}"), json!({})).status == 200;
        [is_taken, description.validate(&format!("{parameter}/schema"), &name.into()).is_ok()]
    };
    for name in ["a".repeat(200), "ü".repeat(100), "語".repeat(66), "🙂".repeat(50), "a/b ü".to_owned()] {
        assert_eq!(verdicts(name.clone()), [true; 2], "{name}");
    }
    for name in ["a".repeat(201), "ü".repeat(101), "語".repeat(67), "🙂".repeat(51), "a\nb".to_owned(), "..".to_owned()]
    {
        assert_eq!(verdicts(name.clone()), [false; 2], "{name}");
    }
    let words = description.document.pointer(&format!("{parameter}/description")).unwrap();
    assert!(words.as_str().unwrap().contains("200 bytes"));
}
