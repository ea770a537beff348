//! `/api/v1/query` and `/api/v1/histogram`: the rows that pass a filter, or counts of them.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_cover::{Mask, bin_counts, value_counts};
use coverplot_protocol::filter::Filter;
use coverplot_protocol::object::{Invalid, Object};
use coverplot_protocol::rows::Rows;
use coverplot_protocol::scale::{Domain, Scale};
use coverplot_protocol::spec::{Mapping, domain_to_json};
use coverplot_table::{Escape, Format, Kind, Selection, Table, Writer};
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

use super::Server;
use super::append::media_type;
use super::extract::{Document, Granted};
use super::problem::Problem;
use crate::access::Grant;
use crate::dataset::Dataset;
use crate::source::SourceError;

struct Matches {
    dataset: Arc<Dataset>,
    table: Arc<Table>,
    /// `None` if all rows pass.
    mask: Option<Mask>,
}

impl Matches {
    async fn of(server: &Server, grant: &Grant, request: &Object<'_>) -> Result<Matches, Problem> {
        let name = request.text("dataset")?.ok_or_else(|| Invalid("a query needs a `dataset`".to_owned()))?;
        let (filter, dataset) = (Filter::parse(request, "filter")?, server.catalog.dataset(&name, grant)?);
        server.catalog.limits.check_filter(&filter)?;
        let sift = move || {
            let table = dataset.table();
            let mask = dataset.indexes.derived.sieve(&filter).map(|sieve| sieve.at(&table)).transpose()?;
            Ok::<_, SourceError>(Matches { dataset, table, mask })
        };
        Ok(spawn_blocking(sift).await??)
    }

    fn count(&self) -> u64 {
        self.mask.as_ref().map_or(self.table.rows().len(), Mask::count)
    }
}

pub(super) async fn query(
    State(server): State<Server>,
    Granted(grant): Granted,
    headers: HeaderMap,
    Document(document): Document,
) -> Result<Response, Problem> {
    let query = Object::root("a query", &document, &["dataset", "filter", "columns", "offset", "limit", "escape"])?;
    let names = query.read("columns", "a list of column names", |list| {
        list.as_array()?.iter().map(Value::as_str).collect::<Option<Vec<_>>>()
    })?;
    let (offset, limit) = (query.count("offset")?.unwrap_or(0), query.count("limit")?.unwrap_or(u64::MAX));
    let escape =
        query.choice("escape", &[("none", Escape::None), ("formulas", Escape::Formulas), ("all", Escape::All)])?;
    let matches = Matches::of(&server, &grant, &query).await?;
    let (count, Matches { table, mask, .. }) = (matches.count(), matches);
    let columns = match names {
        Some(names) if names.len() > table.columns().len() + 16 => {
            return Err(Invalid("`columns` has more names than the dataset has columns".to_owned()).into());
        }
        Some(names) => names.into_iter().map(|name| table.find(name).map_err(Invalid)).collect::<Result<_, _>>()?,
        None => Vec::from_iter(0..table.columns().len()),
    };
    let rows: Box<dyn Iterator<Item = u64> + Send> = match mask {
        Some(mask) => Box::new(mask.rows(table.rows()).skip(offset as usize).take(limit as usize)),
        None => Box::new(
            Rows { start: table.rows().start.saturating_add(offset), ..table.rows() }.range().take(limit as usize),
        ),
    };
    let selection = Selection { table, columns, rows };

    let format = super::negotiate::download_format(&headers)?;
    let writer = match format {
        Format::Csv => Writer::csv(selection, escape.unwrap_or(Escape::Formulas)),
        Format::Arrow => Writer::arrow(selection).map_err(|error| Problem::new(StatusCode::NOT_ACCEPTABLE, error))?,
        _ => Writer::json(selection, count),
    };
    // A block is made only when the one before it has been taken.
    let blocks = futures::stream::unfold(Some(writer), |writer| async {
        let mut writer = writer?;
        let cause = match spawn_blocking(|| (writer.next(), writer)).await {
            Ok((None, _)) => return None,
            Ok((Some(Ok(block)), writer)) => return Some((Ok(block), Some(writer))),
            Ok((Some(Err(error)), _)) => error.to_string(),
            Err(error) => error.to_string(),
        };
        // The status has been sent, so all that the client can be told is that the body has no proper end.
        tracing::error!("a download was cut off: {cause}");
        Some((Err(std::io::Error::other(cause)), None))
    });
    let content_type = if format == Format::Csv { "text/csv; charset=utf-8" } else { media_type(format) };
    Ok(([(header::CONTENT_TYPE, content_type)], Body::from_stream(blocks)).into_response())
}

pub(super) async fn histogram(
    State(server): State<Server>,
    Granted(grant): Granted,
    Document(document): Document,
) -> Result<Json<Value>, Problem> {
    let request = Object::root("a query", &document, &["dataset", "filter", "field", "limit", "bins"])?;
    let wants_bins = request.read("bins", "true or false", Value::as_bool)?.unwrap_or(false);
    let field = request.text("field")?.ok_or_else(|| Invalid("a histogram needs a `field`".to_owned()))?;
    let limit = request.number("limit", 2.0..=1000.0)?.unwrap_or(50.0) as usize;
    let matches = Matches::of(&server, &grant, &request).await?;
    let column = matches.table.find(&field).map_err(Invalid)?;
    let count = move || {
        let (Matches { dataset, table, mask }, own) = (&matches, &matches.table.columns()[column]);
        if matches!(own.kind, Kind::Text | Kind::Boolean) || (own.kind == Kind::TimeOfDay && !wants_bins) {
            let codes = dataset.indexes.derived.coder(column, Mapping::Categories).at(table)?;
            let (counts, zone) = (value_counts(&codes, table.rows(), mask.as_ref()), own.zone.rules());
            let values = counts
                .iter()
                .take(limit)
                .map(|&(count, row)| json!({"value": table.value(column, row, &zone), "count": count}));
            return Ok(
                json!({"count": matches.count(), "distinct": counts.len(), "values": values.collect::<Value>()}),
            );
        }
        let scale = if own.kind.is_on_calendar() { Scale::Time } else { Scale::Linear };
        let bins = bin_counts(table, column, mask.as_ref(), limit).into_iter();
        let bins = bins
            .map(|([start, end], count)| json!({"range": domain_to_json(Domain(start, end), scale), "count": count}));
        Ok::<_, SourceError>(json!({"count": matches.count(), "bins": bins.collect::<Value>()}))
    };
    Ok(Json(spawn_blocking(count).await??))
}
