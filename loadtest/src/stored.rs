//! The benchmarks of rows that outgrow the memory, and of what an idle connection costs.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, ensure};
use clap::Parser;
use coverplot_protocol::message::Capacity;
use serde_json::json;

use crate::live::{Bench, line, percentile};
use crate::load::{Load, Sample, Verdict, check};
use crate::process::Process;
use crate::tour::views;
use crate::viewer::Viewer;

pub(crate) fn bytes_in(path: &Path) -> u64 {
    let inside = std::fs::read_dir(path).into_iter().flatten().flatten().map(|entry| bytes_in(&entry.path()));
    path.metadata().map_or(0, |own| if own.is_file() { own.len() } else { inside.sum() })
}

pub(crate) fn peak_memory(server: &Process) -> anyhow::Result<u64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.child.id()))?;
    Ok(status
        .split("VmHWM:")
        .nth(1)
        .and_then(|rest| rest.split_whitespace().next())
        .context("no peak")?
        .parse::<u64>()?
        << 10)
}

/// What a stored dataset costs, in seconds or bytes.
struct StoredFigures {
    rows_bytes: u64,
    index_bytes: u64,
    /// From the first start until it is ready, and then until the pyramids are built.
    builds: [f64; 2],
    restart: f64,
    /// From the restart being ready until the first view is complete.
    first_view: f64,
    /// The other steps of the standard tour.
    steps: Vec<f64>,
    verdict: Verdict,
    peak_bytes: u64,
}

impl Bench {
    /// Measures some stored rows within half of their size, and a tenth of them within the same.
    pub async fn outgrow(&self, rows: u64) -> anyhow::Result<()> {
        let budget = rows * 16 / 2;
        let tenth = self.measure_stored(rows / 10, budget).await?;
        self.clear()?;
        let whole = self.measure_stored(rows, budget).await?;
        let gigabytes = |bytes: u64| format!("{:.1} GB", bytes as f64 / 1e9);
        let sizes = format!("{}; {}", gigabytes(whole.rows_bytes), gigabytes(whole.index_bytes));
        line(&format!("{}M rows on disk; their trees and pyramids", rows / 1_000_000), sizes, "", None);
        let [trees, pyramids] = whole.builds;
        line(
            "the first start, which builds the trees; then the pyramids",
            format!("{trees:.1} s; {pyramids:.1} s"),
            "",
            None,
        );
        line("a restart from the disk, which checks every byte", format!("{:.1} s", whole.restart), "", None);
        let first_view = whole.first_view;
        line("from then to the first view", format!("{first_view:.2} s"), "≤ 2 s", Some(first_view <= 2.0));
        let [few, many] = [&tenth, &whole].map(|figures| 1e3 * percentile(figures.steps.clone(), 95));
        let p95 = format!("{many:.0} ms; {few:.0} ms: {:.2}x", many / few);
        line("the tour's p95; the same with a tenth of the rows", p95, "≤ 3x", Some(many <= 3.0 * few));
        let Verdict { right, wrong, unchecked } = whole.verdict;
        let is_right = right > 0 && wrong + unchecked == 0;
        line("tiles of it against brute force", format!("{right} right, {wrong} wrong"), "none wrong", Some(is_right));
        let (peak, limit) = (gigabytes(whole.peak_bytes), format!("≤ {}", gigabytes(budget)));
        line("peak memory throughout, mapped pages included", peak, &limit, Some(whole.peak_bytes <= budget));
        Ok(())
    }

    /// Stores rows, then indexes them, restarts and takes the standard tour.
    async fn measure_stored(&self, rows: u64, budget: u64) -> anyhow::Result<StoredFigures> {
        let data = self.folder.join("data");
        let start = || {
            let started = Instant::now();
            let server = self.serve(&["--memory".as_ref(), budget.to_string().as_ref()])?;
            anyhow::Ok((server, started.elapsed().as_secs_f64()))
        };
        let (server, _) = start()?;
        let load = Load::parse_from(["", &server.api.url, "--rows", &rows.to_string()]);
        crate::load::fill(&load)?;
        let (rows_bytes, mut peak_bytes) = (bytes_in(&data), peak_memory(&server)?);
        drop(server);

        let (server, trees) = start()?;
        let started = Instant::now();
        server.api.wait_for_pyramids(rows)?;
        let builds = [trees, started.elapsed().as_secs_f64()];
        peak_bytes = peak_bytes.max(peak_memory(&server)?);
        drop(server);

        // GNU dd can have the system forget a file's pages, so that the restart reads the disk.
        let forget = r#"sync; find "$0" -type f -exec dd if={} iflag=nocache count=0 status=none \;"#;
        ensure!(std::process::Command::new("sh").args(["-c", forget]).arg(&data).status()?.success());
        let (server, restart) = start()?;
        let mut started = Instant::now();
        let mut viewer = Viewer::connect(&server.api.url, Capacity::default()).await?;
        let mut plot = viewer.open(&json!({"dataset": load.dataset})).await?;
        let (mut steps, mut samples) = (Vec::new(), Vec::new());
        let tour = views(plot.fit(1920.0, 1080.0), crate::Workload::new(1).points(1)[0]);
        for (step, (_, view)) in tour.into_iter().enumerate() {
            viewer.view(&mut plot, view).await?;
            steps.push(started.elapsed().as_secs_f64());
            samples.extend(Sample::of(&plot, view, step).filter(|_| step < 33 && (step < 13 || step % 5 == 0)));
            started = Instant::now();
        }
        let verdict = check(&server.api, &load.dataset, &plot, &samples)?;
        let (index_bytes, first_view) = (bytes_in(&data) - rows_bytes, steps.remove(0));
        peak_bytes = peak_bytes.max(peak_memory(&server)?);
        Ok(StoredFigures { rows_bytes, index_bytes, builds, restart, first_view, steps, verdict, peak_bytes })
    }

    /// The server's memory for each viewer that has had its view, and has nothing more to hear.
    pub async fn idle(&self, count: u64) -> anyhow::Result<()> {
        let server = self.serve(&[])?;
        let load = Load::parse_from(["", &server.api.url, "--rows", "2000000"]);
        crate::load::fill(&load)?;
        let (mut viewers, mut before) = (Vec::new(), 0);
        for number in 0..=count {
            let mut viewer = Viewer::connect(&server.api.url, Capacity::default()).await?;
            let mut plot = viewer.open(&json!({"dataset": load.dataset})).await?;
            let fit = plot.fit(1000.0, 600.0);
            viewer.view(&mut plot, fit).await?;
            viewers.push(viewer);
            if number == 0 {
                // Until the server has given back what it has freed, which the viewers would otherwise get for nothing.
                tokio::time::sleep(std::time::Duration::from_secs(11)).await;
                before = server.api.metric("coverplot_memory_bytes")?;
            }
        }
        let each = server.api.metric("coverplot_memory_bytes")?.saturating_sub(before) / count;
        line(
            "an idle viewer that has had its view",
            format!("{:.0} KB", each as f64 / 1e3),
            "≤ 64 KB",
            Some(each <= 64_000),
        );
        Ok(())
    }
}
