//! The limits that an operator can set. `docs/limits.md` has them with those that are fixed.

use clap::builder::RangedU64ValueParser;
use clap::{Args, Command, FromArgMatches};
use coverplot_protocol::filter::{Filter, Predicate};
use coverplot_protocol::object::Invalid;
use coverplot_protocol::spec::Spec;
use coverplot_table::Table;

use crate::cli::byte_size;

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub(crate) struct Limits {
    /// The memory beyond which new work is refused; by default four fifths of the machine's or the container's
    #[arg(long, env = "COVERPLOT_MEMORY", value_name = "SIZE", value_parser = byte_size)]
    pub(crate) memory: Option<usize>,
    /// A body of rows, or a message of them, as it is sent
    #[arg(long, env = "COVERPLOT_MAX_BODY", default_value = "256MiB", value_name = "SIZE", value_parser = byte_size)]
    pub(crate) max_body: usize,
    /// The same once it is decompressed, and as columns
    #[arg(long, env = "COVERPLOT_MAX_UNPACKED", default_value = "1GB", value_name = "SIZE", value_parser = byte_size)]
    max_unpacked: usize,
    /// The columns of a dataset that is appended to
    #[arg(long, env = "COVERPLOT_MAX_COLUMNS", default_value_t = Table::MAX_COLUMNS, value_name = "N", value_parser = up_to(Table::MAX_COLUMNS))]
    max_columns: usize,
    /// The depth of arrays and objects
    #[arg(long, env = "COVERPLOT_MAX_NESTING", default_value_t = 128, value_name = "N", value_parser = up_to(1024))]
    max_nesting: usize,
    /// Any other body, and a viewer's message
    #[arg(long, env = "COVERPLOT_MAX_MESSAGE", default_value = "1MiB", value_name = "SIZE", value_parser = byte_size)]
    pub(crate) max_message: usize,
    /// The messages that a viewer may send in a second
    #[arg(long, env = "COVERPLOT_MAX_MESSAGE_RATE", default_value_t = 10_000, value_name = "N", value_parser = up_to(1 << 30))]
    pub(crate) max_message_rate: usize,
    /// The pixels of a view or a picture
    #[arg(long, env = "COVERPLOT_MAX_PIXELS", default_value_t = 64_000_000, value_name = "N", value_parser = up_to(1 << 28))]
    max_pixels: usize,
    /// The layers of a spec
    #[arg(long, env = "COVERPLOT_MAX_LAYERS", default_value_t = 32, value_name = "N", value_parser = up_to(32))]
    max_layers: usize,
    /// The bytes of a regular expression
    #[arg(long, env = "COVERPLOT_MAX_REGEX", default_value_t = 4096, value_name = "N", value_parser = up_to(1 << 20))]
    max_regex: usize,
    /// The bytes of an expression
    #[arg(long, env = "COVERPLOT_MAX_EXPRESSION", default_value_t = 8192, value_name = "N", value_parser = up_to(1 << 20))]
    max_expression: usize,
    /// Open connections of any kind
    #[arg(long, env = "COVERPLOT_MAX_CONNECTIONS", default_value_t = 10_000, value_name = "N", value_parser = up_to(1 << 24))]
    pub(crate) max_connections: usize,
    /// Sessions, saved or not
    #[arg(long, env = "COVERPLOT_MAX_SESSIONS", default_value_t = 10_000, value_name = "N", value_parser = up_to(1 << 24))]
    pub(crate) max_sessions: usize,
    /// Datasets, files included
    #[arg(long, env = "COVERPLOT_MAX_DATASETS", default_value_t = 5_000, value_name = "N", value_parser = up_to(1 << 24))]
    pub(crate) max_datasets: usize,
}

fn up_to(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

impl Default for Limits {
    /// Whatever the environment says.
    fn default() -> Limits {
        let flags = Limits::augment_args(Command::new("limits")).mut_args(|flag| flag.env(None));
        Limits::from_arg_matches(&flags.get_matches_from(["limits"])).expect("every limit has a default")
    }
}

fn check(what: &str, count: usize, most: usize, flag: &str) -> Result<(), Invalid> {
    let refusal = || Invalid(format!("{count} {what} are over the limit of {most} (--max-{flag})"));
    (count <= most).then_some(()).ok_or_else(refusal)
}

impl Limits {
    pub(crate) fn of_rows(&self) -> coverplot_table::Limits {
        coverplot_table::Limits { columns: self.max_columns, nesting: self.max_nesting, unpacked: self.max_unpacked }
    }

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

    /// Before JSON is parsed.
    pub(crate) fn check_nesting(&self, json: &[u8]) -> Result<(), Invalid> {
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
