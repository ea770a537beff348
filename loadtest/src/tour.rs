//! The standard tour, at 1920 by 1080: fit; 12 zooms of 1.5x onto one row; 20 pans of 5% at the
//! fifth zoom; the 12 zooms undone. And a dive into a series, with nothing held at any depth.

use std::time::{Instant, SystemTime};

use coverplot_protocol::message::Capacity;
use coverplot_protocol::scale::Span;
use coverplot_protocol::viewport::Viewport;
use serde::Serialize;
use serde_json::Value;

use crate::process::Api;
use crate::viewer::{Delivery, Viewer};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum StepKind {
    Fit,
    Zoom,
    Pan,
    Return,
}

#[derive(Debug, Serialize)]
pub struct Step {
    pub kind: StepKind,
    pub x: [f64; 2],
    pub y: [f64; 2],
    /// From sending the view until all of its tiles are decoded.
    pub seconds: f64,
    #[serde(flatten)]
    pub delivery: Delivery,
    /// For a pan, what the same view costs a viewer that holds nothing.
    pub fresh_bytes: Option<u64>,
}

#[derive(Debug, Serialize)]
pub struct Report {
    pub rows: u64,
    /// When the first view was complete, in seconds since the Unix epoch.
    pub first_view_at: f64,
    pub steps: Vec<Step>,
}

pub(crate) fn views(fit: Viewport, target: [f64; 2]) -> Vec<(StepKind, Viewport)> {
    let view = |zooms: i32, pans: i32| {
        let around = |fit: Span, centre: f64, shift: f64| {
            let half = fit.half() / 1.5f64.powi(zooms);
            Span { start: centre + (2.0 * shift - 1.0) * half, end: centre + (2.0 * shift + 1.0) * half }
        };
        match zooms {
            0 => fit,
            _ => Viewport {
                x: around(fit.x, target[0], 0.05 * f64::from(pans)),
                y: around(fit.y, target[1], 0.0),
                ..fit
            },
        }
    };
    std::iter::once((StepKind::Fit, fit))
        .chain((1..=12).map(|zooms| (StepKind::Zoom, view(zooms, 0))))
        .chain((1..=20).map(|pans| (StepKind::Pan, view(5, pans))))
        .chain((0..12).rev().map(|zooms| (StepKind::Return, view(zooms, 0))))
        .collect()
}

/// `target` is in data space; without it the tour zooms onto the middle. With `awaits_pyramids`, it pauses after the first view
/// until those are built.
pub async fn run_tour(
    server: &str,
    spec: &Value,
    target: Option<[f64; 2]>,
    awaits_pyramids: bool,
) -> anyhow::Result<Report> {
    let mut viewer = Viewer::connect(server, Capacity::default()).await?;
    let mut plot = viewer.open(spec).await?;
    let fit = plot.fit(1920.0, 1080.0);
    let target = target
        .map_or([fit.x.at(0.5), fit.y.at(0.5)], |[x, y]| [plot.info.x.scale.forward(x), plot.info.y.scale.forward(y)]);
    let views = views(fit, target);

    let mut report = Report { rows: plot.contents.rows.len(), first_view_at: 0.0, steps: Vec::new() };
    for &(kind, viewport) in &views {
        let started = Instant::now();
        let delivery = viewer.view(&mut plot, viewport).await?;
        let [x, y] = [viewport.x, viewport.y].map(|span| [span.start, span.end]);
        report.steps.push(Step { kind, x, y, seconds: started.elapsed().as_secs_f64(), delivery, fresh_bytes: None });
        if kind == StepKind::Fit {
            report.first_view_at = SystemTime::UNIX_EPOCH.elapsed()?.as_secs_f64();
            if awaits_pyramids {
                Api::new(server).wait_for_pyramids(report.rows)?;
            }
        }
    }
    viewer.close(plot).await?;

    // Afterwards, so that these leave nothing in the server's cache for the tour.
    for (step, &(_, viewport)) in report.steps.iter_mut().zip(&views).filter(|(step, _)| step.kind == StepKind::Pan) {
        let mut newcomer = viewer.open(spec).await?;
        step.fresh_bytes = Some(viewer.view(&mut newcomer, viewport).await?.bytes);
        viewer.close(newcomer).await?;
    }
    Ok(report)
}

/// The fitted view, then zooms of 4x on the x axis alone until `shortest` is reached. Each step is the median
/// of `runs` viewers that hold nothing, so the server should have no cache.
pub async fn run_zooms(
    server: &str,
    spec: &Value,
    target: f64,
    shortest: f64,
    [width, height]: [f64; 2],
    runs: usize,
) -> anyhow::Result<Vec<Step>> {
    let mut viewer = Viewer::connect(server, Capacity::default()).await?;
    let fit = viewer.open(spec).await?.fit(width, height);
    let mut steps = Vec::new();
    for zoom in (0..).map(|zooms| 4f64.powi(zooms)).take_while(|zoom| 2.0 * fit.x.half() / zoom >= shortest) {
        let [start, end] = [fit.x.start, fit.x.end].map(|edge| target + (edge - target) / zoom);
        let mut tries = Vec::new();
        for _ in 0..runs {
            let (mut plot, started) = (viewer.open(spec).await?, Instant::now());
            let delivery = viewer.view(&mut plot, Viewport { x: Span { start, end }, ..fit }).await?;
            tries.push((started.elapsed(), delivery));
            viewer.close(plot).await?;
        }
        tries.sort_by_key(|attempt| attempt.0);
        let ((time, delivery), y) = (tries[runs / 2], [fit.y.start, fit.y.end]);
        steps.push(Step {
            kind: StepKind::Zoom,
            x: [start, end],
            y,
            seconds: time.as_secs_f64(),
            delivery,
            fresh_bytes: None,
        });
    }
    Ok(steps)
}

/// The unfiltered plot's fitted view, under each predicate in turn. Each is timed from asking for the plot.
pub async fn run_filters(server: &str, spec: &Value, predicates: &[Value]) -> anyhow::Result<Vec<Step>> {
    let mut viewer = Viewer::connect(server, Capacity::default()).await?;
    let fit = viewer.open(spec).await?.fit(1920.0, 1080.0);
    let (mut steps, mut spec, [x, y]) = (Vec::new(), spec.clone(), [fit.x, fit.y].map(|span| [span.start, span.end]));
    for predicate in predicates {
        spec["filter"] = vec![predicate.clone()].into();
        let started = Instant::now();
        let mut plot = viewer.open(&spec).await?;
        let delivery = viewer.view(&mut plot, fit).await?;
        steps.push(Step {
            kind: StepKind::Fit,
            x,
            y,
            seconds: started.elapsed().as_secs_f64(),
            delivery,
            fresh_bytes: None,
        });
        viewer.close(plot).await?;
    }
    Ok(steps)
}
