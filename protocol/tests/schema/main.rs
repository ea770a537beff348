//! The spec's JSON Schema against its parser and the docs, and the TypeScript types that are generated from it.

mod typescript;

use std::fs;
use std::path::{Path, PathBuf};

use coverplot_protocol::spec::{self, Mark, Spec};
use serde_json::{Value, json};

fn from_root(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Compiles the schema, which also checks it against the meta-schema. Returns a function that validates a document.
fn validator() -> impl Fn(&Value) -> Result<(), String> {
    const LOCATION: &str = "file:///spec.schema.json";
    let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
    compiler.add_resource(LOCATION, spec::json_schema()).expect("the location is a URL");
    let schema = compiler.compile(LOCATION, &mut schemas).expect("the schema is valid");
    move |document| schemas.validate(document, schema).map_err(|error| format!("{error:#}"))
}

fn with_dataset(mut document: Value) -> Value {
    document["dataset"] = "d".into();
    document
}

/// Finds the specs in a page: in JSON, in the bodies of requests, and in JavaScript that has only literal values.
fn specs_in(page: &str) -> Vec<Value> {
    let bare_key = regex::Regex::new(r"([{,]\s*)(\w+):").expect("the pattern is valid");
    let text = bare_key.replace_all(page, "$1\"$2\":");
    let objects = text
        .match_indices('{')
        .filter_map(|(start, _)| serde_json::Deserializer::from_str(&text[start..]).into_iter::<Value>().next()?.ok());
    let is_query = |object: &Value| ["columns", "field"].iter().any(|key| object.get(key).is_some());
    objects.filter(|object| object.get("dataset").is_some() && !is_query(object)).collect()
}

#[test]
fn the_schema_and_the_parser_accept_every_spec_in_the_docs() {
    let validate = validator();
    let pages = fs::read_dir(from_root("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut marks = Vec::new();
    for page in pages.filter(|path| path.extension().is_some_and(|end| end == "md")).chain([from_root("README.md")]) {
        for document in specs_in(&fs::read_to_string(&page).unwrap()) {
            assert_eq!(validate(&document), Ok(()), "{page:?}");
            let spec = Spec::parse(&document).unwrap_or_else(|error| panic!("{page:?}: {error}"));
            marks.extend(spec.layers.iter().map(|layer| layer.mark));
        }
    }
    for mark in Mark::ALL {
        assert!(marks.contains(&mark), "the docs have no example of `{}`", mark.name());
    }
}

fn good_specs() -> Vec<Value> {
    let triangle = json!([[0, 0], [1, 0], ["2030-01-01", 1]]);
    let mut specs = vec![
        json!({}),
        json!({"mark": null, "x": null, "y": {"field": null, "domain": null}, "filter": null, "layers": null}),
        json!({"x": {"field": "t", "scale": "time", "domain": ["2030-01-01", 2e12], "timezone": "UTC", "link": "a"}}),
        json!({"x": {"window": "5m", "title": ""}, "y": {"scale": "log", "domain": [100, 1]}}),
        json!({"x": {"window": 0.5}, "tolerance": 0.25, "theme": "dark", "background": "teal", "chrome": false}),
        json!({"color": {"field": "c", "scale": "ordinal", "domain": ["a", 1, true, null], "range": ["red"]}}),
        json!({"color": {"field": "c", "scale": "symlog", "scheme": "magma"}, "size": {"value": 254}}),
        json!({"size": {"field": "s", "scale": "log", "domain": [1, 9], "range": [0, 30]}, "opacity": {"value": 1}}),
        json!({"opacity": {"field": "o", "range": [1, 0]}, "stroke": {"value": "white", "width": 0.5}}),
        json!({"shape": {"field": "s", "scale": "category", "range": ["star", "M0 0L1 0L1 1Z"]}, "stroke": {}}),
        json!({"label": {"field": "a", "priority": "b"}, "tooltip": ["a", {"field": "b"}], "href": "HTTP://a/{b}"}),
        json!({"label": {"field": "a", "priority": {"field": "b"}}, "tooltip": "a", "href": {"field": "url"}}),
        json!({"tooltip": false, "href": {"value": "{url}"}, "title": "t"}),
        json!({"filter": [], "selection": [{"field": "a", "range": [null, "1h"]}, {"field": "a", "oneOf": []}]}),
        json!({"filter": [{"not": {"not": {"field": "a", "regex": "b"}}}, {"expr": "a > 1", "range": null}]}),
        json!({"filter": [{"fields": ["a", "b"], "polygon": triangle}, {"expr": "a", "field": "unused"}]}),
        json!({"mark": "line", "series": {"field": "s"}, "order": {"field": "t"}, "color": {"field": "c"}}),
        json!({"mark": "density", "color": {"scale": "equalised", "scheme": "blues"}}),
        json!({"mark": "splatter", "splatter": {"bandwidth": 24, "threshold": 0.01, "clutter": 4}}),
        json!({"mark": "parallel", "dimensions": [{"field": "a", "scale": "category"}, {"field": "b", "title": "B"}]}),
        json!({"layers": vec![json!({"mark": "line"}); 32]}),
    ];
    specs.extend(Mark::ALL.map(|mark| json!({"mark": mark.name()})));
    specs.into_iter().map(with_dataset).chain([json!({"layers": [{"dataset": "d"}, {"dataset": "e"}]})]).collect()
}

fn bad_specs() -> Vec<Value> {
    let specs = [
        json!({"colour": {}}),
        json!({"colour": null}),
        json!({"mark": "bar"}),
        json!({"x": "a"}),
        json!({"x": {"feild": "a"}}),
        json!({"x": {"scale": "category"}}),
        json!({"x": {"domain": [0]}}),
        json!({"x": {"domain": [1, 1]}}),
        json!({"x": {"domain": [0, null]}}),
        json!({"x": {"window": 0}}),
        json!({"y": {"window": "5m"}}),
        json!({"color": {"scheme": "virdis"}}),
        json!({"color": {"scale": "square"}}),
        json!({"color": {"range": []}}),
        json!({"color": {"domain": [[1]]}}),
        json!({"size": 3}),
        json!({"size": {"value": 255}}),
        json!({"size": {"value": 3, "field": "a"}}),
        json!({"size": {"field": "a", "scale": "category"}}),
        json!({"opacity": {"value": 2}}),
        json!({"opacity": {"field": "a", "range": [0, 2]}}),
        json!({"shape": {"value": "star", "field": "a"}}),
        json!({"shape": {"field": "a", "range": vec!["star"; 9]}}),
        json!({"stroke": {"width": -1}}),
        json!({"splatter": {"bandwidth": 1}}),
        json!({"series": "s"}),
        json!({"label": {"field": "a", "priority": 1}}),
        json!({"tooltip": [1]}),
        json!({"href": "javascript:alert({a})"}),
        json!({"filter": {"expr": "a"}}),
        json!({"filter": ["a > 1"]}),
        json!({"filter": [{"field": "a"}]}),
        json!({"filter": [{"range": [0, 1]}]}),
        json!({"filter": [{"range": [0, 1], "expr": "a"}]}),
        json!({"filter": [{"expr": "a", "oneof": null}]}),
        json!({"filter": [{"not": {"field": "a", "oneOf": [{}]}}]}),
        json!({"filter": [{"fields": ["a", "b"], "polygon": [[0, 0], [1, 1]]}]}),
        json!({"selection": vec![json!({"expr": "a"}); 65]}),
        json!({"tolerance": 17}),
        json!({"theme": "sepia"}),
        json!({"chrome": "no"}),
        json!({"layers": []}),
        json!({"layers": vec![json!({}); 33]}),
        json!({"layers": [{"theme": "dark"}]}),
        json!({"mark": "parallel", "dimensions": [{"field": "a"}]}),
        json!({"mark": "parallel", "dimensions": [{"field": "a"}, {"field": null}]}),
    ];
    let without_a_dataset =
        [json!([]), json!({}), json!({"dataset": null, "layers": null}), json!({"layers": [{"dataset": "d"}, {}]})];
    specs.into_iter().map(with_dataset).chain(without_a_dataset).collect()
}

#[test]
fn the_schema_and_the_parser_accept_good_specs_and_the_requests_made_from_them() {
    let validate = validator();
    for document in good_specs() {
        assert_eq!(validate(&document), Ok(()), "{document}");
        for layer in Spec::parse(&document).unwrap().layers {
            assert_eq!(validate(&layer.request(None)), Ok(()), "{document}");
        }
    }
}

#[test]
fn the_schema_and_the_parser_refuse_bad_specs() {
    let validate = validator();
    for document in bad_specs() {
        assert!(Spec::parse(&document).is_err(), "the parser accepts {document}");
        assert!(validate(&document).is_err(), "the schema accepts {document}");
    }
}

/// `docs/plots.md` lists these as what the schema cannot check.
#[test]
fn only_the_parser_checks_the_contents_of_strings_and_what_depends_on_a_mark_or_scale() {
    let validate = validator();
    for document in [
        json!({"color": {"value": "blurple"}}),
        json!({"x": {"domain": ["yesterday", "today"]}}),
        json!({"x": {"scale": "log", "domain": [0, 1]}}),
        json!({"filter": [{"field": "a", "range": [2, 1]}]}),
        json!({"mark": "line", "size": {"field": "a"}}),
        json!({"layers": [{"mark": "parallel"}]}),
    ] {
        let document = with_dataset(document);
        assert!(Spec::parse(&document).is_err() && validate(&document).is_ok(), "{document}");
    }
}

#[test]
fn the_committed_typescript_types_are_generated_from_the_schema() {
    let (path, types) = (from_root("client-wasm/generated/spec.d.ts"), typescript::declarations(&spec::json_schema()));
    if std::env::var_os("COVERPLOT_REGENERATE").is_some() {
        fs::write(&path, &types).unwrap();
    }
    let committed = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    assert!(committed == types, "spec.d.ts is stale; run `{}`", typescript::REGENERATE);
}
