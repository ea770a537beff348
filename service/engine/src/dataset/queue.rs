//! A dataset's appends that are waiting for the disk. Whatever gathers during one sync is committed together by the next.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use coverplot_store::{Entry, Receipt};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::oneshot;

use crate::error::IngestError;
use crate::ingest_buffer::BufferShare;

/// What became of one append.
pub type Answer = Result<Receipt, IngestError>;

/// The appends' shares of the ingest buffer bound its length. One without a share is awaited before its caller sends another.
#[derive(Default)]
pub(crate) struct CommitQueue {
    waiting: Mutex<Vec<(Entry, Waiter)>>,
    committing: Mutex<()>,
    /// Whether some thread is on its way to take what is waiting.
    has_committer: AtomicBool,
}

/// Where an append's answer goes, and the share of the buffer that it holds until then.
pub(crate) struct Waiter {
    sender: oneshot::Sender<Answer>,
    share: Option<Arc<BufferShare>>,
}

impl Waiter {
    /// The share is given back first, so that a client that is answered finds room for its next batch.
    pub(crate) fn answer(self, answer: Answer) {
        drop(self.share);
        drop(self.sender.send(answer));
    }
}

impl CommitQueue {
    /// Returns the answer to come, and whether the caller must see to a commit.
    pub(crate) fn push(
        &self,
        entry: Entry,
        share: Option<Arc<BufferShare>>,
    ) -> (impl Future<Output = Answer> + use<>, bool) {
        let (sender, receiver) = oneshot::channel();
        self.waiting.lock().push((entry, Waiter { sender, share }));
        let answer = async { receiver.await.unwrap_or(Err(IngestError::Failed)) };
        (answer, !self.has_committer.swap(true, Ordering::SeqCst))
    }

    /// Waits for the commit that is under way, and takes all that has gathered. The next commit waits for the guard.
    pub(crate) fn take(&self) -> (MutexGuard<'_, ()>, Vec<(Entry, Waiter)>) {
        let turn = self.committing.lock();
        self.has_committer.store(false, Ordering::SeqCst);
        (turn, std::mem::take(&mut *self.waiting.lock()))
    }
}
