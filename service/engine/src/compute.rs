//! Runs work that may turn out to read many rows: first as a view, and only if that is not enough as a build.

use std::sync::Arc;

use coverplot_cover::{Cancellation, IndexError, Work};
use tokio::sync::oneshot;

use crate::engine::Engine;
use crate::error::SourceError;
use crate::scheduler::{JobFailed, Owner, Priority, Ticket};

/// Queues a computation, which must be safe to run again from its start, and returns its answer to come.
///
/// With a ticket for a view it is tried as quick work, and queued again as a build if it needs more. The ticket's topic
/// applies only to the build.
pub(crate) fn schedule<T, F>(
    engine: &Arc<Engine>,
    ticket: Ticket,
    cancellation: Cancellation,
    computation: F,
) -> impl Future<Output = Result<T, SourceError>> + use<T, F>
where
    T: Send + 'static,
    F: Fn(&Engine, &Work) -> Result<T, SourceError> + Send + 'static,
{
    let (sender, receiver) = oneshot::channel();
    let job = Queued { engine: engine.clone(), cancellation, computation, sender };
    if ticket.priority == Priority::View {
        engine.scheduler.spawn(Ticket { topic: None, ..ticket }, move || job.try_quickly(ticket));
    } else {
        engine.scheduler.spawn(ticket, move || job.build());
    }
    async { receiver.await.map_err(|_| JobFailed)? }
}

/// Runs a computation for a request that is made of a dataset. Dropping the future cancels it.
pub(crate) async fn for_request<T: Send + 'static>(
    engine: &Arc<Engine>,
    priority: Priority,
    dataset: &str,
    computation: impl Fn(&Engine, &Work) -> Result<T, SourceError> + Send + 'static,
) -> Result<T, SourceError> {
    struct CancelOnDrop(Cancellation);
    impl Drop for CancelOnDrop {
        fn drop(&mut self) {
            self.0.set(true);
        }
    }
    let guard = CancelOnDrop(Cancellation::default());
    schedule(engine, Ticket::new(priority, Owner::dataset(dataset)), guard.0.clone(), computation).await
}

struct Queued<T, F> {
    engine: Arc<Engine>,
    cancellation: Cancellation,
    computation: F,
    sender: oneshot::Sender<Result<T, SourceError>>,
}

impl<T: Send + 'static, F: Fn(&Engine, &Work) -> Result<T, SourceError> + Send + 'static> Queued<T, F> {
    fn try_quickly(self, ticket: Ticket) {
        let work = Work { is_quick: true, cancellation: self.cancellation.clone(), ..self.engine.work() };
        let result = (self.computation)(&self.engine, &work);
        let needs_build = |error: &SourceError| {
            matches!(error, SourceError::Index(IndexError::NotQuick)) || error.is_short_of_memory()
        };
        if result.as_ref().is_err_and(needs_build) {
            let engine = self.engine.clone();
            engine.scheduler.spawn(Ticket { priority: Priority::Build, ..ticket }, move || self.build());
        } else {
            drop(self.sender.send(result));
        }
    }

    fn build(self) {
        let work = Work { cancellation: self.cancellation.clone(), ..self.engine.work() };
        let result = self.engine.builds.run(&work, || (self.computation)(&self.engine, &work));
        drop(self.sender.send(result));
    }
}
