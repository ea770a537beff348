//! The threads that run what the queue starts.
//!
//! Each class has workers of its own, because a thread cannot regain the priority that it has given up. For the same reason
//! one supervisor, whose priority is never lowered, starts them all. It also wakes the queue while jobs are waiting.
//!
//! A worker of low priority can be kept from a core for a long time, and every view would wait if it held the lock then. So
//! workers get their jobs through channels, and those of low priority leave it to the supervisor to note that a job has ended.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::niceness;
use super::queue::{JobId, Queue, Started, TIME_SLICE};
use super::ticket::{Priority, Ticket};

/// A worker that has had no job for this long ends.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);
/// The supervisor waits this long after the system has refused it a thread.
const SPAWN_RETRY_DELAY: Duration = Duration::from_secs(1);

pub(super) type Task = Box<dyn FnOnce() + Send>;

pub(super) struct Threads {
    state: Mutex<State>,
    to_supervisor: SyncSender<Event>,
}

/// What the supervisor is told.
enum Event {
    /// Jobs are waiting, a worker is needed, or the scheduler has closed.
    Wake,
    Finished(Finished),
}

/// A job that has ended, with the worker that is now free.
struct Finished {
    id: JobId,
    priority: Priority,
    worker: Worker,
}

/// The way to give a job to one thread. The thread ends when this is dropped while it is idle.
struct Worker(SyncSender<Assignment>);

/// A worker is sent its own handle with each job, and gives it back with the news that the job has ended.
struct Assignment {
    started: Started<Task>,
    worker: Worker,
}

struct State {
    queue: Queue<Task>,
    /// For each class, the idle workers with the times at which they became so. The newest is last, and is used first.
    idle: [Vec<(Worker, Instant)>; Priority::ALL.len()],
    /// Jobs that the queue has started and for which there is no worker yet.
    unassigned: VecDeque<Started<Task>>,
    /// This is taken by the supervisor when it starts.
    events: Option<Receiver<Event>>,
    is_supervisor_asleep: bool,
    is_closed: bool,
}

impl Worker {
    fn assign(self, started: Started<Task>) {
        // The channel is empty, and its thread stays for as long as this handle exists.
        drop(self.0.clone().try_send(Assignment { started, worker: self }));
    }
}

impl State {
    /// Gives every job that may start to an idle worker of its class, if there is one.
    fn dispatch(&mut self) {
        let now = Instant::now();
        while let Some(started) = self.queue.start_next(now) {
            self.unassigned.push_back(started);
        }
        for started in std::mem::take(&mut self.unassigned) {
            match self.idle[started.priority as usize].pop() {
                Some((worker, _)) => worker.assign(started),
                None => self.unassigned.push_back(started),
            }
        }
    }

    fn finish(&mut self, Finished { id, priority, worker }: Finished) {
        let now = Instant::now();
        self.queue.finish(priority, id, now);
        if !self.is_closed {
            self.idle[priority as usize].push((worker, now));
        }
    }
}

impl Threads {
    pub(super) fn new(cores: usize) -> Threads {
        let queue = Queue::new(cores);
        let (to_supervisor, events) = sync_channel(queue.max_running());
        let state = State {
            queue,
            idle: Default::default(),
            unassigned: VecDeque::new(),
            events: Some(events),
            is_supervisor_asleep: false,
            is_closed: false,
        };
        Threads { state: Mutex::new(state), to_supervisor }
    }

    pub(super) fn submit(self: &Arc<Threads>, ticket: Ticket, task: Task) {
        let mut state = self.state.lock();
        if state.events.is_some() {
            let threads = self.clone();
            spawn("scheduler", move || threads.supervise());
        }
        state.queue.push(ticket, task, Instant::now());
        self.dispatch(&mut state);
    }

    /// Ends the threads, each once its job is done.
    pub(super) fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        state.idle = Default::default();
        self.wake_supervisor();
    }

    /// Starts what can be started, and leaves the rest to the supervisor.
    fn dispatch(&self, state: &mut State) {
        state.dispatch();
        if !state.unassigned.is_empty() || (state.is_supervisor_asleep && state.queue.has_waiting()) {
            state.is_supervisor_asleep = false;
            self.wake_supervisor();
        }
    }

    fn wake_supervisor(&self) {
        // If the channel is full, the supervisor is about to wake anyway.
        drop(self.to_supervisor.try_send(Event::Wake));
    }

    fn supervise(self: Arc<Threads>) {
        // Several submissions may have raced to start a supervisor.
        let Some(events) = self.state.lock().events.take() else { return };
        let mut event = None;
        loop {
            let mut state = self.state.lock();
            if let Some(Event::Finished(finished)) = event.take() {
                state.finish(finished);
            }
            if state.is_closed {
                return;
            }
            state.dispatch();
            for workers in &mut state.idle {
                workers.retain(|(_, since)| since.elapsed() < IDLE_TIMEOUT);
            }
            let lacking = state.unassigned.front().map(|started| started.priority);
            state.is_supervisor_asleep = !state.queue.has_waiting();
            let timeout = if state.is_supervisor_asleep { IDLE_TIMEOUT } else { TIME_SLICE };
            drop(state);
            event = match lacking {
                Some(priority) => {
                    self.add_worker(priority);
                    events.try_recv().ok()
                }
                None => events.recv_timeout(timeout).ok(),
            };
        }
    }

    fn add_worker(self: &Arc<Threads>, priority: Priority) {
        let (sender, assignments) = sync_channel(1);
        let threads = self.clone();
        if spawn(thread_name(priority), move || threads.work(priority, assignments)) {
            let mut state = self.state.lock();
            if !state.is_closed {
                state.idle[priority as usize].push((Worker(sender), Instant::now()));
            }
        } else {
            std::thread::sleep(SPAWN_RETRY_DELAY);
        }
    }

    fn work(&self, priority: Priority, assignments: Receiver<Assignment>) {
        niceness::lower_to(priority);
        for Assignment { started: Started { id, job, .. }, worker } in assignments {
            // A job that panics drops its answer, which is how its owner hears of that.
            drop(catch_unwind(AssertUnwindSafe(job)));
            let finished = Finished { id, priority, worker };
            if niceness::is_lowered(priority) {
                drop(self.to_supervisor.send(Event::Finished(finished)));
            } else {
                let mut state = self.state.lock();
                state.finish(finished);
                self.dispatch(&mut state);
            }
        }
    }
}

fn thread_name(priority: Priority) -> &'static str {
    match priority {
        Priority::View => "view",
        Priority::HeavyView => "heavy-view",
        Priority::Append => "append",
        Priority::Build => "build",
    }
}

/// Returns whether the thread has started.
fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> bool {
    let spawned = std::thread::Builder::new().name(name.to_owned()).spawn(body);
    spawned.inspect_err(|error| tracing::error!("cannot start a thread: {error}")).is_ok()
}
