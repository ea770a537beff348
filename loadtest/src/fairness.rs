//! The benchmarks of what one user's work costs the others. Each prints lines of a Markdown table.

use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use coverplot_protocol::message::{Capacity, ClientMessage, PlotId, SeatId, ServerMessage};
use coverplot_protocol::scale::Span;
use coverplot_protocol::viewport::Viewport;
use coverplot_testdata::{Workload, stream};
use serde_json::{Map, Value, json};

use crate::live::{Bench, line, percentile, pipeline};
use crate::process::Api;
use crate::stored::{bytes_in, peak_memory};
use crate::viewer::Viewer;

const PANNED_ROWS: usize = 10_000_000;
const HEAVY_ROWS: usize = 3_000_000;
const APPENDED_ROWS: usize = 5_000_000;
/// The panning viewer sees an eighth of each axis, and moves by a quarter of its view at a time.
const ZOOM: usize = 8;
const PAN_INTERVAL: Duration = Duration::from_millis(30);
/// The view of the heavy plots, which has all of the standard rows.
const WHOLE: Viewport = {
    let span = Span { start: -1.5, end: 1.5 };
    Viewport { x: span, y: span, width: 1920.0, height: 1080.0, tolerance: 1.0, margin: 2.0 }
};

/// What the other users have done while the pans were timed.
#[derive(Default)]
struct Disturbance {
    is_over: AtomicBool,
    plots_opened: AtomicU64,
    appends: AtomicU64,
}

impl Bench {
    /// Times one viewer's pans on an idle server, and the same pans while others keep it busy.
    pub fn pans_under_load(&self) -> anyhow::Result<()> {
        let (idle, _) = self.time_pans(false)?;
        let (loaded, disturbance) = self.time_pans(true)?;
        let summary = |times: &[f64]| {
            format!("p50 {:.1} ms, p99 {:.1} ms", percentile(times.to_vec(), 50), percentile(times.to_vec(), 99))
        };
        line(&format!("{} pans with new tiles, idle", idle.len()), summary(&idle), "", None);
        let (plots, appends) = (disturbance.plots_opened.load(Relaxed), disturbance.appends.load(Relaxed));
        let ratio = percentile(loaded.clone(), 99) / percentile(idle, 99);
        let name = format!("the same beside {plots} heavy plots and {appends} appends of 5M rows");
        line(&name, format!("{}: {ratio:.2}x", summary(&loaded)), "p99 ≤ 3x", Some(ratio <= 3.0));
        Ok(())
    }

    fn time_pans(&self, is_loaded: bool) -> anyhow::Result<(Vec<f64>, Disturbance)> {
        self.clear()?;
        let server = self.serve(&[])?;
        let api = &server.api;
        let large_body = stream(&Workload::new(3).points(APPENDED_ROWS))?;
        api.append("panned", &stream(&Workload::new(1).points(PANNED_ROWS))?, None)?;
        api.append("heavy", &stream(&Workload::new(2).points(HEAVY_ROWS))?, None)?;
        api.configure("appended", &json!({"retain": {"rows": 2 * APPENDED_ROWS}}))?;
        api.append("appended", &stream(&Workload::new(3).points(1000))?, None)?;

        let disturbance = Disturbance::default();
        let times = std::thread::scope(|scope| {
            let mut others = Vec::new();
            if is_loaded {
                others.push(scope.spawn(|| block_on(open_and_close(api, &disturbance))));
                others.push(scope.spawn(|| block_on(watch_lines(api, "x", &disturbance))));
                others.push(scope.spawn(|| block_on(watch_lines(api, "y", &disturbance))));
                others.push(scope.spawn(|| {
                    while !disturbance.is_over.load(Relaxed) {
                        api.append("appended", &large_body, None)?;
                        disturbance.appends.fetch_add(1, Relaxed);
                        std::thread::sleep(Duration::from_secs(1));
                    }
                    Ok(())
                }));
            }
            let times = scope.spawn(|| block_on(pan(api))).join();
            disturbance.is_over.store(true, Relaxed);
            for other in others {
                other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            }
            times.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })?;
        Ok((times, disturbance))
    }

    /// Times an edit that moves every plot of a session, for two sizes of session.
    pub async fn session_edits(&self) -> anyhow::Result<()> {
        let server = self.serve(&[Path::new("--ephemeral")])?;
        let (few, many) = (time_edits(&server.api, 200).await?, time_edits(&server.api, 2000).await?);
        let measured = format!("{few:.1} ms and {many:.1} ms: {:.1}x", many / few);
        line("an edit of 200 and of 2,000 linked plots", measured, "≤ 15x", Some(many <= 15.0 * few));
        Ok(())
    }

    /// Measures what many one-row appends cost on disk, and in memory at the next start.
    pub async fn small_batches(&self) -> anyhow::Result<()> {
        const BATCHES: usize = 200_000;
        self.clear()?;
        let flags = ["--memory", "200MB"].map(Path::new);
        let (server, points) = (self.serve(&flags)?, Workload::new(1).points(BATCHES));
        let bodies = points.iter().map(|&[x, y]| json!([{"x": x, "y": y}]).to_string().into());
        pipeline(&server.api, bodies).await?;
        drop(server);
        let (stored, arrow) = (bytes_in(&self.folder.join("data")) as f64, stream(&points)?.len() as f64);
        let measured =
            format!("{:.1} MB, and {:.1} MB as one Arrow batch: {:.2}x", stored / 1e6, arrow / 1e6, stored / arrow);
        line("200,000 one-row appends on disk", measured, "≤ 3x", Some(stored <= 3.0 * arrow));
        let peak = peak_memory(&self.serve(&flags)?)? as f64 / 1e6;
        line("the peak memory of a restart with them", format!("{peak:.0} MB"), "≤ 200 MB", Some(peak <= 200.0));
        self.clear()
    }
}

/// Each user has a thread and a runtime of its own, so that none waits for another in this process.
fn block_on<T>(user: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(user)
}

/// Sweeps over the rows, line by line. Returns the milliseconds of each pan that needed a tile.
async fn pan(api: &Api) -> anyhow::Result<Vec<f64>> {
    let mut viewer = Viewer::connect(&api.url, Capacity::default()).await?;
    let mut plot = viewer.open(&json!({"dataset": "panned"})).await?;
    let fit = plot.fit(1920.0, 1080.0);
    viewer.view(&mut plot, fit).await?;
    let last_step = 4 * (ZOOM - 1);
    let part = |span: Span, step: usize| {
        let start = step as f64 / (4 * ZOOM) as f64;
        Span { start: span.at(start), end: span.at(start + 1.0 / ZOOM as f64) }
    };
    let mut times = Vec::new();
    for row in 0..=last_step {
        for step in 0..=last_step {
            let column = if row % 2 == 0 { step } else { last_step - step };
            tokio::time::sleep(PAN_INTERVAL).await;
            let started = Instant::now();
            let delivery =
                viewer.view(&mut plot, Viewport { x: part(fit.x, column), y: part(fit.y, row), ..fit }).await?;
            // The first view is a zoom.
            if delivery.tiles > 0 && (row, step) != (0, 0) {
                times.push(started.elapsed().as_secs_f64() * 1e3);
            }
        }
    }
    Ok(times)
}

async fn open_and_look(viewer: &mut Viewer, plot: PlotId, spec: &Value) -> anyhow::Result<()> {
    viewer.send(ClientMessage::Open { plot, spec: spec.to_string(), holding: None }).await?;
    viewer.send(ClientMessage::View { plot, serial: 0, viewport: WHOLE }).await
}

/// Opens six filtered line plots, each with an index of its own, and closes them: in turn at once, and after they have had
/// time to be built and drawn.
async fn open_and_close(api: &Api, disturbance: &Disturbance) -> anyhow::Result<()> {
    let mut viewer = Viewer::connect(&api.url, Capacity::default()).await?;
    for stay in [50, 500, 3000].map(Duration::from_millis).into_iter().cycle() {
        if disturbance.is_over.load(Relaxed) {
            break;
        }
        let first = disturbance.plots_opened.fetch_add(6, Relaxed) as u32 + 1;
        for number in first..first + 6 {
            let filter = json!([{"field": "x", "range": [-2.0, 0.5 + f64::from(number) / 1e4]}]);
            open_and_look(&mut viewer, PlotId(number), &json!({"dataset": "heavy", "mark": "line", "filter": filter}))
                .await?;
        }
        let deadline = Instant::now() + stay;
        while let Some(message) = viewer.receive_until(deadline).await? {
            if let ServerMessage::Error { message, .. } = message {
                bail!("a heavy plot was refused: {message}");
            }
        }
        for number in first..first + 6 {
            viewer.send(ClientMessage::Close { plot: PlotId(number) }).await?;
        }
    }
    Ok(())
}

/// Follows the large appends as a line that is ordered by its x axis.
async fn watch_lines(api: &Api, order: &str, disturbance: &Disturbance) -> anyhow::Result<()> {
    let other = if order == "x" { "y" } else { "x" };
    let spec = json!({"dataset": "appended", "mark": "line", "x": {"field": order}, "y": {"field": other}, "order": {"field": order}});
    let mut viewer = Viewer::connect(&api.url, Capacity::default()).await?;
    open_and_look(&mut viewer, PlotId(1), &spec).await?;
    while !disturbance.is_over.load(Relaxed) {
        match viewer.receive_until(Instant::now() + Duration::from_millis(100)).await? {
            Some(ServerMessage::Reopen { plot }) => open_and_look(&mut viewer, PlotId(plot.0 + 1), &spec).await?,
            Some(ServerMessage::Error { message, .. }) => bail!("an ordered line was refused: {message}"),
            _ => {}
        }
    }
    Ok(())
}

/// Returns the median milliseconds from an edit until its sender has the new document.
async fn time_edits(api: &Api, plot_count: usize) -> anyhow::Result<f64> {
    let (session, seat) = (format!("linked-{plot_count}"), SeatId(1));
    let plots: Map<_, _> =
        (0..plot_count).map(|id| (format!("p{id}"), json!({"dataset": "d", "x": {"link": "t"}}))).collect();
    api.put(&format!("sessions/{session}"), &json!({"plots": plots}))?;
    let mut viewer = Viewer::connect(&api.url, Capacity::default()).await?;
    viewer.send(ClientMessage::Join { seat, session, user: String::new() }).await?;
    let mut times = Vec::new();
    for serial in 1..=15 {
        let (started, patch) = (Instant::now(), json!({"x": {"domain": [0, serial]}}).to_string());
        viewer
            .send(ClientMessage::Edit { seat, serial, plot: format!("p{}", plot_count - 1), patch, gesture: true })
            .await?;
        loop {
            match viewer.receive().await.context("no answer to an edit")? {
                ServerMessage::Session { seen, .. } if seen == serial => break,
                ServerMessage::Error { message, .. } => bail!("an edit was refused: {message}"),
                _ => {}
            }
        }
        times.push(started.elapsed().as_secs_f64() * 1e3);
    }
    Ok(percentile(times, 50))
}
