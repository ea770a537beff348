//! The benchmarks of rows that outgrow the memory, and of what an idle connection costs.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, ensure};
use clap::Parser;
use coverplot_protocol::message::Capacity;
use serde_json::json;

use crate::live::{Bench, line, percentile};
use crate::load::{Load, Sample, check};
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

impl Bench {
    /// Stores rows, then indexes them, restarts and takes the standard tour, all within a quarter of their size.
    pub async fn outgrow(&self, rows: u64) -> anyhow::Result<()> {
        let (budget, data) = (rows * 16 / 4, self.folder.join("data"));
        let start = || {
            let started = Instant::now();
            self.serve(&["--memory".as_ref(), budget.to_string().as_ref()])
                .map(|server| (server, started.elapsed().as_secs_f64()))
        };
        let (server, _) = start()?;
        let load = Load::parse_from(["", &server.api.url, "--rows", &rows.to_string()]);
        crate::load::fill(&load)?;
        let (size, mut peak) = (bytes_in(&data), peak_memory(&server)?);
        drop(server);
        let (server, build) = start()?;
        peak = peak.max(peak_memory(&server)?);
        drop(server);
        line(
            &format!("{}M rows on disk; their index", rows / 1_000_000),
            format!("{:.1} GB; {:.1} GB", size as f64 / 1e9, (bytes_in(&data) - size) as f64 / 1e9),
            "",
            None,
        );
        line("the first start, which builds the index", format!("{build:.1} s"), "", None);

        // GNU dd can have the system forget a file's pages, so that the restart reads the disk.
        let forget = r#"sync; find "$0" -type f -exec dd if={} iflag=nocache count=0 status=none \;"#;
        ensure!(std::process::Command::new("sh").args(["-c", forget]).arg(&data).status()?.success());
        let (server, restart) = start()?;
        line("a restart from the disk, which checks every byte", format!("{restart:.1} s"), "", None);
        let mut viewer = Viewer::connect(&server.api.url, Capacity::default()).await?;
        let mut plot = viewer.open(&json!({"dataset": load.dataset})).await?;
        let (mut times, mut samples) = (Vec::new(), Vec::new());
        for (step, (_, view)) in
            views(plot.fit(1920.0, 1080.0), crate::Workload::new(1).points(1)[0]).into_iter().enumerate()
        {
            let started = Instant::now();
            viewer.view(&mut plot, view).await?;
            times.push(started.elapsed().as_secs_f64() * 1e3);
            samples.extend(Sample::of(&plot, view, step).filter(|_| step < 33 && (step < 13 || step % 5 == 0)));
        }
        let [p50, p95] = [50, 95].map(|percent| percentile(times[1..].to_vec(), percent));
        line("the tour: first view; step p50; p95", format!("{:.0} ms; {p50:.1} ms; {p95:.0} ms", times[0]), "", None);
        let verdict = check(&server.api, &load.dataset, &plot, &samples)?;
        line(
            "tiles of it against brute force",
            format!("{} right, {} wrong", verdict.right, verdict.wrong),
            "none wrong",
            Some(verdict.right == samples.len()),
        );
        peak = peak.max(peak_memory(&server)?);
        line(
            "peak memory throughout, mapped pages included",
            format!("{:.2} GB", peak as f64 / 1e9),
            &format!("≤ {:.2} GB", size as f64 / 4e9),
            Some(peak <= size / 4),
        );
        Ok(())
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
