//! `/api/v1/query`: rows back out, in row order.

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_protocol::object::{Invalid, Object};
use coverplot_protocol::rows::Rows;
use coverplot_table::{Format, Writer};
use serde_json::Value;

use super::Server;
use super::append::media_type;
use super::extract::{self, Document};
use super::problem::Problem;

pub(super) async fn query(
    State(server): State<Server>,
    headers: HeaderMap,
    Document(document): Document,
) -> Result<Response, Problem> {
    let query = Object::root("a query", &document, &["dataset", "filter", "columns", "offset", "limit"])?;
    let name = query.text("dataset")?.ok_or_else(|| Invalid("a query needs a `dataset`".to_owned()))?;
    query.read("filter", "empty, as there are no predicates to choose from", |filter| {
        filter.as_array().filter(|list| list.is_empty())
    })?;
    let table = server.catalog.dataset(&name)?.table();
    let names = query.read("columns", "a list of column names", |list| {
        list.as_array()?.iter().map(Value::as_str).collect::<Option<Vec<_>>>()
    })?;
    let columns = match names {
        Some(names) => names.into_iter().map(|name| table.find(name).map_err(Invalid)).collect::<Result<_, _>>()?,
        None => Vec::from_iter(0..table.columns().len()),
    };
    let start = table.rows().start.saturating_add(query.count("offset")?.unwrap_or(0)).min(table.rows().end);
    let rows =
        table.rows().common(Rows { start, end: start.saturating_add(query.count("limit")?.unwrap_or(u64::MAX)) });

    let accept = extract::text(&headers, "accept").unwrap_or_default().to_lowercase();
    let offered = [Format::Json, Format::Csv, Format::Arrow].into_iter();
    let format =
        offered.min_by_key(|&format| accept.find(media_type(format)).unwrap_or(usize::MAX)).unwrap_or(Format::Json);
    let writer = match format {
        Format::Csv => Writer::csv(table, columns, rows),
        Format::Arrow => {
            Writer::arrow(table, columns, rows).map_err(|error| Problem::new(StatusCode::NOT_ACCEPTABLE, error))?
        }
        _ => Writer::json(table, columns, rows),
    };
    // A block is made only when the one before it has been taken.
    let blocks = futures::stream::unfold(writer, |mut writer| async {
        tokio::task::spawn_blocking(|| Some((writer.next()?, writer))).await.ok()?
    });
    Ok(([(header::CONTENT_TYPE, media_type(format))], Body::from_stream(blocks)).into_response())
}
