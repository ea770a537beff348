//! Decides which job runs next. It has no threads and no clock.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use coverplot_cover::stable_hash;
use foldhash::HashMap;

/// A view job has a core to itself for this long. After that, other owners' jobs start beside it.
pub(super) const TIME_SLICE: Duration = Duration::from_millis(2);
/// A view job that has run for this long gives way to other owners' views.
const DEMOTE_AFTER: Duration = Duration::from_millis(20);
/// A job waits at most this long for more urgent ones to start, so that no class starves.
const MAX_YIELD: Duration = Duration::from_millis(5);

/// The class of a job. The most urgent is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Priority {
    /// Someone is looking at a screen and waiting: tiles, patches, picks and small queries.
    View,
    /// Rows are parsed and committed.
    Append,
    /// Many rows are read: indexes, filters, pictures and downloads.
    Build,
}

impl Priority {
    pub(super) const ALL: [Priority; 3] = [Priority::View, Priority::Append, Priority::Build];
}

/// Whose turn a job uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Owner(u64);

impl Owner {
    /// Makes an owner that is like no other, such as a viewer.
    pub fn unique() -> Owner {
        Owner(RandomState::new().hash_one(()))
    }

    /// Returns the owner of the requests that are made of one dataset.
    pub fn dataset(name: &str) -> Owner {
        Owner(stable_hash(name))
    }
}

/// What the scheduler knows of a job.
#[derive(Clone, Copy, Debug)]
pub struct Ticket {
    /// The job's class.
    pub priority: Priority,
    /// Owners take turns within a class.
    pub owner: Owner,
    /// Jobs of one topic run one at a time, because the first does the work that the others would wait for.
    pub topic: Option<u64>,
}

impl Ticket {
    /// Makes a ticket with no topic.
    pub fn new(priority: Priority, owner: Owner) -> Ticket {
        Ticket { priority, owner, topic: None }
    }
}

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
    is_demoted: bool,
}

/// The jobs of one priority.
struct Class<T> {
    max_running: usize,
    max_running_per_owner: usize,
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
        let can_start = |job: &Waiting<T>| {
            let is_topic_free = job.topic.is_none() || self.running.iter().all(|other| other.topic != job.topic);
            is_topic_free && now.saturating_duration_since(job.since) >= min_wait
        };
        let (turn, place) = self.turns.iter().enumerate().find_map(|(turn, owner)| {
            if self.running.iter().filter(|job| job.owner == *owner).count() >= self.max_running_per_owner {
                return None;
            }
            Some((turn, self.waiting.get(owner)?.iter().position(can_start)?))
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
    classes: [Class<T>; 3],
    started: u64,
}

impl<T> Queue<T> {
    pub(super) fn new(cores: usize) -> Queue<T> {
        let views = Class::new(4 * cores, cores);
        // Appends mostly wait for a disk or a cluster. Two jobs of a dataset may do so, while the others parse.
        let appends = Class::new(256, cores + 2);
        // Each build uses every core. Several run at once only so that a short one need not wait for a long one.
        let builds = Class::new(16, 2);
        Queue { cores, classes: [views, appends, builds], started: 0 }
    }

    pub(super) fn push(&mut self, ticket: Ticket, job: T, now: Instant) {
        let class = &mut self.classes[ticket.priority as usize];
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
                class.running.push(Running { id, owner, topic: waiting.topic, since: now, is_demoted: false });
                return Some(Started { id, priority, job: waiting.job });
            }
            if !class.turns.is_empty() {
                min_wait = MAX_YIELD;
            }
        }
        None
    }

    /// Returns a view job that has run for so long, while other owners have views to serve, that it must give way to them.
    pub(super) fn demote_next(&mut self, now: Instant) -> Option<JobId> {
        let views = &mut self.classes[Priority::View as usize];
        let owners = || views.running.iter().map(|job| job.owner).chain(views.turns.iter().copied());
        let place = views.running.iter().position(|job| {
            let is_overdue = !job.is_demoted && now.saturating_duration_since(job.since) >= DEMOTE_AFTER;
            is_overdue && owners().any(|owner| owner != job.owner)
        })?;
        views.running[place].is_demoted = true;
        Some(views.running[place].id)
    }

    /// Notes that a job has ended, and returns whether it had been demoted.
    pub(super) fn finish(&mut self, priority: Priority, id: JobId) -> bool {
        let running = &mut self.classes[priority as usize].running;
        let place = running.iter().position(|job| job.id == id);
        place.is_some_and(|place| running.swap_remove(place).is_demoted)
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
        for (priority, job) in [(Build, "build"), (Append, "append"), (View, "view"), (View, "later view")] {
            queue.push(Ticket::new(priority, A), job, now);
        }
        assert_eq!(start_all(&mut queue, now), ["view"]);
        assert_eq!(start_all(&mut queue, now + MAX_YIELD), ["append", "build"]);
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
            queue.finish(View, started.id);
        }
        assert_eq!(order, ["a1", "b1", "a2", "b2", "a3", "a4"]);
        assert!(!queue.has_waiting());
    }

    #[test]
    fn a_long_view_makes_room_for_another_owner_and_then_gives_way() {
        let (mut queue, now) = (Queue::new(1), Instant::now());
        queue.push(Ticket::new(View, A), "long", now);
        queue.push(Ticket::new(View, A), "also long", now);
        let long = queue.start_next(now).unwrap();
        assert_eq!(queue.demote_next(now + DEMOTE_AFTER), None, "nobody else is waiting");

        queue.push(Ticket::new(View, B), "pan", now);
        assert!(start_all(&mut queue, now).is_empty());
        assert_eq!(start_all(&mut queue, now + TIME_SLICE), ["pan"]);
        assert_eq!(queue.demote_next(now + TIME_SLICE), None);
        assert_eq!(queue.demote_next(now + DEMOTE_AFTER), Some(long.id));
        assert_eq!(queue.demote_next(now + DEMOTE_AFTER), None);
        assert!(queue.finish(View, long.id));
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
        queue.finish(Build, first.id);
        assert_eq!(start_all(&mut queue, now), ["shared"]);
    }
}
