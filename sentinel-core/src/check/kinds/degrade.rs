//! Degrade rules: which calls a breaker counts as bad.

use std::sync::Arc;

use super::site::Site;
use crate::check::compile::{CompiledRule, States};
use crate::check::limiter::{Acquired, Demand, Ending, Limiter, Outcome, Permit, Refused};
use crate::clock::{Nanos, nanos};
use crate::meter::breaker::{Breaker, Policy, Transition};
use crate::meter::grid::Grid;
use crate::meter::key::Key;
use crate::rule::defaults;
use crate::rule::degrade::{DegradeFields, When};
use crate::services::Services;
use crate::{BreakerState, Event, Rule};

pub(super) fn limiter(
    fields: &DegradeFields,
    compiled: &CompiledRule,
    site: &Site<'_>,
    states: &mut States<'_>,
) -> Box<dyn Limiter> {
    #[rustfmt::skip]
    let DegradeFields {
        when, slow, above, at_least, min_calls, per, buckets, open_for, probes,
        id: _, resource: _, mode: _,
    } = *fields;
    let is_ratio = match when {
        When::SlowRatio | When::ErrorRatio => true,
        When::ErrorCount => false,
    };
    let policy = Policy {
        is_ratio,
        threshold: above.or(at_least).unwrap_or_default(),
        inclusive: at_least.is_some() || is_ratio && above == Some(1.0),
        min_calls: min_calls.unwrap_or(defaults::MIN_CALLS).into(),
        open_for: nanos(open_for),
        probes: probes.unwrap_or(defaults::PROBES).into(),
    };
    let per = nanos(per.unwrap_or(defaults::PER));
    let grid = Grid::new(per, buckets.unwrap_or(defaults::BREAKER_BUCKETS));
    let breaker = states.of_resource(|words| Breaker::new(grid, policy, words.next()));
    breaker.set_policy(policy);
    Box::new(Degrade {
        breaker,
        slow: slow.map(nanos),
        resource: site.name.clone(),
        rule: compiled.rule.clone(),
        services: site.services.clone(),
    })
}

#[derive(Debug)]
struct Degrade {
    breaker: Arc<Breaker>,
    /// Set if slow calls are the bad ones, rather than failed calls.
    slow: Option<Nanos>,
    resource: Arc<str>,
    rule: Arc<Rule>,
    services: Arc<Services>,
}

impl Degrade {
    fn is_bad(&self, ending: &Ending) -> bool {
        self.slow.map_or(ending.outcome == Outcome::Failed, |slow| ending.response_time > slow)
    }

    fn record(&self, permit: &Permit, ending: &Ending) {
        self.breaker.record(ending.now, self.is_bad(ending), permit.probe, &self.announcer());
    }

    fn announcer(&self) -> impl Fn(Transition) {
        |Transition { from, to, at }| {
            let (resource, rule) = (&*self.resource, &*self.rule);
            let at = self.services.clock.wall_time(at);
            self.services.subscribers.announce(&Event::Breaker { resource, rule, from, to, at });
        }
    }
}

impl Limiter for Degrade {
    fn acquire(&self, _: Option<&Key>, demand: &Demand, permit: &mut Permit) -> Acquired {
        permit.probe = self.breaker.admit(demand.now, &self.announcer()).map_err(Refused::until)?;
        permit.follows_start = permit.probe.is_some();
        Ok(())
    }

    fn start(&self, permit: &mut Permit, now: Nanos) {
        if let Some(probe) = permit.probe {
            self.breaker.probe_started(probe, now);
        }
    }

    /// A stream must not hold up the verdict. A failed head counts at once, and so does the slow
    /// head of a probe. A probe with a good head counts as good soon.
    fn respond(&self, permit: &mut Permit, head: &Ending) {
        if head.outcome == Outcome::Failed || permit.probe.is_some() && self.is_bad(head) {
            self.record(permit, head);
            permit.is_recorded = true;
        } else if let Some(probe) = permit.probe {
            self.breaker.probe_responded(probe, head.now);
        }
    }

    fn finish(&self, permit: &Permit, ending: &Ending) {
        if permit.is_recorded {
            return;
        }
        if ending.outcome != Outcome::Cancelled || self.is_bad(ending) {
            self.record(permit, ending);
        } else {
            self.release(permit, ending.now);
        }
    }

    fn release(&self, permit: &Permit, now: Nanos) {
        if let Some(probe) = permit.probe {
            self.breaker.withdraw(probe, now, &self.announcer());
        }
    }

    fn breaker_state(&self, now: Nanos) -> Option<BreakerState> {
        Some(self.breaker.state(now, &self.announcer()))
    }

    fn is_at_rest(&self, now: Nanos) -> bool {
        self.breaker.is_at_rest(now)
    }
}
