//! The benchmarks of ingest, of live viewers and of restarting. Each prints lines of a Markdown table.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use coverplot_protocol::message::{Capacity, ClientMessage, ServerMessage};
use coverplot_testdata::{Workload, batch, reference_tile, stream, write_file};
use futures::{SinkExt, StreamExt};
use serde_json::json;
use tokio::task::spawn_blocking;
use tokio_tungstenite::tungstenite::Message;

use crate::process::{Api, Process};
use crate::viewer::{Plot, Viewer};

const BATCH_ROWS: usize = 10_000;
const DATASET: &str = "standard";

pub struct Bench {
    pub binary: PathBuf,
    /// Emptied, and filled with a few gigabytes.
    pub folder: PathBuf,
}

pub(crate) fn line(name: &str, measured: String, target: &str, met: Option<bool>) {
    println!("| {name} | {measured} | {target} | {} |", met.map_or("", |met| if met { "met" } else { "missed" }));
}

pub(crate) fn percentile(mut values: Vec<f64>, percent: usize) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() * percent).div_ceil(100).max(1) - 1]
}

/// A viewer of the whole dataset at 1920 by 1080.
async fn watch(api: &Api) -> anyhow::Result<(Viewer, Plot)> {
    let mut viewer = Viewer::connect(&api.url, Capacity::default()).await?;
    let mut plot = viewer.open(&json!({"dataset": DATASET})).await?;
    let fit = plot.fit(1920.0, 1080.0);
    viewer.view(&mut plot, fit).await?;
    Ok((viewer, plot))
}

/// When each update arrived, and the rows it had by then. They are not applied, which would take
/// the cores from the server.
async fn listen(mut viewer: Viewer, end_row: u64) -> anyhow::Result<Vec<(Instant, u64)>> {
    let mut heard = Vec::new();
    while heard.last().is_none_or(|&(_, end)| end < end_row) {
        if let ServerMessage::Update { contents, partial: false, .. } = viewer.receive().await? {
            heard.push((Instant::now(), contents.rows.end));
        }
    }
    Ok(heard)
}

struct Sent {
    due: Instant,
    acknowledged: Instant,
    /// The dataset's rows with this batch.
    rows: u64,
}

/// Appends on a fixed schedule. Several senders take turns, so that one slow answer does not hold up
/// the next batch; with one, the batches are in order.
fn produce(
    api: &Api,
    workload: Workload,
    senders: usize,
    batches: usize,
    rows: usize,
    interval: Duration,
) -> anyhow::Result<Vec<Sent>> {
    let (start, workload) = (Instant::now() + interval, &Mutex::new(workload));
    let append = move |batch: usize| {
        let points = workload.lock().unwrap_or_else(PoisonError::into_inner).points(rows);
        let (body, due) = (stream(&points)?, start + interval * batch as u32);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        api.append(DATASET, &body, None).map(|rows| Sent { due, acknowledged: Instant::now(), rows })
    };
    std::thread::scope(|scope| {
        let sender = |first| {
            scope.spawn(move || (first..batches).step_by(senders).map(append).collect::<anyhow::Result<Vec<_>>>())
        };
        let senders: Vec<_> = (0..senders).map(sender).collect();
        let sent =
            senders.into_iter().map(|sender| sender.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        Ok(sent.collect::<anyhow::Result<Vec<_>>>()?.into_iter().flatten().collect())
    })
}

/// Milliseconds from when each batch was due, so that a late send counts too.
struct Latencies {
    to_acknowledgement: Vec<f64>,
    to_each_viewer: Vec<f64>,
}

async fn latencies(
    api: &Api,
    viewers: usize,
    batches: usize,
    rows: usize,
    interval: Duration,
) -> anyhow::Result<Latencies> {
    let mut listeners = Vec::new();
    for _ in 0..viewers {
        let (viewer, plot) = watch(api).await?;
        listeners.push(tokio::spawn(listen(viewer, plot.contents.rows.end + (batches * rows) as u64)));
    }
    let api = api.clone();
    let sent = spawn_blocking(move || produce(&api, Workload::new(1), 8, batches, rows, interval)).await??;
    let millis = |batch: &Sent, at: Instant| (at - batch.due).as_secs_f64() * 1e3;
    let mut to_each_viewer = Vec::new();
    for listener in listeners {
        let heard = listener.await??;
        to_each_viewer.extend(
            sent.iter().map(|batch| millis(batch, heard[heard.partition_point(|update| update.1 < batch.rows)].0)),
        );
    }
    Ok(Latencies {
        to_acknowledgement: sent.iter().map(|batch| millis(batch, batch.acknowledged)).collect(),
        to_each_viewer,
    })
}

impl Bench {
    pub(crate) fn serve(&self, arguments: &[&Path]) -> anyhow::Result<Process> {
        Process::start(
            Command::new(&self.binary).arg("serve").arg("--data-dir").arg(self.folder.join("data")).args(arguments),
        )
    }

    pub(crate) fn clear(&self) -> anyhow::Result<()> {
        _ = std::fs::remove_dir_all(self.folder.join("data"));
        Ok(std::fs::create_dir_all(&self.folder)?)
    }

    /// Rows a second until they are durable and a viewer has them, beside the disk's own rate.
    pub async fn ingest(&self) -> anyhow::Result<()> {
        const BATCHES: usize = 1_000;
        let mut workload = Workload::new(1);
        let bodies: Vec<bytes::Bytes> =
            (0..BATCHES).map(|_| Ok(stream(&workload.points(BATCH_ROWS))?.into())).collect::<anyhow::Result<_>>()?;
        let rate = |started: Instant| (BATCHES * BATCH_ROWS) as f64 / started.elapsed().as_secs_f64();
        let [mut plain, mut over_http, mut over_socket] = [const { Vec::new() }; 3];
        for _ in 0..5 {
            self.clear()?;
            let (path, started) = (self.folder.join("plain"), Instant::now());
            let mut file = File::create(&path)?;
            bodies.iter().try_for_each(|body| file.write_all(body).and_then(|()| file.sync_data()))?;
            plain.push(rate(started));
            std::fs::remove_file(path)?;

            for (rates, is_http) in [(&mut over_http, true), (&mut over_socket, false)] {
                self.clear()?;
                let server = self.serve(&[])?;
                server.api.append(DATASET, &bodies[0], None)?;
                let listener = tokio::spawn(listen(watch(&server.api).await?.0, ((BATCHES + 1) * BATCH_ROWS) as u64));
                let (api, bodies, started) = (server.api.clone(), bodies.clone(), Instant::now());
                match is_http {
                    true => {
                        spawn_blocking(move || {
                            bodies.iter().try_for_each(|body| api.append(DATASET, body, None).map(drop))
                        })
                        .await??
                    }
                    false => pipeline(&api, bodies.into_iter()).await?,
                }
                listener.await??;
                rates.push(rate(started));
            }
        }
        let plain = percentile(plain, 50);
        line("plain write and fsync of the same batches", format!("{:.1}M rows/s", plain / 1e6), "", None);
        for (name, rates) in
            [("ingest over HTTP, one batch at a time", over_http), ("ingest over a WebSocket, pipelined", over_socket)]
        {
            let rate = percentile(rates, 50);
            line(
                name,
                format!("{:.1}M rows/s, {:.2} of plain", rate / 1e6, rate / plain),
                "≥ 0.25",
                Some(rate >= plain / 4.0),
            );
        }
        Ok(())
    }

    /// What an append costs at a tenth of the rows and at all of them, with a hundred viewers, and a restart.
    pub async fn scale(&self, rows: usize) -> anyhow::Result<()> {
        self.clear()?;
        let (server, mut workload) = (self.serve(&[])?, Workload::new(1));
        let mut costs = Vec::new();
        for more in [rows / 10, rows - rows / 10] {
            pipeline(
                &server.api,
                (0..more / BATCH_ROWS).map_while(|_| Some(stream(&workload.points(BATCH_ROWS)).ok()?.into())),
            )
            .await?;
            costs.push(percentile(
                latencies(&server.api, 1, 100, BATCH_ROWS, Duration::from_millis(60)).await?.to_each_viewer,
                50,
            ));
        }
        let measured = format!(
            "{:.1} ms at {}M rows, {:.1} ms at {}M: {:.2}x",
            costs[0],
            rows / 10_000_000,
            costs[1],
            rows / 1_000_000,
            costs[1] / costs[0]
        );
        line("from an append of 10,000 rows to a viewer", measured, "≤ 1.5x", Some(costs[1] <= 1.5 * costs[0]));

        let summary = |all: &Vec<f64>| {
            format!("p50 {:.1} ms, p99 {:.1} ms", percentile(all.clone(), 50), percentile(all.clone(), 99))
        };
        let idle = latencies(&server.api, 1, 100, 10, Duration::from_millis(100)).await?.to_each_viewer;
        line("the same when idle: 100 rows/s, 1 viewer", summary(&idle), "", None);
        let Latencies { to_acknowledgement, to_each_viewer: loaded } =
            latencies(&server.api, 100, 6_000, 1_000, Duration::from_millis(10)).await?;
        line(
            "the same for a minute at 100,000 rows/s, 100 viewers",
            summary(&loaded),
            "p99 ≤ 100 ms",
            Some(percentile(loaded.clone(), 99) <= 100.0),
        );
        line("of which until acknowledged", summary(&to_acknowledgement), "", None);

        let stored =
            server.api.query(&json!({"dataset": DATASET, "limit": 0}))?["count"].as_u64().context("no count")?;
        drop(server);
        let file = self.folder.join("same.arrow");
        write_file(&file, &batch(&Workload::new(1).points(stored as usize)))?;
        File::open(&file)?.sync_all()?;
        let time = |arguments: &[&Path]| {
            let started = Instant::now();
            self.serve(arguments).map(|_server| started.elapsed().as_secs_f64())
        };
        let [mut restarts, mut loads] = [const { Vec::new() }; 2];
        for _ in 0..5 {
            restarts.push(time(&[])?);
            loads.push(time(&[&file, Path::new("--ephemeral")])?);
        }
        let (restart, load) = (percentile(restarts, 50), percentile(loads, 50));
        let measured = format!("{restart:.2} s, and {load:.2} s from an Arrow file: {:.2}x", restart / load);
        line(
            &format!("a restart with {}M stored rows, until indexed", stored / 1_000_000),
            measured,
            "≤ 1.5x",
            Some(restart <= 1.5 * load),
        );
        std::fs::remove_file(file)?;
        self.clear()
    }

    /// 100,000 rows a second under a retention of a million, with viewers that read and one that does not.
    pub async fn soak(&self, seconds: usize) -> anyhow::Result<()> {
        const KEPT: usize = 1_000_000;
        self.clear()?;
        let (server, mut workload) = (self.serve(&[])?, Workload::new(1));
        server.api.configure(DATASET, &json!({"retain": {"rows": KEPT}}))?;
        server.api.append(DATASET, &stream(&workload.points(KEPT))?, None)?;
        let end_row = KEPT + seconds * 100_000;
        let (mut stalled, mut stalled_plot) = watch(&server.api).await?;
        let in_view = stalled_plot.fit(1920.0, 1080.0).tiles();
        let mut listeners = Vec::new();
        for _ in 0..10 {
            listeners.push(tokio::spawn(listen(watch(&server.api).await?.0, end_row as u64)));
        }
        let api = server.api.clone();
        let producer =
            spawn_blocking(move || produce(&api, workload, 1, seconds * 100, 1_000, Duration::from_millis(10)));
        let mut memory = Vec::new();
        while !producer.is_finished() {
            tokio::time::sleep(Duration::from_secs(1)).await;
            memory.push(server.api.metric("process_resident_memory_bytes")? as f64 / 1e6);
            // It reads nothing, but says that it is there.
            stalled.send(ClientMessage::Ping).await?;
        }
        producer.await??;
        futures::future::try_join_all(listeners).await?.into_iter().try_for_each(|heard| heard.map(drop))?;

        stalled.follow(&mut stalled_plot, end_row as u64).await?;
        let view = stalled_plot.fit(1920.0, 1080.0);
        stalled.view(&mut stalled_plot, view).await?;
        let mut again = Workload::new(1);
        let kept = (0..end_row / 100_000)
            .map(|_| again.points(100_000))
            .skip((end_row - KEPT) / 100_000)
            .flatten()
            .collect::<Vec<_>>();
        for key in view.tiles().into_iter().filter(|key| in_view.contains(key)) {
            let expected = reference_tile(&kept, key).into_iter().map(|(primitive, _)| primitive);
            ensure!(
                stalled_plot.replica.tile(key).is_some_and(|tile| tile.primitives().eq(expected)),
                "the stalled viewer's picture is wrong"
            );
        }
        let tenths: Vec<f64> =
            memory.chunks_exact(memory.len() / 10).map(|tenth| percentile(tenth.to_vec(), 50)).collect();
        let measured = tenths.iter().map(|megabytes| format!("{megabytes:.0}")).collect::<Vec<_>>().join(", ") + " MB";
        line(
            &format!("memory in each tenth of {seconds} s under retention"),
            measured,
            "last ≤ 1.1x second",
            Some(tenths[9] <= 1.1 * tenths[1]),
        );
        self.clear()
    }
}

/// Sends without waiting for each answer.
pub(crate) async fn pipeline(api: &Api, bodies: impl Iterator<Item = bytes::Bytes>) -> anyhow::Result<()> {
    let url = format!("{}/ws/ingest/{DATASET}", api.url.replacen("http", "ws", 1));
    let (mut socket, _) = tokio_tungstenite::connect_async_with_config(url, None, true).await?;
    let mut unanswered = 0;
    for body in bodies.map(Some).chain([None]) {
        while unanswered > if body.is_some() { 32 } else { 0 } {
            let answer = socket.next().await.context("the server hung up")??;
            if answer.is_ping() {
                continue;
            }
            ensure!(answer.to_text()?.contains("appended"), "{answer}");
            unanswered -= 1;
        }
        if let Some(body) = body {
            socket.send(Message::Binary(body)).await?;
            unanswered += 1;
        }
    }
    Ok(())
}
