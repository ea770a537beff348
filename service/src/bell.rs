//! Wakes the connections that care about something. A bell carries no news: a connection that wakes
//! reads the current state, so however often it rings, nothing queues up.

use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::Notify;

#[derive(Default)]
pub(crate) struct Bell {
    listeners: Mutex<Vec<Weak<Notify>>>,
}

impl Bell {
    /// The listener is woken for as long as it exists.
    pub(crate) fn add(&self, listener: &Arc<Notify>) {
        let mut listeners = self.listeners.lock();
        listeners.retain(|other| other.strong_count() > 0 && other.as_ptr() != Arc::as_ptr(listener));
        listeners.push(Arc::downgrade(listener));
    }

    pub(crate) fn ring(&self) {
        let mut listeners = self.listeners.lock();
        listeners.retain(|listener| listener.upgrade().map(|listener| listener.notify_one()).is_some());
    }
}
