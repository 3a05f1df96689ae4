//! An admitted call.

use std::fmt;
use std::time::Duration;

use super::Quota;
use super::held::Held;
use crate::RuleKind;
use crate::check::Outcome;

/// An admitted call. It holds its concurrency places until it ends.
///
/// End it with [`succeed`](Self::succeed) or [`fail`](Self::fail), on any thread. Dropping it
/// cancels the call, which breakers do not count unless it was already slow.
#[must_use = "dropping an entry cancels the call"]
pub struct Entry(pub(super) Held);

impl Entry {
    /// Ends the call well.
    #[inline]
    pub fn succeed(self) {
        self.0.end(Outcome::Succeeded);
    }

    /// Ends the call as a failure, which breakers count.
    #[inline]
    pub fn fail(self) {
        self.0.end(Outcome::Failed);
    }

    /// The quota with the least left, among the local windows and token buckets that the call met.
    pub fn quota(&self) -> Option<Quota> {
        let run = self.0.0.as_ref()?;
        let now = run.now();
        let allowances =
            run.holds.iter().filter(|(id, _)| !run.observes(*id)).filter_map(|(id, taken)| {
                let (_, check) = id.find(&run.stages);
                check.allowance(taken, now).filter(|_| check.kind != RuleKind::System)
            });
        let least = allowances.min_by_key(|allowance| allowance.remaining)?;
        let reset = Duration::from_nanos(least.renews_at.saturating_sub(now));
        Some(Quota { limit: least.limit, remaining: least.remaining, reset })
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stage = self.0.0.as_ref().and_then(|run| run.stages.last());
        f.debug_tuple("Entry").field(&stage.map_or("", |stage| &stage.lane.resource.name)).finish()
    }
}
