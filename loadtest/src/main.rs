//! The `loadtest` command.

use std::path::PathBuf;

use clap::Parser;
use coverplot_loadtest::{Report, run_tour, write_workload};
use serde_json::json;

/// Headless Coverplot viewers.
#[derive(Parser)]
#[command(name = "loadtest")]
enum Command {
    /// Write the standard rows as an Arrow file
    Generate {
        file: PathBuf,
        #[arg(long, default_value_t = 100_000_000)]
        rows: usize,
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
    /// Run the standard tour of a dataset's first plot
    Tour {
        /// Such as http://127.0.0.1:7878
        server: String,
        dataset: String,
        /// The place to zoom onto; by default the middle
        #[arg(long, num_args = 2, value_names = ["X", "Y"], allow_hyphen_values = true)]
        at: Vec<f64>,
        #[arg(long)]
        json: bool,
    },
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Generate { file, rows, seed } => write_workload(&file, rows, seed)?,
        Command::Tour { server, dataset, at, json } => {
            let report = run_tour(&server, &json!({"dataset": dataset}), at.try_into().ok()).await?;
            if json { println!("{}", serde_json::to_string(&report)?) } else { print(&report) }
        }
    }
    Ok(())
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
