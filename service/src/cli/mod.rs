//! The command line.

mod limits;

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use clap::builder::{FalseyValueParser, RangedI64ValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use coverplot_engine::Scope;
use coverplot_engine::export::{DEFAULT_SIZE, SIDES};
use coverplot_protocol::spec::Mark;
use coverplot_server::{AllowedOrigin, NatsOptions};
use coverplot_table::Options;
use glob::Pattern;
use tracing::level_filters::LevelFilter;

use self::limits::LimitArguments;

/// Exact plots of 100 million rows, streamed to a browser.
#[derive(Parser)]
#[command(name = "coverplot", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// How much to log: off, error, warn, info, debug or trace
    #[arg(long, global = true, env = "COVERPLOT_LOG", default_value = "info", value_name = "LEVEL")]
    pub(crate) log: LevelFilter,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Serve a dashboard of generated rows and a live feed, storing nothing
    Demo(DemoArguments),
    /// Serve files, stored datasets and whatever is appended
    Serve(Box<ServeArguments>),
    /// Append a file to a running server's dataset, or a pipe as it flows
    Push(PushArguments),
    /// Show how a file is read: rows, columns, types, nulls and ranges
    Inspect(InspectArguments),
    /// Draw a plot of a file as PNG or SVG, with no browser
    Render(RenderArguments),
    /// Print a token that is signed with the server's secret
    Token(TokenArguments),
    /// For the server's own use
    #[command(hide = true)]
    Decode(DecodeArguments),
}

#[derive(Args)]
pub(crate) struct DemoArguments {
    /// How many rows to generate, such as 250000 or 100M
    #[arg(long, env = "COVERPLOT_ROWS", default_value = "10M", value_name = "N", value_parser = row_count)]
    pub(crate) rows: u64,
    #[command(flatten)]
    pub(crate) server: ServerArguments,
}

#[derive(Args)]
pub(crate) struct ServeArguments {
    /// Files, folders or quoted globs, each a dataset named after its stem; - follows standard input
    #[arg(value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
    /// Where appended rows and sessions are stored; created at the first write
    #[arg(long, env = "COVERPLOT_DATA_DIR", default_value = "coverplot-data", value_name = "DIR")]
    pub(crate) data_dir: PathBuf,
    /// Store nothing
    #[arg(long, env = "COVERPLOT_EPHEMERAL", value_parser = FalseyValueParser::new())]
    pub(crate) ephemeral: bool,
    #[command(flatten)]
    pub(crate) cluster: NatsArguments,
    #[command(flatten)]
    pub(crate) reading: ReadArguments,
    #[command(flatten)]
    pub(crate) plot: PlotArguments,
    #[command(flatten)]
    pub(crate) server: ServerArguments,
}

#[derive(Args)]
pub(crate) struct NatsArguments {
    /// Share rows and sessions with other servers through NATS JetStream, instead of storing them here; comma-separated
    #[arg(long, env = "COVERPLOT_NATS", hide_env_values = true, value_name = "URL", value_delimiter = ',')]
    pub(crate) nats: Vec<String>,
    /// The copies that NATS keeps, if this server is the first; by default 3 in a cluster and otherwise 1
    #[arg(long, env = "COVERPLOT_NATS_REPLICAS", value_name = "N")]
    pub(crate) nats_replicas: Option<usize>,
    /// The most that NATS keeps of rows and sessions, if this server is the first; some accounts require it
    #[arg(long, env = "COVERPLOT_NATS_MAX_BYTES", value_name = "SIZE", value_parser = byte_size)]
    pub(crate) nats_max_bytes: Option<usize>,
    /// A credentials file, with a NATS user's JWT and seed
    #[arg(long, env = "COVERPLOT_NATS_CREDS", value_name = "FILE", conflicts_with = "nats_nkey")]
    pub(crate) nats_creds: Option<PathBuf>,
    /// A file with the seed of a NATS user's nkey
    #[arg(long, env = "COVERPLOT_NATS_NKEY", value_name = "FILE")]
    pub(crate) nats_nkey: Option<PathBuf>,
    /// The certificate authorities to trust for NATS, in PEM, instead of the system's
    #[arg(long, env = "COVERPLOT_NATS_CA", value_name = "FILE")]
    pub(crate) nats_ca: Option<PathBuf>,
    /// A client certificate for NATS, in PEM
    #[arg(long, env = "COVERPLOT_NATS_CERT", value_name = "FILE", requires = "nats_key")]
    pub(crate) nats_cert: Option<PathBuf>,
    /// The private key of that certificate, in PEM
    #[arg(long, env = "COVERPLOT_NATS_KEY", value_name = "FILE", requires = "nats_cert")]
    pub(crate) nats_key: Option<PathBuf>,
    /// Begin with the TLS handshake, for a NATS that has handshake_first
    #[arg(long, env = "COVERPLOT_NATS_TLS_FIRST", value_parser = FalseyValueParser::new())]
    pub(crate) nats_tls_first: bool,
}

impl NatsArguments {
    /// `None` if no server is named.
    pub(crate) fn options(&self) -> Option<NatsOptions> {
        (!self.nats.is_empty()).then(|| NatsOptions {
            urls: self.nats.clone(),
            replicas: self.nats_replicas,
            max_bytes: self.nats_max_bytes,
            creds: self.nats_creds.clone(),
            nkey: self.nats_nkey.clone(),
            ca: self.nats_ca.clone(),
            cert: self.nats_cert.clone(),
            key: self.nats_key.clone(),
            tls_first: self.nats_tls_first,
        })
    }
}

#[derive(Args)]
pub(crate) struct PushArguments {
    /// The server, such as http://127.0.0.1:7878
    pub(crate) url: String,
    pub(crate) dataset: String,
    /// A file, a folder or a quoted glob; - is standard input
    #[arg(default_value = "-")]
    pub(crate) file: PathBuf,
    /// For a server that has a secret
    #[arg(long, env = "COVERPLOT_TOKEN", hide_env_values = true)]
    pub(crate) token: Option<String>,
    #[command(flatten)]
    pub(crate) reading: ReadArguments,
}

#[derive(Args)]
pub(crate) struct InspectArguments {
    pub(crate) file: PathBuf,
    /// Print JSON, as the dataset routes do
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) reading: ReadArguments,
}

#[derive(Args)]
pub(crate) struct TokenArguments {
    #[arg(long)]
    pub(crate) scope: ScopeArgument,
    /// The datasets that it covers, such as 'sales-*'; repeatable. With neither this nor --session, it covers all of both
    #[arg(long, value_name = "GLOB")]
    pub(crate) dataset: Vec<Pattern>,
    /// The sessions that it covers; repeatable
    #[arg(long, value_name = "GLOB")]
    pub(crate) session: Vec<Pattern>,
    /// How long it lasts, such as 90s, 12h or 30d
    #[arg(long, default_value = "12h", value_parser = |text: &str| coverplot_protocol::time::duration(text).ok_or("give a length of time such as 12h"))]
    pub(crate) ttl: f64,
    /// A file with the secret, instead of COVERPLOT_SECRET
    #[arg(long, env = "COVERPLOT_SECRET_FILE", value_name = "FILE")]
    pub(crate) secret_file: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum ScopeArgument {
    /// Plot, query, export and follow sessions
    Read,
    /// Also append rows and change sessions
    Write,
    /// Also set retention, delete, and read the metrics
    Admin,
}

impl From<ScopeArgument> for Scope {
    fn from(argument: ScopeArgument) -> Scope {
        match argument {
            ScopeArgument::Read => Scope::Read,
            ScopeArgument::Write => Scope::Write,
            ScopeArgument::Admin => Scope::Admin,
        }
    }
}

#[derive(Args)]
pub(crate) struct DecodeArguments {
    pub(crate) format: String,
    pub(crate) memory: usize,
    pub(crate) columns: usize,
    pub(crate) nesting: usize,
    pub(crate) unpacked: usize,
}

#[derive(Args)]
#[command(next_help_heading = "Reading, where the file itself does not settle it")]
pub(crate) struct ReadArguments {
    /// The order of dates like 01/02/2030: day-first or month-first
    #[arg(long, env = "COVERPLOT_DATES", value_name = "ORDER")]
    dates: Option<String>,
    /// The decimal mark: point or comma
    #[arg(long, env = "COVERPLOT_DECIMAL", value_name = "MARK")]
    decimal: Option<String>,
    /// Such as windows-1252 or shift_jis
    #[arg(long, env = "COVERPLOT_ENCODING", value_name = "NAME")]
    encoding: Option<String>,
    /// comma, semicolon, tab, pipe, space, aligned, or any one character
    #[arg(long, env = "COVERPLOT_DELIMITER", value_name = "NAME")]
    delimiter: Option<String>,
    /// The lines above the table
    #[arg(long, env = "COVERPLOT_SKIP", value_name = "LINES")]
    skip: Option<String>,
    /// Whether the first row has the columns' names: yes or no
    #[arg(long, env = "COVERPLOT_HEADER", value_name = "YES|NO")]
    header: Option<String>,
    /// A cell that means no value; repeatable
    #[arg(long, env = "COVERPLOT_NULL", value_name = "TEXT", allow_hyphen_values = true)]
    null: Vec<String>,
    /// A column's type: float, integer, time, date, duration, time-of-day, text or boolean; or for numbers that are times,
    /// epoch-s, epoch-ms, epoch-us or epoch-ns. Repeatable
    #[arg(long, env = "COVERPLOT_TYPE", value_name = "COLUMN=TYPE")]
    r#type: Vec<String>,
    /// The sheet of a workbook: its name, or its number from 1
    #[arg(long, env = "COVERPLOT_SHEET", value_name = "NAME")]
    sheet: Option<String>,
    /// Refuse what can be read in several ways, such as a column of dates or a workbook of several sheets
    #[arg(long, env = "COVERPLOT_STRICT", value_parser = FalseyValueParser::new())]
    strict: bool,
}

impl ReadArguments {
    /// As query parameters.
    pub(crate) fn pairs(&self) -> Vec<(&'static str, String)> {
        let strict = self.strict.then(|| "yes".to_owned());
        let given = [
            ("dates", self.dates.as_slice()),
            ("decimal", self.decimal.as_slice()),
            ("encoding", self.encoding.as_slice()),
            ("delimiter", self.delimiter.as_slice()),
            ("skip", self.skip.as_slice()),
            ("header", self.header.as_slice()),
            ("null", &self.null),
            ("type", &self.r#type),
            ("sheet", self.sheet.as_slice()),
            ("strict", strict.as_slice()),
        ];
        given.into_iter().flat_map(|(name, values)| values.iter().map(move |value| (name, value.clone()))).collect()
    }

    pub(crate) fn options(&self) -> anyhow::Result<Options> {
        Options::from_pairs(&self.pairs()).map_err(anyhow::Error::msg)
    }
}

#[derive(Args)]
pub(crate) struct RenderArguments {
    /// A file, a folder or a quoted glob
    pub(crate) file: PathBuf,
    /// The picture to write, ending in .png or .svg
    #[arg(short, long, value_name = "OUT")]
    pub(crate) output: PathBuf,
    /// In pixels
    #[arg(long, default_value_t = DEFAULT_SIZE[0], value_parser = side())]
    pub(crate) width: u32,
    /// In pixels
    #[arg(long, default_value_t = DEFAULT_SIZE[1], value_parser = side())]
    pub(crate) height: u32,
    #[command(flatten)]
    pub(crate) reading: ReadArguments,
    #[command(flatten)]
    pub(crate) plot: PlotArguments,
}

#[derive(Args)]
#[command(next_help_heading = "The plot")]
pub(crate) struct PlotArguments {
    /// The column on the horizontal axis
    #[arg(long, env = "COVERPLOT_X", value_name = "COLUMN")]
    pub(crate) x: Option<String>,
    /// The column on the vertical axis
    #[arg(long, env = "COVERPLOT_Y", value_name = "COLUMN")]
    pub(crate) y: Option<String>,
    /// A CSS colour, or a column to colour by
    #[arg(long, env = "COVERPLOT_COLOR")]
    pub(crate) color: Option<String>,
    #[arg(long, env = "COVERPLOT_MARK", help = mark_help())]
    pub(crate) mark: Option<String>,
    /// A plot spec, which the flags above override
    #[arg(long, env = "COVERPLOT_SPEC", value_name = "FILE.json")]
    pub(crate) spec: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Server")]
pub(crate) struct ServerArguments {
    /// Where to listen; port 0 picks a free one
    #[arg(long, env = "COVERPLOT_LISTEN", default_value = "127.0.0.1:7878", value_name = "ADDR", value_parser = address)]
    pub(crate) listen: SocketAddr,
    /// Let pages from this origin use the server, or from any with *; repeatable
    #[arg(long, env = "COVERPLOT_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    pub(crate) allow_origin: Vec<AllowedOrigin>,
    /// A file with the secret that signs tokens, instead of COVERPLOT_SECRET. With either, all data needs a token
    #[arg(long, env = "COVERPLOT_SECRET_FILE", value_name = "FILE")]
    pub(crate) secret_file: Option<PathBuf>,
    /// Listen beyond loopback with no secret, where anyone who can reach the port can read and write the data
    #[arg(long, env = "COVERPLOT_ALLOW_ANONYMOUS", value_parser = FalseyValueParser::new())]
    pub(crate) allow_anonymous: bool,
    /// The memory for computed tiles, such as 64MB or 2GB
    #[arg(long, env = "COVERPLOT_CACHE", default_value = "512MB", value_name = "SIZE", value_parser = byte_size)]
    pub(crate) cache: usize,
    /// The most that may be received and not yet stored; beyond it, appends are told to wait
    #[arg(long, env = "COVERPLOT_INGEST_BUFFER", default_value = "512MB", value_name = "SIZE", value_parser = byte_size)]
    pub(crate) ingest_buffer: usize,
    /// Open the app in a browser
    #[arg(long, env = "COVERPLOT_OPEN", value_parser = FalseyValueParser::new())]
    pub(crate) open: bool,
    #[command(flatten)]
    pub(crate) limits: LimitArguments,
}

fn side() -> RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(*SIDES.start() as i64..=*SIDES.end() as i64)
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let first = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    first.ok_or_else(|| "give a host and a port, such as 127.0.0.1:7878".to_owned())
}

/// A number with an optional prefix: k, M or G, or Ki, Mi or Gi.
fn quantity(text: &str) -> Option<u64> {
    let text = text.trim().replace('_', "").to_lowercase();
    let prefixed = [("k", 1e3), ("m", 1e6), ("g", 1e9), ("ki", 1024.0), ("mi", 1048576.0), ("gi", 1073741824.0)]
        .into_iter()
        .find_map(|(letter, unit)| Some((text.strip_suffix(letter)?, unit)));
    let (number, unit) = prefixed.unwrap_or((&text, 1.0));
    let value = number.trim().parse::<f64>().ok()? * unit;
    (0.0..1e18).contains(&value).then_some(value.round() as u64)
}

fn row_count(text: &str) -> Result<u64, String> {
    let most = coverplot_table::Table::MAX_ROWS;
    quantity(text)
        .filter(|&rows| rows <= most)
        .ok_or_else(|| format!("give a count up to {most}, such as 250000 or 100M"))
}

pub(crate) fn byte_size(text: &str) -> Result<usize, String> {
    let size = quantity(text.trim_end_matches(['b', 'B'])).and_then(|bytes| usize::try_from(bytes).ok());
    size.ok_or_else(|| "give a size such as 64MB or 2GB".to_owned())
}

fn mark_help() -> String {
    let [others @ .., last] = Mark::ALL.map(Mark::name);
    format!("The kind of mark: {} or {last}", others.join(", "))
}
