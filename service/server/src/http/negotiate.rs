//! Chooses a media type or a content coding by the weights in a request's headers (RFC 9110, section 12).

use std::cmp::Reverse;

use axum::http::{HeaderMap, StatusCode};
use coverplot_table::Format;

use super::append::media_type;
use super::extract;
use super::problem::Problem;

/// The first is the default.
const DOWNLOAD_FORMATS: [Format; 3] = [Format::Json, Format::Csv, Format::Arrow];

/// How much a client wants something. The fields are compared in order, and greater is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Preference {
    /// In thousandths. Zero is a refusal.
    weight: u16,
    specificity: Specificity,
    position: Reverse<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Specificity {
    Anything,
    AnySubtype,
    Exact,
}

/// The preference that the header's most specific entry gives an offer, if any entry covers it.
fn preference(headers: &HeaderMap, header: &str, offer: &str) -> Option<Preference> {
    let entries = extract::list(headers, header).enumerate().filter_map(|(position, entry)| {
        let entry = entry.to_ascii_lowercase();
        let mut parts = entry.split(';').map(str::trim);
        let specificity = match parts.next()? {
            "*" | "*/*" => Specificity::Anything,
            range if range == offer => Specificity::Exact,
            range if offer.starts_with(range.strip_suffix('*').filter(|prefix| prefix.ends_with('/'))?) => {
                Specificity::AnySubtype
            }
            _ => return None,
        };
        let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok()).unwrap_or(1.0);
        let weight = (quality.clamp(0.0, 1.0) * 1000.0).round() as u16;
        Some(Preference { weight, specificity, position: Reverse(position) })
    });
    entries.max_by_key(|entry| (entry.specificity, entry.position))
}

/// A client that names none of the formats gets the default, unless it has refused that.
pub(super) fn download_format(headers: &HeaderMap) -> Result<Format, Problem> {
    let preference_for = |format: Format| {
        let essence = media_type(format).split(';').next().unwrap_or_default();
        preference(headers, "accept", essence)
    };
    let wanted = DOWNLOAD_FORMATS.into_iter().filter(|&format| preference_for(format).is_some_and(|it| it.weight > 0));
    match wanted.min_by_key(|&format| Reverse(preference_for(format))) {
        Some(format) => Ok(format),
        None if preference_for(DOWNLOAD_FORMATS[0]).is_none() => Ok(DOWNLOAD_FORMATS[0]),
        None => {
            let offered = DOWNLOAD_FORMATS.map(media_type).join(", ");
            Err(Problem::new(StatusCode::NOT_ACCEPTABLE, format!("the Accept header takes none of {offered}")))
        }
    }
}

pub(super) fn prefers_gzip(headers: &HeaderMap) -> bool {
    let weight = |coding| preference(headers, "accept-encoding", coding).map(|preference| preference.weight);
    let gzip = weight("gzip").or_else(|| weight("x-gzip")).unwrap_or(0);
    gzip > 0 && gzip >= weight("identity").unwrap_or(0)
}
