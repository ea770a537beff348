//! The documents that describe the API: `/api/v1/openapi.json` and `/api/v1/spec.schema.json`.
//!
//! The routes are written by hand in `openapi.json`. The schemas of their bodies are generated from the types that read
//! and write those bodies, and added to its `components.schemas`.

use std::sync::LazyLock;

use axum::http::header;
use axum::response::IntoResponse;
use coverplot_engine::sessions::{SessionKeys, SessionSummary};
use coverplot_protocol::spec::{self, Spec};
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value};

use super::bodies::{AppendReceipt, DatasetBody, HistogramBody, HistogramRequest, ProblemBody, QueryRequest};

static DOCUMENT: LazyLock<String> = LazyLock::new(|| {
    let mut document: Value = serde_json::from_str(include_str!("openapi.json")).expect("openapi.json is JSON");
    for (name, schema) in body_schemas() {
        document["components"]["schemas"][name] = schema;
    }
    format!("{document:#}\n")
});

static SPEC_SCHEMA: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", spec::json_schema()));

pub(super) async fn document() -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], DOCUMENT.as_str())
}

pub(super) async fn spec_schema() -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/schema+json")], SPEC_SCHEMA.as_str())
}

/// The schemas of the types that `openapi.json` refers to, and of the types inside those.
fn body_schemas() -> Map<String, Value> {
    // The types that derive their schemas are all responses, so they are described as they are written.
    let mut settings = SchemaSettings::draft2020_12().for_serialize();
    settings.definitions_path = "/components/schemas".into();
    let mut generator = settings.into_generator();
    generator.subschema_for::<AppendReceipt>();
    generator.subschema_for::<DatasetBody>();
    generator.subschema_for::<HistogramBody>();
    generator.subschema_for::<HistogramRequest>();
    generator.subschema_for::<ProblemBody>();
    generator.subschema_for::<QueryRequest>();
    generator.subschema_for::<SessionKeys>();
    generator.subschema_for::<SessionSummary>();
    generator.subschema_for::<Spec>();
    generator.take_definitions(true)
}
