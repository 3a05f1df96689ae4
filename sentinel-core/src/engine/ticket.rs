//! A call that must wait.

use std::fmt;
use std::task::{Context, Poll};
use std::time::Duration;

use super::agenda::Reason;
use super::held::Held;
use super::{Decision, entering};

/// A call that must wait, for its turn in a queue or for a decision from Redis.
///
/// Wait for [`delay`](Self::delay), then [`resume`](Self::resume). Dropping the ticket hands back
/// what the call has taken, except its place in a queue.
#[must_use = "dropping a ticket abandons the call"]
pub struct Ticket(pub(super) Held);

impl Ticket {
    /// How much longer the wait lasts at most.
    pub fn delay(&self) -> Duration {
        let left = self
            .0
            .0
            .as_ref()
            .and_then(|run| Some(run.wait.as_ref()?.until.saturating_sub(run.now())));
        Duration::from_nanos(left.unwrap_or(0))
    }

    /// Ready when an outside decision has ended the wait before its [`delay`](Self::delay).
    /// For a turn in a queue it stays pending, so poll it beside a timer.
    pub fn poll_decided(&self, cx: &mut Context<'_>) -> Poll<()> {
        match self.0.0.as_ref().and_then(|run| run.wait.as_ref()).map(|wait| &wait.reason) {
            Some(Reason::Answer(awaited, _)) => awaited.poll_arrived(cx),
            _ => Poll::Pending,
        }
    }

    /// Runs the remaining rules, which may admit the call, refuse it or make it wait again.
    /// Called too early, it gives the ticket back.
    pub fn resume(self) -> Decision {
        entering::resume(self.0)
    }
}

impl fmt::Debug for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ticket").field("delay", &self.delay()).finish()
    }
}
