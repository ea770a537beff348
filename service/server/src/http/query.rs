//! `/api/v1/query` and `/api/v1/histogram`: the rows that pass a filter, or counts of them.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use coverplot_engine::Grant;
use coverplot_engine::query::{Histogram, HistogramOptions, Matches};
use coverplot_engine::scheduler::{Owner, Priority, Ticket};
use coverplot_protocol::object::{Invalid, Keys};
use coverplot_protocol::spec::domain_to_json;
use coverplot_table::{Format, Selection, Writer};

use super::Server;
use super::append::media_type;
use super::bodies::{Bin, FilteredRows, HistogramBody, HistogramRequest, QueryRequest, ValueCount};
use super::extract::{Document, Granted};
use super::problem::Problem;

async fn find_matches(server: &Server, grant: &Grant, request: &FilteredRows<'_>) -> Result<Matches, Problem> {
    let name = request.dataset()?;
    Ok(Matches::find(&server.engine, &name, request.filter()?, grant).await?)
}

pub(super) async fn query(
    State(server): State<Server>,
    Granted(grant): Granted,
    headers: HeaderMap,
    Document(document): Document,
) -> Result<Response, Problem> {
    let query = QueryRequest::root("a query", &document)?;
    let names = query.columns()?;
    let (offset, limit) = (query.offset()?, query.limit()?.unwrap_or(u64::MAX));
    let escape = query.escape()?;
    let matches = find_matches(&server, &grant, &query.rows()).await?;
    let table = matches.table.clone();
    let columns = match names {
        Some(names) if names.len() > table.columns().len() + 16 => {
            return Err(Invalid("`columns` has more names than the dataset has columns".to_owned()).into());
        }
        Some(names) => names.into_iter().map(|name| table.find(name).map_err(Invalid)).collect::<Result<_, _>>()?,
        None => Vec::from_iter(0..table.columns().len()),
    };
    let selection = Selection { table, columns, rows: matches.rows(offset, limit) };

    let format = super::negotiate::download_format(&headers)?;
    let writer = match format {
        Format::Csv => Writer::csv(selection, escape),
        Format::Arrow => Writer::arrow(selection).map_err(|error| Problem::new(StatusCode::NOT_ACCEPTABLE, error))?,
        _ => Writer::json(selection, matches.count()),
    };
    // A block is made only when the one before it has been taken.
    let ticket = Ticket::new(Priority::Build, Owner::unique());
    let blocks = futures::stream::unfold(Some(writer), move |writer| {
        let next = writer.map(|mut writer| server.engine.scheduler.run(ticket, move || (writer.next(), writer)));
        async {
            let cause = match next?.await {
                Ok((None, _)) => return None,
                Ok((Some(Ok(block)), writer)) => return Some((Ok(block), Some(writer))),
                Ok((Some(Err(error)), _)) => error.to_string(),
                Err(error) => error.to_string(),
            };
            // The status has been sent, so all that the client can be told is that the body has no proper end.
            tracing::error!("a download was cut off: {cause}");
            Some((Err(std::io::Error::other(cause)), None))
        }
    });
    let content_type = if format == Format::Csv { "text/csv; charset=utf-8" } else { media_type(format) };
    Ok(([(header::CONTENT_TYPE, content_type)], Body::from_stream(blocks)).into_response())
}

pub(super) async fn histogram(
    State(server): State<Server>,
    Granted(grant): Granted,
    Document(document): Document,
) -> Result<Json<HistogramBody>, Problem> {
    let request = HistogramRequest::root("a query", &document)?;
    let bins_times_of_day = request.bins()?;
    let field = request.field()?;
    let limit = request.limit()? as usize;
    let matches = find_matches(&server, &grant, &request.rows()).await?;
    let column = matches.table.find(&field).map_err(Invalid)?;
    let histogram = matches.histogram(&server.engine, HistogramOptions { column, limit, bins_times_of_day }).await?;
    Ok(Json(match histogram {
        Histogram::Values { distinct, commonest } => {
            let values = commonest.into_iter().map(|(value, count)| ValueCount { value, count }).collect();
            HistogramBody::Values { count: matches.count(), distinct, values }
        }
        Histogram::Bins { scale, bins } => {
            let bins =
                bins.into_iter().map(|(range, count)| Bin { range: domain_to_json(range, scale), count }).collect();
            HistogramBody::Bins { count: matches.count(), bins }
        }
    }))
}
