//! The threads that run what the queue starts.
//!
//! Each class has workers of its own, because a thread cannot regain the priority that it has given up. For the same reason
//! one supervisor, whose priority is never lowered, starts them all. It also wakes the queue while jobs are waiting.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::niceness;
use super::queue::{Queue, Started, TIME_SLICE};
use super::ticket::{Priority, Ticket};

/// A worker that has had no job for this long ends.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) type Task = Box<dyn FnOnce() + Send>;

pub(super) struct Threads {
    state: Mutex<State>,
    wake_worker: [Condvar; Priority::ALL.len()],
    wake_supervisor: Condvar,
}

struct State {
    queue: Queue<Task>,
    workers: [Workers; Priority::ALL.len()],
    has_supervisor: bool,
    is_supervisor_asleep: bool,
    is_closed: bool,
}

/// The workers of one class.
#[derive(Default)]
struct Workers {
    /// Jobs that the queue has started and that no worker has taken yet.
    ready: VecDeque<Started<Task>>,
    /// This includes the workers that are being spawned.
    idle: usize,
}

impl State {
    /// Moves every job that may start to its class's workers.
    fn dispatch(&mut self) {
        let now = Instant::now();
        while let Some(started) = self.queue.start_next(now) {
            self.workers[started.priority as usize].ready.push_back(started);
        }
    }
}

impl Threads {
    pub(super) fn new(cores: usize) -> Threads {
        let state = State {
            queue: Queue::new(cores),
            workers: Default::default(),
            has_supervisor: false,
            is_supervisor_asleep: false,
            is_closed: false,
        };
        Threads { state: Mutex::new(state), wake_worker: Default::default(), wake_supervisor: Condvar::new() }
    }

    pub(super) fn submit(self: &Arc<Threads>, ticket: Ticket, task: Task) {
        let mut state = self.state.lock();
        if !state.has_supervisor {
            let threads = self.clone();
            state.has_supervisor = spawn("scheduler", move || threads.supervise());
        }
        state.queue.push(ticket, task, Instant::now());
        state.dispatch();
        self.wake(&state);
    }

    /// Ends the threads, each once its job is done.
    pub(super) fn close(&self) {
        self.state.lock().is_closed = true;
        self.wake_supervisor.notify_one();
        for workers in &self.wake_worker {
            workers.notify_all();
        }
    }

    /// Wakes a worker for each ready job, and the supervisor if it is needed.
    fn wake(&self, state: &State) {
        let mut needs_supervisor = state.is_supervisor_asleep && state.queue.has_waiting();
        for (workers, wake_worker) in state.workers.iter().zip(&self.wake_worker) {
            for _ in 0..workers.ready.len() {
                wake_worker.notify_one();
            }
            needs_supervisor |= workers.ready.len() > workers.idle;
        }
        if needs_supervisor {
            self.wake_supervisor.notify_one();
        }
    }

    fn supervise(self: Arc<Threads>) {
        let mut state = self.state.lock();
        while !state.is_closed {
            state.dispatch();
            self.wake(&state);
            let mut lacks_workers = false;
            for priority in Priority::ALL {
                let workers = &mut state.workers[priority as usize];
                while workers.ready.len() > workers.idle && !lacks_workers {
                    let threads = self.clone();
                    if spawn(thread_name(priority), move || threads.work(priority)) {
                        workers.idle += 1;
                    } else {
                        lacks_workers = true;
                    }
                }
            }
            if lacks_workers {
                self.wake_supervisor.wait_for(&mut state, Duration::from_secs(1));
            } else if state.queue.has_waiting() {
                self.wake_supervisor.wait_for(&mut state, TIME_SLICE);
            } else {
                state.is_supervisor_asleep = true;
                self.wake_supervisor.wait(&mut state);
                state.is_supervisor_asleep = false;
            }
        }
    }

    fn work(&self, priority: Priority) {
        niceness::lower_to(priority);
        let class = priority as usize;
        let mut state = self.state.lock();
        let mut has_timed_out = false;
        loop {
            let next = state.workers[class].ready.pop_front();
            let must_end = has_timed_out || state.is_closed;
            if next.is_some() || must_end {
                state.workers[class].idle -= 1;
            }
            self.wake(&state);
            let Some(Started { id, job, .. }) = next else {
                if must_end {
                    return;
                }
                has_timed_out = self.wake_worker[class].wait_for(&mut state, IDLE_TIMEOUT).timed_out();
                continue;
            };
            has_timed_out = false;
            // A job that panics drops its answer, which is how its owner hears of that.
            MutexGuard::unlocked(&mut state, || drop(catch_unwind(AssertUnwindSafe(job))));
            state.queue.finish(priority, id, Instant::now());
            state.dispatch();
            state.workers[class].idle += 1;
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
