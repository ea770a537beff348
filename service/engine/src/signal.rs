//! Wakes the tasks that follow a dataset or a session.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::Notify;

/// A signal carries no data. A subscriber that wakes reads the current state, so nothing queues up however often it is sent.
#[derive(Default)]
pub(crate) struct ChangeSignal {
    subscribers: Mutex<Vec<Weak<Notify>>>,
}

impl ChangeSignal {
    /// The subscriber is woken at each change for as long as it exists.
    pub(crate) fn subscribe(&self, subscriber: &Arc<Notify>) {
        let mut subscribers = self.subscribers.lock();
        subscribers.retain(|other| other.strong_count() > 0 && other.as_ptr() != Arc::as_ptr(subscriber));
        subscribers.push(Arc::downgrade(subscriber));
    }

    pub(crate) fn notify(&self) {
        let mut subscribers = self.subscribers.lock();
        subscribers.retain(|subscriber| subscriber.strong_count() > 0);
        for subscriber in subscribers.iter().filter_map(Weak::upgrade) {
            subscriber.notify_one();
        }
    }
}
