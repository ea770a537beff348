//! One viewer of the crowd. Unless it is checked it acknowledges tiles without decoding them, which would take the cores
//! from a server on the same machine.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use coverplot_protocol::message::{ClientMessage, SeatId, ServerMessage};
use coverplot_protocol::viewport::Viewport;
use serde_json::Value;
use tokio::sync::watch;

use super::{Clock, GRACE, Plan, Sample};
use crate::viewer::{Delivery, Plot, Viewer};

/// Between a slow viewer's readings, and between a reconnecting one's connections.
const HABIT: Duration = Duration::from_secs(3);
/// For each checked viewer, not counting its last.
const SAMPLES: u32 = 4;

#[derive(Clone, PartialEq)]
pub(super) enum Role {
    Follower,
    Slow,
    Reconnecting,
    /// Its steps are put off by a part of their pace, so that explorers do not all move at once.
    Explorer {
        tour: Vec<Viewport>,
        phase: f64,
    },
}

impl Role {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Role::Follower => "followers",
            Role::Slow => "slow",
            Role::Reconnecting => "reconnecting",
            Role::Explorer { .. } => "explorers",
        }
    }
}

#[derive(Default)]
pub(super) struct Visit {
    pub(super) role: &'static str,
    /// When each whole update came, and the rows by then.
    pub(super) heard: Vec<(Instant, u64)>,
    pub(super) views: Vec<Duration>,
    pub(super) samples: Vec<Sample>,
    pub(super) tiles: u64,
    pub(super) patches: u64,
    /// Why its connection ended, each time that it had not meant it to.
    pub(super) drops: Vec<String>,
    pub(super) is_current: bool,
}

pub(super) struct Guest {
    plan: Arc<Plan>,
    server: usize,
    role: Role,
    is_checked: bool,
    viewer: Viewer,
    plot: Plot,
    view: Viewport,
    step: u32,
    /// The serial of the view that is not complete yet, and when each step that it stands for was due.
    asked: Option<u32>,
    due: VecDeque<Instant>,
    visit: Visit,
}

impl Guest {
    /// Returns when it has its first view.
    pub(super) async fn arrive(plan: Arc<Plan>, server: usize, role: Role, is_checked: bool) -> anyhow::Result<Guest> {
        let mut viewer = plan.load.connect(server).await?;
        let (plot, visit) = (viewer.open(&plan.spec).await?, Visit { role: role.name(), ..Visit::default() });
        let (view, due) = (plan.tour[0], VecDeque::new());
        let mut guest = Guest { plan, server, role, is_checked, viewer, plot, view, step: 0, asked: None, due, visit };
        guest.settle_in().await?;
        while guest.asked.is_some() {
            let message = guest.viewer.receive().await?;
            guest.take(message, None).await?;
        }
        (guest.visit.tiles, guest.visit.patches) = (0, 0);
        Ok(guest)
    }

    async fn settle_in(&mut self) -> anyhow::Result<()> {
        if !matches!(self.role, Role::Explorer { .. }) {
            self.viewer
                .send(ClientMessage::Join {
                    seat: SeatId(1),
                    session: self.plan.load.dataset.clone(),
                    user: String::new(),
                })
                .await?;
        }
        self.asked = Some(self.viewer.ask(&self.plot, self.view).await?);
        Ok(())
    }

    pub(super) async fn stay(mut self, clock: watch::Receiver<Clock>) -> Visit {
        let Clock { start, end, .. } = *clock.borrow();
        let (mut habit, mut sample) = (start + HABIT.mul_f64(self.server as f64 * 0.618 % 1.0), start);
        let mut deadline = None;
        loop {
            let (clock, now) = (*clock.borrow(), Instant::now());
            let is_whole = self.asked.is_none() && !self.plot.is_midway;
            self.visit.is_current = is_whole && clock.last_row.is_some_and(|row| self.plot.contents.rows.end >= row);
            if self.is_checked && is_whole && (now >= sample || self.visit.is_current) {
                self.visit.samples.extend(Sample::of(
                    &self.plot,
                    self.view,
                    self.server + 7 * self.visit.samples.len(),
                ));
                sample = now + (end - start) / SAMPLES;
            }
            if self.visit.is_current || clock.last_row.is_some_and(|_| now > *deadline.get_or_insert(now + GRACE)) {
                self.visit.views.extend(self.due.iter().map(Instant::elapsed));
                return self.visit;
            }
            let is_habit_due = now > habit && now < end;
            let outcome = match self.role {
                Role::Slow if is_habit_due => {
                    tokio::time::sleep(HABIT).await;
                    Ok(())
                }
                Role::Reconnecting if is_habit_due => self.reconnect().await,
                _ => self.go_on(clock).await,
            };
            if is_habit_due {
                habit = Instant::now() + if self.role == Role::Slow { HABIT / 30 } else { HABIT };
            }
            if let Err(error) = outcome {
                self.visit.drops.push(format!("{error:#}"));
                while self.reconnect().await.is_err() && Instant::now() < end + 2 * GRACE {
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
            }
        }
    }

    /// To the next server that answers.
    async fn reconnect(&mut self) -> anyhow::Result<()> {
        let mut viewer = Err(anyhow::anyhow!("there is no server"));
        for _ in 0..self.plan.load.servers.len() {
            if viewer.is_err() {
                self.server += 1;
                viewer = self.plan.load.connect(self.server).await;
            }
        }
        self.viewer = viewer?;
        self.plot = self.viewer.resume(&self.plan.spec, Some(self.plot.take_tiles())).await?;
        self.settle_in().await
    }

    /// Takes the next message, or the next step if that is due first.
    async fn go_on(&mut self, clock: Clock) -> anyhow::Result<()> {
        let step = match &self.role {
            Role::Explorer { tour, phase } => {
                let due =
                    clock.start + Duration::from_secs_f64(self.plan.load.pace[1] * (f64::from(self.step) + phase));
                Some((due, tour[(self.step as usize + 1) % tour.len()])).filter(|_| due < clock.end)
            }
            _ => None,
        };
        match step {
            Some((due, view)) if due <= Instant::now() => {
                self.step += 1;
                self.due.push_back(due);
                self.look(view).await
            }
            _ => match self.viewer.receive_until(step.map_or(Instant::now() + HABIT / 3, |step| step.0)).await? {
                Some(message) => self.take(message, Some(clock)).await,
                None => Ok(()),
            },
        }
    }

    async fn look(&mut self, view: Viewport) -> anyhow::Result<()> {
        self.view = view;
        self.asked = Some(self.viewer.ask(&self.plot, view).await?);
        Ok(())
    }

    async fn take(&mut self, message: ServerMessage, clock: Option<Clock>) -> anyhow::Result<()> {
        match &message {
            ServerMessage::Tile { .. } => self.visit.tiles += 1,
            ServerMessage::Update { contents, patches, partial, .. } => {
                self.visit.patches += patches.len() as u64;
                self.plot.is_midway = *partial;
                if !partial {
                    self.plot.contents = *contents;
                    self.visit.heard.push((Instant::now(), contents.rows.end));
                }
            }
            ServerMessage::Complete { serial, .. } if self.asked == Some(*serial) => {
                self.asked = None;
                self.visit.views.extend(self.due.drain(..).map(|due| due.elapsed()));
                // After a reconnect, this is the first word of the rows that came meanwhile.
                self.visit.heard.push((Instant::now(), self.plot.contents.rows.end));
            }
            ServerMessage::Session { document, .. } => {
                let title = serde_json::from_str::<Value>(document)?["plots"]["main"]["title"].take();
                let step: u32 = title
                    .as_str()
                    .and_then(|step| step.parse().ok())
                    .context("someone else has changed the session")?;
                if let Some(clock) = clock.filter(|_| step > self.step) {
                    self.due.extend((self.step + 1..=step).map(|step| self.plan.due(clock, step)));
                    self.step = step;
                    self.look(self.plan.tour[step as usize % self.plan.tour.len()]).await?;
                }
            }
            ServerMessage::Reopen { .. } => bail!("the plot was closed"),
            _ => {}
        }
        if self.is_checked {
            self.plot.apply(message, &mut Delivery::default())?;
        }
        Ok(())
    }
}
