//! The limits that an operator can set. `docs/limits.md` has them with those that are fixed.

use std::fmt;

use coverplot_protocol::filter::{Filter, Predicate};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::spec::Spec;
use coverplot_table::Table;

pub(crate) const MAX_KEY_BYTES: usize = 255;

/// The most that one request may ask for, and the most that the engine keeps of each thing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    /// The bytes of a body of rows, or of a message of them, as it is sent.
    pub max_body: usize,
    /// The same once it is decompressed, and as columns.
    pub max_unpacked: usize,
    /// The columns of a dataset that is appended to.
    pub max_columns: usize,
    /// The depth of arrays and objects.
    pub max_nesting: usize,
    /// The bytes of any other body, and of a viewer's message.
    pub max_message: usize,
    /// The messages that a viewer may send in a second.
    pub max_message_rate: usize,
    /// The pixels of a view or a picture.
    pub max_pixels: usize,
    /// The layers of a spec.
    pub max_layers: usize,
    /// The bytes of a regular expression.
    pub max_regex: usize,
    /// The bytes of an expression.
    pub max_expression: usize,
    /// Open connections of any kind.
    pub max_connections: usize,
    /// Sessions, saved or not.
    pub max_sessions: usize,
    /// Datasets, files included.
    pub max_datasets: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            max_body: 256 << 20,
            max_unpacked: 1_000_000_000,
            max_columns: Table::MAX_COLUMNS,
            max_nesting: 128,
            max_message: 1 << 20,
            max_message_rate: 10_000,
            max_pixels: 64_000_000,
            max_layers: 32,
            max_regex: 4096,
            max_expression: 8192,
            max_connections: 10_000,
            max_sessions: 10_000,
            max_datasets: 5_000,
        }
    }
}

/// A limit with the setting that decides it, so that a refusal names what the operator must change.
#[derive(Clone, Copy, Debug)]
pub struct SizeLimit {
    /// The limit.
    pub bytes: usize,
    pub(crate) setting: &'static str,
}

impl SizeLimit {
    pub(crate) fn min(self, other: SizeLimit) -> SizeLimit {
        if other.bytes < self.bytes { other } else { self }
    }
}

impl fmt::Display for SizeLimit {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "the limit of {} bytes ({})", self.bytes, self.setting)
    }
}

fn check(what: &str, count: usize, most: usize, flag: &str) -> Result<(), Invalid> {
    if count > most {
        return Err(Invalid(format!("{count} {what} are over the limit of {most} (--max-{flag})")));
    }
    Ok(())
}

impl Limits {
    pub(crate) fn check_pixels(&self, width: f64, height: f64) -> Result<(), Invalid> {
        check("pixels", (width * height) as usize, self.max_pixels, "pixels")
    }

    /// The panels of parallel coordinates are not layers.
    pub(crate) fn check_spec(&self, spec: &Spec) -> Result<(), Invalid> {
        let layers = spec.layers.last().filter(|_| spec.dimensions.is_empty()).map_or(0, |last| last.number + 1);
        check("layers", layers, self.max_layers, "layers")?;
        spec.layers
            .iter()
            .flat_map(|layer| [&layer.filter, &layer.selection])
            .try_for_each(|filter| self.check_filter(filter))
    }

    pub(crate) fn check_filter(&self, filter: &Filter) -> Result<(), Invalid> {
        filter.predicates().try_for_each(|predicate| self.check_predicate(predicate))
    }

    fn check_predicate(&self, predicate: &Predicate) -> Result<(), Invalid> {
        match predicate {
            Predicate::Regex { pattern, .. } => check("bytes of regex", pattern.len(), self.max_regex, "regex"),
            Predicate::Expr(source) => check("bytes of expression", source.len(), self.max_expression, "expression"),
            Predicate::Not(inner) => self.check_predicate(inner),
            _ => Ok(()),
        }
    }

    /// Checks the depth of JSON before it is parsed.
    pub fn check_nesting(&self, json: &[u8]) -> Result<(), Invalid> {
        let (mut depth, mut is_quoted, mut is_escaped) = (0usize, false, false);
        json.iter().try_for_each(|byte| {
            match byte {
                _ if std::mem::take(&mut is_escaped) => {}
                b'\\' => is_escaped = is_quoted,
                b'"' => is_quoted = !is_quoted,
                b'[' | b'{' if !is_quoted => depth += 1,
                b']' | b'}' if !is_quoted => depth = depth.saturating_sub(1),
                _ => {}
            }
            check("levels of nesting", depth, self.max_nesting, "nesting")
        })
    }
}
