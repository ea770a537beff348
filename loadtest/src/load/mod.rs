//! A crowd of viewers and writers on running servers.
//!
//! Batches and views are due on a fixed schedule whatever the servers do, and each latency runs from when its batch or view
//! was due. So a stall counts for everything that it held up, and not once.

mod check;
mod guest;
mod report;
mod writer;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use coverplot_protocol::message::Capacity;
use coverplot_protocol::viewport::Viewport;
use futures::{StreamExt, TryStreamExt};
use serde_json::{Value, json};
use tokio::task::spawn_blocking;

pub use self::check::{Sample, Verdict, check};
use self::guest::{Guest, Role};
pub use self::report::LoadReport;
pub(crate) use self::writer::fill;
use crate::process::Api;
use crate::tour::views;
use crate::viewer::Viewer;

/// How long after the end viewers get to hear of the last rows.
const GRACE: Duration = Duration::from_secs(30);

#[derive(Clone, clap::Parser)]
pub struct Load {
    /// Such as http://127.0.0.1:7878. Viewers and writers are spread over several, and move on from one that fails
    #[arg(required = true, value_name = "SERVER")]
    pub servers: Vec<String>,
    /// Writers append to it, and a session of its name is replaced. To look at one of your own, add --rate 0
    #[arg(long, default_value = "loadtest")]
    pub dataset: String,
    /// With write scope on the dataset and the session; admin scope also gives the server's figures
    #[arg(long, env = "COVERPLOT_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// First appends rows until the dataset has this many
    #[arg(long, default_value_t = 1_000_000)]
    pub rows: u64,
    /// Rows a second, in a hundred batches
    #[arg(long, default_value_t = 100_000)]
    pub rate: usize,
    /// The connections that those are sent on
    #[arg(long, default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..))]
    pub writers: u16,
    /// Viewers that follow the session
    #[arg(long, default_value_t = 0)]
    pub followers: usize,
    /// Viewers that each take a tour of their own
    #[arg(long, default_value_t = 0)]
    pub explorers: usize,
    /// Followers that read only every few seconds
    #[arg(long, default_value_t = 0)]
    pub slow: usize,
    /// Followers that hang up every few seconds, and go on from what they hold
    #[arg(long, default_value_t = 0)]
    pub reconnecting: usize,
    /// The viewers of each kind that keep a replica, which is checked against brute force
    #[arg(long, default_value_t = 4)]
    pub checked: usize,
    #[arg(long, default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..))]
    pub seconds: u32,
    /// The seconds between the session's views, and between an explorer's
    #[arg(long, num_args = 2, default_values_t = [10.0, 2.0], value_names = ["SESSION", "EXPLORER"])]
    pub pace: Vec<f64>,
    /// In CSS pixels
    #[arg(long, num_args = 2, default_values_t = [1000.0, 600.0], value_names = ["WIDTH", "HEIGHT"])]
    pub size: Vec<f64>,
}

/// What all of the crowd knows.
struct Plan {
    load: Load,
    spec: Value,
    /// The session's views, in turn.
    tour: Vec<Viewport>,
}

/// When the run begins and ends, and once the writers have stopped, the row that every viewer must hear of.
#[derive(Clone, Copy)]
struct Clock {
    start: Instant,
    end: Instant,
    last_row: Option<u64>,
}

impl Load {
    fn api(&self, server: usize) -> Api {
        Api::new(&self.servers[server % self.servers.len()]).with_token(self.token.clone())
    }

    /// From the first server that answers.
    fn any<T>(&self, first: usize, call: impl Fn(&Api) -> anyhow::Result<T>) -> anyhow::Result<T> {
        (1..self.servers.len())
            .fold(call(&self.api(first)), |outcome, next| outcome.or_else(|_| call(&self.api(first + next))))
    }

    async fn connect(&self, server: usize) -> anyhow::Result<Viewer> {
        Viewer::connect_with(&self.servers[server % self.servers.len()], Capacity::default(), self.token.as_deref())
            .await
    }

    pub async fn run(self) -> anyhow::Result<LoadReport> {
        ensure!(self.pace.iter().all(|seconds| *seconds >= 0.01), "--pace must be at least 0.01 seconds");
        let own = self.clone();
        spawn_blocking(move || writer::fill(&own)).await??;
        let first = self.api(0).get(&format!("datasets/{}/spec", self.dataset))?;
        let spec =
            json!({"dataset": self.dataset, "x": {"field": first["x"]["field"]}, "y": {"field": first["y"]["field"]}});
        let plot = self.connect(0).await?.open(&spec).await?;
        let (fit, rows) = (plot.fit(self.size[0], self.size[1]), plot.contents.rows.len());
        let tour_from = |row: usize| {
            let values = self
                .api(0)
                .query(&json!({"dataset": self.dataset, "offset": row as u64 * 7919 % rows.max(1), "limit": 1}))?;
            let place = |axis: &coverplot_protocol::message::AxisInfo| {
                coverplot_protocol::filter::position(&values["rows"][0][&axis.field])
                    .map(|place| axis.scale.forward(place))
            };
            let target = [place(&plot.info.x).unwrap_or(fit.x.at(0.5)), place(&plot.info.y).unwrap_or(fit.y.at(0.5))];
            anyhow::Ok(views(fit, target).into_iter().map(|step| step.1).collect::<Vec<_>>())
        };
        let plan = Arc::new(Plan { load: self.clone(), spec, tour: tour_from(0)? });
        if self.followers + self.slow + self.reconnecting > 0 {
            plan.lead(0)?;
        }
        let mut roles = Vec::new();
        for (count, role) in
            [(self.followers, Role::Follower), (self.slow, Role::Slow), (self.reconnecting, Role::Reconnecting)]
        {
            roles.extend((0..count).map(|index| (role.clone(), index < self.checked)));
        }
        for index in 0..self.explorers {
            let phase = index as f64 / self.explorers as f64;
            roles.push((Role::Explorer { tour: tour_from(index + 1)?, phase }, index < self.checked));
        }
        let arrive = |(number, (role, is_checked))| Guest::arrive(plan.clone(), number, role, is_checked);
        let guests: Vec<Guest> =
            futures::stream::iter(roles.into_iter().enumerate()).map(arrive).buffer_unordered(16).try_collect().await?;

        let start = Instant::now() + Duration::from_millis(200);
        let clock = Clock { start, end: start + Duration::from_secs(self.seconds.into()), last_row: None };
        let (finish, finished) = tokio::sync::watch::channel(clock);
        let guests: Vec<_> = guests.into_iter().map(|guest| tokio::spawn(guest.stay(finished.clone()))).collect();
        let own = plan.clone();
        let (sent, figures) = spawn_blocking(move || {
            std::thread::scope(|scope| {
                let watcher = scope.spawn(|| own.watch(clock));
                scope.spawn(|| own.keep_leading(clock));
                (writer::write(&own.load, clock, plot.contents.rows.end), watcher.join().unwrap_or_default())
            })
        })
        .await?;
        let sent = sent?;
        let mut last = None;
        for server in 0..self.servers.len() {
            last = last.or(async { self.connect(server).await?.open(&plan.spec).await }.await.ok());
        }
        let last = last.context("no server answers")?;
        finish.send_replace(Clock { last_row: Some(last.contents.rows.end), ..clock });
        let mut visits = futures::future::try_join_all(guests).await?;
        let samples: Vec<Sample> = visits.iter_mut().flat_map(|visit| std::mem::take(&mut visit.samples)).collect();
        let verdict =
            spawn_blocking(move || plan.load.any(0, |api| check(api, &plan.load.dataset, &last, &samples))).await??;
        Ok(LoadReport::new(&self, rows, &sent, &visits, verdict, &figures))
    }
}

impl Plan {
    /// The step is the plot's title, so that a follower knows when it was due.
    fn lead(&self, step: u32) -> anyhow::Result<Value> {
        let (mut spec, view) = (self.spec.clone(), self.tour[step as usize % self.tour.len()]);
        (spec["x"]["domain"], spec["y"]["domain"]) =
            (json!([view.x.start, view.x.end]), json!([view.y.start, view.y.end]));
        spec["title"] = step.to_string().into();
        self.load.any(step as usize, |api| {
            api.put(&format!("sessions/{}", self.load.dataset), &json!({"plots": {"main": spec}}))
        })
    }

    fn due(&self, clock: Clock, step: u32) -> Instant {
        clock.start + Duration::from_secs_f64(self.load.pace[0] * (f64::from(step) - 0.5).max(0.0))
    }

    /// A step that fails is made up for by the next, and counts until then.
    fn keep_leading(&self, clock: Clock) {
        let has_followers = self.load.followers + self.load.slow + self.load.reconnecting > 0;
        for step in (1..).take_while(|&step| has_followers && self.due(clock, step) < clock.end) {
            std::thread::sleep(self.due(clock, step).saturating_duration_since(Instant::now()));
            drop(self.lead(step));
        }
    }

    /// The first server's metrics, each second.
    fn watch(&self, clock: Clock) -> Vec<String> {
        let api = self.load.api(0);
        let read = |second: u32| {
            std::thread::sleep(
                (clock.start + Duration::from_secs(second.into())).saturating_duration_since(Instant::now()),
            );
            api.metrics().ok()
        };
        (0..=self.load.seconds).filter_map(read).collect()
    }
}
