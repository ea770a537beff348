//! The rate at which a client may send.

use std::time::Instant;

/// A bucket that holds a second's messages.
pub(super) struct Pace {
    rate: f64,
    left: f64,
    last: Option<Instant>,
}

impl Pace {
    pub(super) fn new(rate: usize) -> Pace {
        Pace { rate: rate as f64, left: rate as f64, last: None }
    }

    pub(super) fn count(&mut self, now: Instant) -> Result<(), String> {
        let earned =
            self.last.replace(now).map_or(0.0, |last| now.saturating_duration_since(last).as_secs_f64() * self.rate);
        self.left = (self.left + earned).min(self.rate) - 1.0;
        let refusal = || format!("messages came faster than the limit of {} a second (--max-message-rate)", self.rate);
        (self.left >= 0.0).then_some(()).ok_or_else(refusal)
    }
}
