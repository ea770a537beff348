//! Decides which job runs next. It has no threads and no clock.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::ticket::{Owner, Priority, Ticket};
use super::usage::Usage;

/// A view job has a core to itself for this long. After that, other owners' jobs start beside it.
pub(super) const TIME_SLICE: Duration = Duration::from_millis(2);
/// An owner's views are heavy while their recent [`Usage`] is over this.
const HEAVY_USAGE: Duration = Duration::from_millis(300);
/// A job waits at most this long for more urgent ones to start, so that no class starves.
const MAX_YIELD: Duration = Duration::from_millis(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct JobId(u64);

pub(super) struct Started<T> {
    pub(super) id: JobId,
    pub(super) priority: Priority,
    pub(super) job: T,
}

struct Waiting<T> {
    job: T,
    topic: Option<u64>,
    since: Instant,
}

struct Running {
    id: JobId,
    owner: Owner,
    topic: Option<u64>,
    since: Instant,
}

/// The jobs of one priority.
struct Class<T> {
    max_running: usize,
    max_running_per_owner: usize,
    /// Once so many jobs are running, only an owner that has none may start another.
    crowded_at: usize,
    /// Whether a job waits for more urgent classes even if its owner has none running.
    first_job_yields: bool,
    /// The owners that have waiting jobs, with the one whose turn it is first.
    turns: VecDeque<Owner>,
    waiting: HashMap<Owner, VecDeque<Waiting<T>>>,
    running: Vec<Running>,
}

impl<T> Class<T> {
    fn new(max_running: usize, max_running_per_owner: usize) -> Class<T> {
        Class {
            max_running,
            max_running_per_owner,
            crowded_at: max_running,
            first_job_yields: true,
            turns: VecDeque::new(),
            waiting: HashMap::default(),
            running: Vec::new(),
        }
    }

    /// Takes the job whose turn it is, among those that are free to start and have waited for `min_wait`.
    fn take_next(&mut self, now: Instant, min_wait: Duration) -> Option<(Owner, Waiting<T>)> {
        if self.running.len() >= self.max_running {
            return None;
        }
        let can_start = |job: &Waiting<T>, min_wait: Duration| {
            let is_topic_free = job.topic.is_none() || self.running.iter().all(|other| other.topic != job.topic);
            is_topic_free && now.saturating_duration_since(job.since) >= min_wait
        };
        let max_per_owner = if self.running.len() >= self.crowded_at { 1 } else { self.max_running_per_owner };
        let (turn, place) = self.turns.iter().enumerate().find_map(|(turn, owner)| {
            let own_running = self.running.iter().filter(|job| job.owner == *owner).count();
            if own_running >= max_per_owner {
                return None;
            }
            let min_wait = if own_running > 0 || self.first_job_yields { min_wait } else { Duration::ZERO };
            Some((turn, self.waiting.get(owner)?.iter().position(|job| can_start(job, min_wait))?))
        })?;
        let owner = self.turns.remove(turn)?;
        let own = self.waiting.get_mut(&owner)?;
        let job = own.remove(place)?;
        if own.is_empty() {
            self.waiting.remove(&owner);
        } else {
            self.turns.push_back(owner);
        }
        Some((owner, job))
    }
}

/// All waiting and running jobs.
pub(super) struct Queue<T> {
    cores: usize,
    classes: [Class<T>; Priority::ALL.len()],
    usage: Usage,
    started: u64,
}

impl<T> Queue<T> {
    pub(super) fn new(cores: usize) -> Queue<T> {
        let views = Class { crowded_at: cores, ..Class::new(2 * cores, cores) };
        let heavy_views = Class { crowded_at: cores, ..Class::new(4 * cores, cores) };
        // Appends mostly wait for a disk or a cluster. Two jobs of a dataset may do so, while the others parse. One may
        // always start, because all of the dataset's viewers are waiting for its rows.
        let appends = Class { first_job_yields: false, ..Class::new(256, cores + 2) };
        // Each build uses every core. Several run at once only so that a short one need not wait for a long one.
        let builds = Class::new(16, 2);
        Queue { cores, classes: [views, heavy_views, appends, builds], usage: Usage::default(), started: 0 }
    }

    pub(super) fn push(&mut self, ticket: Ticket, job: T, now: Instant) {
        let is_heavy = ticket.priority == Priority::View && self.is_heavy(ticket.owner, now);
        let priority = if is_heavy { Priority::HeavyView } else { ticket.priority };
        let class = &mut self.classes[priority as usize];
        let own = class.waiting.entry(ticket.owner).or_default();
        if own.is_empty() {
            class.turns.push_back(ticket.owner);
        }
        own.push_back(Waiting { job, topic: ticket.topic, since: now });
    }

    /// Starts a job, if any may start now.
    pub(super) fn start_next(&mut self, now: Instant) -> Option<Started<T>> {
        let mut min_wait = Duration::ZERO;
        for priority in Priority::ALL {
            let class = &mut self.classes[priority as usize];
            let is_in_slice = |job: &&Running| now.saturating_duration_since(job.since) < TIME_SLICE;
            let has_room = priority != Priority::View || class.running.iter().filter(is_in_slice).count() < self.cores;
            if has_room && let Some((owner, waiting)) = class.take_next(now, min_wait) {
                self.started += 1;
                let id = JobId(self.started);
                class.running.push(Running { id, owner, topic: waiting.topic, since: now });
                return Some(Started { id, priority, job: waiting.job });
            }
            if !class.turns.is_empty() {
                min_wait = MAX_YIELD;
            }
        }
        None
    }

    /// Notes that a job has ended.
    pub(super) fn finish(&mut self, priority: Priority, id: JobId, now: Instant) {
        let running = &mut self.classes[priority as usize].running;
        let Some(place) = running.iter().position(|job| job.id == id) else { return };
        let Running { owner, since, .. } = running.swap_remove(place);
        if matches!(priority, Priority::View | Priority::HeavyView) {
            self.usage.add(owner, now.saturating_duration_since(since), now);
        }
    }

    /// Whether an owner's views must give way to those of others.
    fn is_heavy(&mut self, owner: Owner, now: Instant) -> bool {
        self.usage.add(owner, Duration::ZERO, now) > HEAVY_USAGE && self.usage.is_shared()
    }

    /// The most jobs that can be running at once.
    pub(super) fn max_running(&self) -> usize {
        self.classes.iter().map(|class| class.max_running).sum()
    }

    pub(super) fn has_waiting(&self) -> bool {
        self.classes.iter().any(|class| !class.turns.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::Priority::*;
    use super::*;

    const A: Owner = Owner(1);
    const B: Owner = Owner(2);

    fn start_all(queue: &mut Queue<&'static str>, now: Instant) -> Vec<&'static str> {
        std::iter::from_fn(|| queue.start_next(now)).map(|started| started.job).collect()
    }

    #[test]
    fn views_start_before_appends_and_those_before_builds_but_none_starves() {
        let (mut queue, now) = (Queue::new(1), Instant::now());
        let appends = [(Append, "append"), (Append, "later append")];
        for (priority, job) in
            [[(Build, "build")].as_slice(), &appends, &[(View, "view"), (View, "later view")]].concat()
        {
            queue.push(Ticket::new(priority, A), job, now);
        }
        assert_eq!(start_all(&mut queue, now), ["view", "append"]);
        assert_eq!(start_all(&mut queue, now + MAX_YIELD), ["later append", "build"]);
    }

    #[test]
    fn owners_take_turns_however_many_jobs_each_has() {
        let (mut queue, now) = (Queue::new(1), Instant::now());
        for (owner, job) in [(A, "a1"), (A, "a2"), (A, "a3"), (A, "a4"), (B, "b1"), (B, "b2")] {
            queue.push(Ticket::new(View, owner), job, now);
        }
        let mut order = Vec::new();
        while let Some(started) = queue.start_next(now) {
            order.push(started.job);
            queue.finish(View, started.id, now);
        }
        assert_eq!(order, ["a1", "b1", "a2", "b2", "a3", "a4"]);
        assert!(!queue.has_waiting());
    }

    #[test]
    fn a_long_view_makes_room_for_another_owner() {
        let (mut queue, now) = (Queue::new(1), Instant::now());
        queue.push(Ticket::new(View, A), "long", now);
        queue.push(Ticket::new(View, A), "also long", now);
        assert_eq!(start_all(&mut queue, now), ["long"]);
        queue.push(Ticket::new(View, B), "pan", now);
        assert!(start_all(&mut queue, now).is_empty());
        assert_eq!(start_all(&mut queue, now + TIME_SLICE), ["pan"]);
    }

    #[test]
    fn a_busy_owner_gives_way_only_while_it_is_busy_and_others_have_views() {
        let (mut queue, mut now) = (Queue::new(1), Instant::now());
        let mut run = |owner, pause: u64, length: u64| {
            now += Duration::from_millis(pause);
            queue.push(Ticket::new(View, owner), "view", now);
            let started = queue.start_next(now).unwrap();
            now += Duration::from_millis(length);
            queue.finish(started.priority, started.id, now);
            started.priority
        };
        assert_eq!([run(A, 0, 500), run(A, 0, 500)], [View, View]);
        assert_eq!([run(B, 0, 1), run(A, 0, 100), run(B, 0, 1)], [View, HeavyView, View]);
        assert_eq!([run(B, 2000, 1), run(A, 0, 500)], [View, View], "A has paused");
        assert_eq!([run(A, 0, 7000), run(A, 0, 1)], [HeavyView, View], "B has gone");
    }

    #[test]
    fn builds_of_one_topic_wait_without_a_thread_and_hold_up_no_others() {
        let (mut queue, now) = (Queue::new(2), Instant::now());
        for owner in 0..100 {
            queue.push(Ticket { topic: Some(7), ..Ticket::new(Build, Owner(owner)) }, "shared", now);
        }
        let first = queue.start_next(now).unwrap();
        for job in ["own 1", "own 2", "own 3"] {
            queue.push(Ticket::new(Build, B), job, now);
        }
        assert_eq!(start_all(&mut queue, now), ["own 1", "own 2"]);
        queue.finish(Build, first.id, now);
        assert_eq!(start_all(&mut queue, now), ["shared"]);
    }
}
