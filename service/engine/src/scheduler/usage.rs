//! How much time each owner's views have taken lately.

use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::ticket::Owner;

/// Time that was used this long ago counts for 1/e of itself.
const DECAY_TIME: Duration = Duration::from_secs(1);
/// An owner that has had no view for this long is forgotten.
const FORGET_AFTER: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(super) struct Usage {
    owners: HashMap<Owner, Recent>,
    last_pruned: Option<Instant>,
}

#[derive(Clone, Copy)]
struct Recent {
    time: Duration,
    at: Instant,
}

impl Recent {
    fn decayed_to(self, now: Instant) -> Duration {
        self.time.mul_f64((-now.saturating_duration_since(self.at).div_duration_f64(DECAY_TIME)).exp())
    }
}

impl Usage {
    /// Adds to an owner's time, and returns its new total. One that keeps a core busy comes to a second.
    pub(super) fn add(&mut self, owner: Owner, time: Duration, now: Instant) -> Duration {
        if self.last_pruned.is_none_or(|pruned| now.saturating_duration_since(pruned) >= DECAY_TIME) {
            self.owners.retain(|_, recent| now.saturating_duration_since(recent.at) < FORGET_AFTER);
            self.last_pruned = Some(now);
        }
        let recent = self.owners.entry(owner).or_insert(Recent { time: Duration::ZERO, at: now });
        *recent = Recent { time: recent.decayed_to(now) + time, at: now };
        recent.time
    }

    /// Whether several owners have had views lately.
    pub(super) fn is_shared(&self) -> bool {
        self.owners.len() > 1
    }
}
