//! The `loadtest` command.

use std::path::PathBuf;

use clap::Parser;
use coverplot_loadtest::{
    Api, Bench, Load, Polyline, Report, Workload, batch, compare_heuristics, described, grouped, run_filters, run_tour,
    run_zooms, segments_kept, survive_kills, write_file,
};
use serde_json::Value;

/// Headless Coverplot viewers.
#[derive(Parser)]
#[command(name = "loadtest")]
enum Command {
    /// Put viewers and writers on running servers. It fails if a replica is wrong or a connection is dropped
    Load {
        #[command(flatten)]
        load: Load,
        /// Also write the report as JSON
        #[arg(long, value_name = "FILE")]
        json: Option<PathBuf>,
        /// Also plot the latencies
        #[arg(long, value_name = "FILE.svg")]
        plot: Option<PathBuf>,
    },
    /// Write the standard rows as an Arrow file
    Generate {
        file: PathBuf,
        #[arg(long, default_value_t = 100_000_000)]
        rows: usize,
        #[arg(long, default_value_t = 1)]
        seed: u64,
        /// Rows for a line plot instead: series, walk, bundle or segments
        #[arg(long)]
        line: Option<Polyline>,
        /// With a number and a category for each row
        #[arg(long, conflicts_with = "line")]
        described: bool,
        /// The same clusters in so many columns, `d0` and on, and in five groups
        #[arg(long, conflicts_with_all = ["line", "described"])]
        dimensions: Option<usize>,
    },
    /// Run the standard tour of a dataset's first plot
    Tour {
        /// Such as http://127.0.0.1:7878
        server: String,
        dataset: String,
        /// The place to zoom onto; by default the middle
        #[arg(long, num_args = 2, value_names = ["X", "Y"], allow_hyphen_values = true)]
        at: Vec<f64>,
        /// After the first view, wait until the rows have their pyramids
        #[arg(long)]
        pyramids: bool,
        #[arg(long)]
        json: bool,
    },
    /// Zoom into the x axis of a dataset's first plot, holding nothing at any depth, and print JSON
    Zooms {
        server: String,
        dataset: String,
        /// The x to zoom onto
        #[arg(long, allow_hyphen_values = true)]
        at: f64,
        /// The length of x at which to stop
        #[arg(long, default_value_t = 20.0)]
        until: f64,
        /// In CSS pixels
        #[arg(long, num_args = 2, default_values_t = [1920.0, 1080.0], value_names = ["WIDTH", "HEIGHT"])]
        size: Vec<f64>,
        /// First wait until so many rows have their pyramids
        #[arg(long, value_name = "ROWS")]
        pyramids: Option<u64>,
    },
    /// Show a dataset's first plot under each of some predicates, and print JSON
    Filters {
        server: String,
        dataset: String,
        #[arg(value_parser = |json: &str| json.parse::<Value>())]
        predicates: Vec<Value>,
    },
    /// Compare the line cover with three other heuristics
    Heuristics {
        #[arg(long, default_value_t = 10_000_000)]
        segments: usize,
    },
    /// Count the long random segments that the line cover keeps at the fitted view
    Kept {
        #[arg(long, default_value_t = 1_000_001)]
        rows: usize,
    },
    /// Measure durable ingest beside the disk's own rate
    Ingest(OwnServer),
    /// Measure appends, a hundred live viewers and a restart on a large stored dataset
    Scale {
        #[command(flatten)]
        server: OwnServer,
        #[arg(long, default_value_t = 100_000_000)]
        rows: usize,
    },
    /// Serve stored rows in half of their size, beside a tenth of them
    Outgrow {
        #[command(flatten)]
        server: OwnServer,
        #[arg(long, default_value_t = 1_000_000_000)]
        rows: u64,
    },
    /// Measure what heavy plots, large appends, large sessions and tiny batches cost other users
    Fairness(OwnServer),
    /// Measure the memory of idle viewers
    Idle(OwnServer),
    /// Watch the server's memory under retention
    Soak {
        #[command(flatten)]
        server: OwnServer,
        #[arg(long, default_value_t = 600, value_parser = clap::value_parser!(u16).range(10..))]
        seconds: u16,
    },
    /// Kill the server again and again during ingest, and check its rows each time
    Kills {
        #[command(flatten)]
        server: OwnServer,
        #[arg(long, default_value_t = 200)]
        kills: usize,
    },
}

/// These commands start servers of their own.
#[derive(clap::Args)]
struct OwnServer {
    /// Where to make a folder for the servers' data. It is removed afterwards
    #[arg(long, default_value = ".")]
    scratch: PathBuf,
    /// The server to measure; by default the `coverplot` that is beside `loadtest`
    #[arg(long)]
    program: Option<PathBuf>,
}

impl OwnServer {
    async fn run(&self, work: impl AsyncFnOnce(&Bench) -> anyhow::Result<()>) -> anyhow::Result<()> {
        let folder = self.scratch.join(format!("loadtest-{}", std::process::id()));
        std::fs::create_dir(&folder)?;
        let beside = std::env::current_exe()?.with_file_name("coverplot");
        let bench = Bench { binary: self.program.clone().unwrap_or(beside), folder };
        let result = work(&bench).await;
        std::fs::remove_dir_all(&bench.folder)?;
        result
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Load { load, json, plot } => {
            let report = load.run().await?;
            print!("{report}");
            for (path, text) in [(json, serde_json::to_string(&report)?), (plot, report.plot()?)] {
                path.map(|path| std::fs::write(path, text)).transpose()?;
            }
            anyhow::ensure!(report.is_sound(), "the servers did not hold the load");
        }
        Command::Outgrow { server, rows } => server.run(async |bench| bench.outgrow(rows).await).await?,
        Command::Fairness(server) => {
            let measure = async |bench: &Bench| {
                bench.pans_under_load()?;
                bench.session_edits().await?;
                bench.small_batches().await
            };
            server.run(measure).await?;
        }
        Command::Idle(server) => server.run(async |bench| bench.idle(900).await).await?,
        Command::Generate { file, rows, seed, dimensions: Some(count), .. } => {
            write_file(&file, &grouped(rows, count, seed)?)?
        }
        Command::Generate { file, rows, seed, described: true, .. } => {
            write_file(&file, &described(&Workload::new(seed).points(rows), seed)?)?
        }
        Command::Generate { file, rows, seed, line: None, .. } => {
            write_file(&file, &batch(&Workload::new(seed).points(rows)))?
        }
        Command::Generate { file, rows, seed, line: Some(line), .. } => write_file(&file, &line.batch(rows, seed)?)?,
        Command::Zooms { server, dataset, at, until, size, pyramids } => {
            anyhow::ensure!(until > 0.0, "--until must be positive");
            if let Some(rows) = pyramids {
                Api::new(&server).wait_for_pyramids(rows)?;
            }
            let steps = run_zooms(&server, &first_plot(&server, &dataset)?, at, until, [size[0], size[1]], 15).await?;
            println!("{}", serde_json::to_string(&steps)?);
        }
        Command::Filters { server, dataset, predicates } => {
            println!(
                "{}",
                serde_json::to_string(&run_filters(&server, &first_plot(&server, &dataset)?, &predicates).await?)?
            )
        }
        Command::Kept { rows } => println!("{}", segments_kept(rows, 1)),
        Command::Heuristics { segments } => compare_heuristics(segments)?,
        Command::Tour { server, dataset, at, pyramids, json } => {
            let report = run_tour(&server, &first_plot(&server, &dataset)?, at.try_into().ok(), pyramids).await?;
            if json { println!("{}", serde_json::to_string(&report)?) } else { print(&report) }
        }
        Command::Ingest(server) => server.run(async |bench| bench.ingest().await).await?,
        Command::Scale { server, rows } => server.run(async |bench| bench.scale(rows).await).await?,
        Command::Soak { server, seconds } => server.run(async |bench| bench.soak(seconds.into()).await).await?,
        Command::Kills { server, kills } => {
            let survive = async |bench: &Bench| {
                let rows = survive_kills(&bench.binary, &bench.folder, kills)?;
                println!("| {kills} kills during ingest | {rows} rows, none lost or doubled | none | met |");
                Ok(())
            };
            server.run(survive).await?;
        }
    }
    Ok(())
}

fn first_plot(server: &str, dataset: &str) -> anyhow::Result<Value> {
    Api::new(server).get(&format!("datasets/{dataset}/spec"))
}

fn print(report: &Report) {
    println!("{:<7}{:>9}{:>11}{:>7}{:>12}{:>10}", "step", "ms", "bytes", "tiles", "primitives", "fresh");
    for step in &report.steps {
        let (kind, sent) = (format!("{:?}", step.kind).to_lowercase(), step.delivery);
        println!(
            "{kind:<7}{:>9.2}{:>11}{:>7}{:>12}{:>10}",
            step.seconds * 1e3,
            sent.bytes,
            sent.tiles,
            sent.primitives,
            sent.fresh
        );
    }
    let mut times: Vec<f64> = report.steps[1..].iter().map(|step| step.seconds * 1e3).collect();
    times.sort_by(f64::total_cmp);
    let percentile = |percent: usize| times[(times.len() * percent).div_ceil(100) - 1];
    let bytes: u64 = report.steps.iter().map(|step| step.delivery.bytes).sum();
    println!(
        "{} rows; after the first view, p50 {:.2} ms and p95 {:.2} ms; {bytes} bytes",
        report.rows,
        percentile(50),
        percentile(95)
    );
}
