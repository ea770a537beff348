//! The flags that set the engine's limits.

use clap::Args;
use clap::builder::RangedU64ValueParser;
use coverplot_engine::Limits;
use coverplot_table::Table;

use super::byte_size;

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Limits")]
pub(crate) struct LimitArguments {
    /// The memory beyond which new work is refused; by default four fifths of the machine's or the container's
    #[arg(long, env = "COVERPLOT_MEMORY", value_name = "SIZE", value_parser = byte_size)]
    pub(crate) memory: Option<usize>,
    /// A body of rows, or a message of them, as it is sent
    #[arg(long, env = "COVERPLOT_MAX_BODY", default_value = "256MiB", value_name = "SIZE", value_parser = byte_size)]
    max_body: usize,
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
    max_message: usize,
    /// The messages that a viewer may send in a second
    #[arg(long, env = "COVERPLOT_MAX_MESSAGE_RATE", default_value_t = 10_000, value_name = "N", value_parser = up_to(1 << 30))]
    max_message_rate: usize,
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
    max_connections: usize,
    /// Sessions, saved or not
    #[arg(long, env = "COVERPLOT_MAX_SESSIONS", default_value_t = 10_000, value_name = "N", value_parser = up_to(1 << 24))]
    max_sessions: usize,
    /// Datasets, files included
    #[arg(long, env = "COVERPLOT_MAX_DATASETS", default_value_t = 5_000, value_name = "N", value_parser = up_to(1 << 24))]
    max_datasets: usize,
}

fn up_to(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

impl LimitArguments {
    pub(crate) fn limits(&self) -> Limits {
        Limits {
            max_body: self.max_body,
            max_unpacked: self.max_unpacked,
            max_columns: self.max_columns,
            max_nesting: self.max_nesting,
            max_message: self.max_message,
            max_message_rate: self.max_message_rate,
            max_pixels: self.max_pixels,
            max_layers: self.max_layers,
            max_regex: self.max_regex,
            max_expression: self.max_expression,
            max_connections: self.max_connections,
            max_sessions: self.max_sessions,
            max_datasets: self.max_datasets,
        }
    }
}

#[cfg(test)]
mod tests {
    use clap::{Command, FromArgMatches};

    use super::*;

    #[test]
    fn the_flags_have_the_engines_defaults() {
        let flags = LimitArguments::augment_args(Command::new("limits")).mut_args(|flag| flag.env(None));
        let arguments = LimitArguments::from_arg_matches(&flags.get_matches_from(["limits"])).unwrap();
        assert_eq!(arguments.limits(), Limits::default());
    }
}
