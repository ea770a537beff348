//! What a load came to, as text, as JSON and as a plot.

use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use serde::Serialize;

use super::Load;
use super::check::Verdict;
use super::guest::Visit;
use super::writer::Sent;
use crate::process::sample_of;

/// In milliseconds.
#[derive(Serialize)]
pub struct Latency {
    pub name: String,
    pub count: u64,
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
    /// At the quantiles 1 − 10^(−n/10), for n from 0 to 40.
    curve: Vec<f64>,
}

#[derive(Serialize)]
pub struct LoadReport {
    pub viewers: usize,
    pub rows_before: u64,
    pub rows_appended: u64,
    pub latencies: Vec<Latency>,
    pub samples: Verdict,
    /// By cause.
    pub dropped_connections: BTreeMap<String, usize>,
    /// Those that had not heard of the last row, or lacked their view, half a minute after the end.
    pub viewers_behind: usize,
    pub tiles_received: u64,
    pub patches_received: u64,
    /// How much the first server's counters rose.
    pub server: BTreeMap<&'static str, u64>,
    /// The median of its own memory in each tenth of the run, in MB.
    pub memory: Vec<u64>,
}

impl Latency {
    fn of(name: String, times: impl Iterator<Item = Duration>) -> Option<Latency> {
        let mut histogram = Histogram::<u64>::new(3).ok()?;
        times.for_each(|time| _ = histogram.record(time.as_micros() as u64));
        let at = |quantile: f64| histogram.value_at_quantile(quantile) as f64 / 1e3;
        let curve = (0..=40).map(|n| at(1.0 - 10f64.powf(-f64::from(n) / 10.0))).collect();
        (!histogram.is_empty()).then(|| Latency {
            name,
            count: histogram.len(),
            p50: at(0.5),
            p99: at(0.99),
            max: at(1.0),
            curve,
        })
    }
}

impl LoadReport {
    pub(super) fn new(
        load: &Load,
        rows_before: u64,
        sent: &[Sent],
        visits: &[Visit],
        samples: Verdict,
        metrics: &[String],
    ) -> LoadReport {
        let mut latencies = Vec::from_iter(Latency::of(
            "append to acknowledgement".to_owned(),
            sent.iter().map(|batch| batch.acknowledged - batch.due),
        ));
        let mut roles: Vec<&str> = visits.iter().map(|visit| visit.role).collect();
        roles.sort_unstable();
        roles.dedup();
        for role in roles {
            let own = || visits.iter().filter(move |visit| visit.role == role);
            let waits = own().flat_map(|visit| {
                let mut heard = visit.heard.iter().peekable();
                sent.iter().map(move |batch| {
                    while heard.next_if(|update| update.1 < batch.end_row).is_some() {}
                    heard.peek().map_or_else(Instant::now, |update| update.0).saturating_duration_since(batch.due)
                })
            });
            latencies.extend(Latency::of(format!("append to {role}"), waits));
            latencies.extend(Latency::of(
                format!("new view of {role}"),
                own().flat_map(|visit| visit.views.iter().copied()),
            ));
        }
        let mut dropped_connections = BTreeMap::new();
        visits
            .iter()
            .flat_map(|visit| &visit.drops)
            .for_each(|cause| *dropped_connections.entry(cause.clone()).or_default() += 1);
        let rise = |name: &'static str| {
            let [first, last] =
                [metrics.first()?, metrics.last()?].map(|text| sample_of(text, &format!("coverplot_{name}_total")));
            Some((name, last?.checked_sub(first?)?))
        };
        let memory: Vec<u64> = metrics.iter().filter_map(|text| sample_of(text, "coverplot_memory_bytes")).collect();
        let median = |tenth: &[u64]| *tenth.to_vec().select_nth_unstable(tenth.len() / 2).1 / 1_000_000;
        LoadReport {
            viewers: load.followers + load.explorers + load.slow + load.reconnecting,
            rows_before,
            rows_appended: sent.iter().map(|batch| batch.rows as u64).sum(),
            latencies,
            samples,
            dropped_connections,
            viewers_behind: visits.iter().filter(|visit| !visit.is_current).count(),
            tiles_received: visits.iter().map(|visit| visit.tiles).sum(),
            patches_received: visits.iter().map(|visit| visit.patches).sum(),
            server: ["computed_tiles", "encoded_tiles", "encoded_patches", "sent_bytes"]
                .into_iter()
                .filter_map(rise)
                .collect(),
            memory: memory.chunks_exact((memory.len() / 10).max(1)).take(10).map(median).collect(),
        }
    }

    pub fn is_sound(&self) -> bool {
        self.samples.wrong + self.viewers_behind + self.dropped_connections.len() == 0
    }

    /// Each latency against its percentile, both on log scales.
    pub fn plot(&self) -> Result<String, fmt::Error> {
        const COLORS: [&str; 9] =
            ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888", "#8c510a"];
        let decades = self.latencies.iter().map(|latency| latency.max.log10().ceil()).fold(1.0, f64::max) + 1.0;
        let place =
            |nines: f64, millis: f64| (70.0 + 130.0 * nines, 370.0 - 340.0 * (millis.max(0.1).log10() + 1.0) / decades);
        let mut svg = String::from(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="820" height="410" font-family="sans-serif" font-size="12"><rect width="820" height="410" fill="#fff"/>"##,
        );
        for (nines, label) in (0..).zip(["0%", "90%", "99%", "99.9%", "99.99%"]) {
            let x = place(nines.into(), 0.0).0;
            write!(
                svg,
                r##"<path d="M{x} 30V370" stroke="#e3e5ea"/><text x="{x}" y="390" text-anchor="middle">{label}</text>"##
            )?;
        }
        for millis in (0..=decades as i32).map(|decade| 10f64.powi(decade) / 10.0) {
            let y = place(0.0, millis).1;
            write!(
                svg,
                r##"<path d="M70 {y:.1}H590" stroke="#e3e5ea"/><text x="64" y="{:.1}" text-anchor="end">{millis} ms</text>"##,
                y + 4.0
            )?;
        }
        for ((latency, color), y) in self.latencies.iter().zip(COLORS).zip((40..).step_by(20)) {
            let points = (0..).zip(&latency.curve).map(|(n, millis)| place(f64::from(n) / 10.0, *millis));
            let points: String = points.map(|(x, y)| format!("{x:.1},{y:.1} ")).collect();
            write!(
                svg,
                r#"<g stroke="{color}" stroke-width="2" fill="none"><polyline points="{points}"/><path d="M606 {y}h18"/></g>"#
            )?;
            write!(svg, r#"<text x="630" y="{}">{}</text>"#, y + 4, latency.name)?;
        }
        Ok(svg + "</svg>\n")
    }
}

impl fmt::Display for LoadReport {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            out,
            "{} viewers of {} rows, with {} more appended\n",
            self.viewers, self.rows_before, self.rows_appended
        )?;
        writeln!(out, "{:<28}{:>11}{:>10}{:>10}{:>10}", "ms", "count", "p50", "p99", "max")?;
        for Latency { name, count, p50, p99, max, .. } in &self.latencies {
            writeln!(out, "{name:<28}{count:>11}{p50:>10.1}{p99:>10.1}{max:>10.1}")?;
        }
        let Verdict { right, wrong, unchecked } = self.samples;
        writeln!(out, "\nsampled tiles: {right} right, {wrong} wrong, {unchecked} of rows since dropped")?;
        writeln!(
            out,
            "dropped connections: {}; viewers left behind: {}",
            self.dropped_connections.values().sum::<usize>(),
            self.viewers_behind
        )?;
        self.dropped_connections.iter().try_for_each(|(cause, count)| writeln!(out, "  {count}: {cause}"))?;
        writeln!(out, "received: {} tiles, {} patches", self.tiles_received, self.patches_received)?;
        let counters: Vec<String> =
            self.server.iter().map(|(name, count)| format!("{count} {}", name.replace('_', " "))).collect();
        if !counters.is_empty() {
            writeln!(out, "first server: {}\nits memory by tenths, in MB: {:?}", counters.join(", "), self.memory)?;
        }
        Ok(())
    }
}
