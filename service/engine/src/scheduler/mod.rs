//! Runs all work that would hold up a socket.
//!
//! Views go before appends, and those before builds: they start first, and the operating system prefers them to builds. Within
//! a class, owners take turns, and none may fill it. A job that blocks or runs long soon has another thread started beside it,
//! and an owner whose views keep the cores busy gives way to those who ask for little.

mod niceness;
mod queue;
mod threads;
mod ticket;
mod usage;

use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::runtime::Handle;
use tokio::sync::oneshot;

use self::threads::Threads;
pub use self::ticket::{Owner, Priority, Ticket};

/// A job has panicked.
#[derive(Debug, thiserror::Error)]
#[error("the server failed at a job; its log has the cause")]
pub struct JobFailed;

/// The jobs and the threads of one engine. Threads start when they are needed, and end when this is dropped.
pub struct Scheduler {
    cores: usize,
    threads: Arc<Threads>,
    /// Each class has a pool for the jobs that split their work with rayon.
    pools: [OnceLock<Option<ThreadPool>>; Priority::ALL.len()],
}

impl Default for Scheduler {
    fn default() -> Scheduler {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Scheduler { cores, threads: Arc::new(Threads::new(cores)), pools: Default::default() }
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        self.threads.close();
    }
}

impl Scheduler {
    /// The number of cores that it plans for.
    pub fn cores(&self) -> usize {
        self.cores
    }

    /// Queues a job. It runs in the caller's tracing span and tokio runtime.
    pub fn spawn(&self, ticket: Ticket, job: impl FnOnce() + Send + 'static) {
        let (span, runtime) = (tracing::Span::current(), Handle::try_current());
        let in_context = move || {
            let _runtime = runtime.as_ref().map(Handle::enter);
            span.in_scope(job);
        };
        self.threads.submit(ticket, Box::new(in_context));
    }

    /// Queues a job at once, and returns its answer to come. If that is dropped before the job starts, the job does not run.
    pub fn run<T, F>(&self, ticket: Ticket, job: F) -> impl Future<Output = Result<T, JobFailed>> + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> T + Send + 'static,
    {
        let (sender, receiver) = oneshot::channel();
        self.spawn(ticket, move || {
            if !sender.is_closed() {
                drop(sender.send(job()));
            }
        });
        async { receiver.await.map_err(|_| JobFailed) }
    }

    /// Blocks on work that uses rayon, in the pool of a class. Work that is worth splitting is long, so the threads of
    /// every pool have the priority of builds.
    pub(crate) fn in_parallel<T: Send>(&self, priority: Priority, work: impl FnOnce() -> T + Send) -> T {
        let pool = self.pools[priority as usize].get_or_init(|| {
            let builder =
                ThreadPoolBuilder::new().num_threads(self.cores).start_handler(|_| niceness::lower_to(Priority::Build));
            builder.build().inspect_err(|error| tracing::error!("cannot start threads: {error}")).ok()
        });
        match pool {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[tokio::test]
    async fn a_view_is_served_while_another_owner_fills_every_class_with_jobs_that_never_end() {
        let (scheduler, greedy) = (Scheduler::default(), Owner::unique());
        let mut releases = Vec::new();
        let mut blocked = Vec::new();
        for priority in Priority::ALL.into_iter().cycle().take(300) {
            let (release, released) = mpsc::sync_channel::<()>(1);
            releases.push(release);
            blocked.push(scheduler.run(Ticket::new(priority, greedy), move || released.recv().is_err()));
        }
        for priority in Priority::ALL {
            assert_eq!(scheduler.run(Ticket::new(priority, Owner::unique()), || 7).await.unwrap(), 7);
        }
        drop(releases);
        for job in blocked {
            assert!(job.await.unwrap());
        }
    }

    #[tokio::test]
    async fn a_panic_costs_only_its_own_job_and_an_unwanted_job_does_not_run() {
        let scheduler = Scheduler::default();
        let ticket = Ticket { topic: Some(1), ..Ticket::new(Priority::Build, Owner::unique()) };
        let (release, released) = mpsc::sync_channel::<()>(1);
        let (note, notes) = mpsc::sync_channel(2);
        let failing = scheduler.run(ticket, move || released.recv().expect("this job is meant to panic"));
        let unwanted_note = note.clone();
        drop(scheduler.run(ticket, move || unwanted_note.send("unwanted")));
        let wanted = scheduler.run(ticket, move || note.send("wanted"));
        drop(release);
        assert!(failing.await.is_err() && wanted.await.is_ok());
        assert_eq!(Vec::from_iter(notes), ["wanted"]);
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn less_urgent_classes_run_on_nicer_threads() {
        let scheduler = Arc::new(Scheduler::default());
        let niceness = || rustix::process::getpriority_process(Some(rustix::thread::gettid())).unwrap();
        let mut found = Vec::new();
        for priority in Priority::ALL.into_iter().rev() {
            let own = scheduler.clone();
            let job = move || [niceness(), own.in_parallel(priority, niceness)];
            found.push(scheduler.run(Ticket::new(priority, Owner::unique()), job).await.unwrap());
        }
        assert_eq!(found, [9, 0, 7, 0].map(|steps| [steps, 9].map(|steps| (niceness() + steps).min(19))));
    }
}
