//! Limits the rate at which a client may send.

use std::time::Instant;

/// A token bucket that holds one second's messages.
pub(super) struct RateLimit {
    per_second: f64,
    tokens: f64,
    last_message: Option<Instant>,
}

impl RateLimit {
    pub(super) fn new(per_second: usize) -> RateLimit {
        RateLimit { per_second: per_second as f64, tokens: per_second as f64, last_message: None }
    }

    /// Counts a message, and fails if it has come too soon.
    pub(super) fn count(&mut self, now: Instant) -> Result<(), String> {
        let elapsed =
            self.last_message.replace(now).map_or(0.0, |last| now.saturating_duration_since(last).as_secs_f64());
        self.tokens = (self.tokens + elapsed * self.per_second).min(self.per_second) - 1.0;
        if self.tokens < 0.0 {
            return Err(format!(
                "messages came faster than the limit of {} a second (--max-message-rate)",
                self.per_second
            ));
        }
        Ok(())
    }
}
