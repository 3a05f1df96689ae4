//! Degrade rules: which calls are bad.

use std::sync::Arc;

use super::{Ending, Outcome, Passed, Refused, States, Taken};
use crate::clock::{Nanos, nanos};
use crate::meter::breaker::{Breaker, Listener, Policy, ProbeId};
use crate::meter::grid::Grid;
use crate::rule::defaults;
use crate::rule::degrade::{DegradeFields, When};

#[derive(Debug)]
pub(super) struct DegradeCheck {
    pub(super) breaker: Arc<Breaker>,
    /// Set if slow calls are the bad ones, rather than failed calls.
    slow: Option<Nanos>,
}

impl DegradeCheck {
    pub(super) fn new(fields: &DegradeFields, states: &mut States<'_>) -> Self {
        let is_ratio = fields.when != When::ErrorCount;
        let policy = Policy {
            is_ratio,
            threshold: fields.above.or(fields.at_least).unwrap_or_default(),
            inclusive: fields.at_least.is_some() || is_ratio && fields.above == Some(1.0),
            min_calls: fields.min_calls.unwrap_or(defaults::MIN_CALLS).into(),
            open_for: nanos(fields.open_for),
            probes: fields.probes.unwrap_or(defaults::PROBES).into(),
        };
        let per = nanos(fields.per.unwrap_or(defaults::PER));
        let grid = Grid::new(per, fields.buckets.unwrap_or(defaults::BREAKER_BUCKETS));
        let breaker = states.of_resource(|words| Breaker::new(grid, policy, words.next()));
        breaker.set_policy(policy);
        Self { breaker, slow: fields.slow.map(nanos) }
    }

    #[inline]
    pub(super) fn take(&self, now: Nanos, listener: Listener<'_>) -> Result<Passed, Refused> {
        let probe = self.breaker.admit(now, listener).map_err(|retry_at| Refused { retry_at })?;
        Ok(Taken::Breaker(probe).at_once())
    }

    #[inline]
    fn is_bad(&self, ending: Ending) -> bool {
        self.slow.map_or(ending.outcome == Outcome::Failed, |slow| ending.response_time > slow)
    }

    #[inline]
    pub(super) fn is_good(&self, ending: &Ending) -> bool {
        ending.outcome != Outcome::Cancelled && !self.is_bad(*ending)
    }

    /// A probe that streams must not hold up the verdict: a slow head decides at once, and a good
    /// one soon. Returns what the call still holds.
    pub(super) fn respond(&self, probe: ProbeId, head: Ending, listener: Listener<'_>) -> Taken {
        if self.is_bad(head) {
            self.breaker.record(head.now, true, Some(probe), listener);
            return Taken::Nothing;
        }
        self.breaker.probe_responded(probe, head.now);
        Taken::Breaker(Some(probe))
    }

    #[inline]
    pub(super) fn judge(&self, probe: Option<ProbeId>, ending: Ending, listener: Listener<'_>) {
        let bad = self.is_bad(ending);
        if bad || ending.outcome != Outcome::Cancelled {
            self.breaker.record(ending.now, bad, probe, listener);
        } else if let Some(probe) = probe {
            self.breaker.withdraw(probe, ending.now, listener);
        }
    }
}
