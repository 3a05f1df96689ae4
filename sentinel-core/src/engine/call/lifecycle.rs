//! A call from its admission to its end: every move between phases but those of checking.

use std::time::Duration;

use super::blocked::{Blocked, Quota};
use super::stage::{CheckId, Stage};
use super::state::{CallState, Judged, Phase};
use crate::check::{Ending, Limiter, Outcome, Permit};
use crate::clock::Nanos;
use crate::engine::resources::CallRole;
use crate::stats::Counter;

/// Each permit, with the limiter that gave it.
#[inline]
fn permits<'a>(
    judged: &'a mut [(Judged, Option<Permit>)],
    stages: &'a [Stage],
) -> impl DoubleEndedIterator<Item = (&'a dyn Limiter, &'a mut Permit)> {
    judged
        .iter_mut()
        .filter_map(|(judged, permit)| Some((&*judged.id.find(stages).1.limiter, permit.as_mut()?)))
}

impl CallState {
    /// To `Running`, as if it had already run for `ran_for`.
    #[inline]
    pub(super) fn start(&mut self, now: Nanos, ran_for: Nanos) {
        self.phase = Phase::Running { since: now.saturating_sub(ran_for) };
        for (judged, permit) in &mut self.judged {
            if let Some(permit) = permit.as_mut().filter(|permit| permit.follows_start) {
                judged.id.find(&self.stages).1.limiter.start(permit, now);
            }
        }
        let demand = self.demand(now);
        for (number, stage) in self.stages.iter().enumerate().filter(|(_, stage)| stage.counts) {
            stage.add(Counter::Admitted, 1);
            for (position, feed) in stage.local.plan.feeds.iter().enumerate() {
                self.fed.push((CheckId { stage: number, position }, feed.count(&demand)));
            }
        }
    }

    /// From `Running` to `Paused`, which undoes [`start`](Self::start). It keeps its permits.
    pub(crate) fn pause(&mut self, now: Nanos) {
        let Phase::Running { since } = self.phase else { return };
        self.phase = Phase::Paused { ran_for: now.saturating_sub(since) };
        for (limiter, permit) in permits(&mut self.judged, &self.stages) {
            if permit.follows_start {
                limiter.pause(permit);
            }
        }
        for stage in self.stages.iter().filter(|stage| stage.counts) {
            stage.add(Counter::Admitted, 1u64.wrapping_neg());
        }
        let demand = self.demand(now);
        for (id, permit) in self.fed.drain(..) {
            let feed = &self.stages[id.stage].local.plan.feeds[id.position];
            feed.refund(&permit, &demand);
            feed.release();
        }
    }

    /// From `Paused` back to `Running`, with the pause left out of its response time.
    #[inline]
    pub(crate) fn unpause(&mut self, now: Nanos) {
        if let Phase::Paused { ran_for } = self.phase {
            self.start(now, ran_for);
        }
    }

    /// To `Responded`, which stops the response time.
    pub(crate) fn respond(&mut self, outcome: Outcome) {
        let head = self.ending(outcome);
        self.phase = Phase::Responded { response_time: head.response_time };
        for (limiter, permit) in permits(&mut self.judged, &self.stages) {
            limiter.respond(permit, &head);
        }
    }

    /// The quota with the least left, among the rules that it met.
    pub(crate) fn quota(&self) -> Option<Quota> {
        let now = self.now();
        let allowances = self.judged.iter().filter_map(|(judged, permit)| {
            let (stage, check) = judged.id.find(&self.stages);
            check.limiter.allowance(permit.as_ref()?, now).filter(|_| !stage.only_observes(check))
        });
        let least = allowances.min_by_key(|allowance| allowance.remaining)?;
        let reset = Duration::from_nanos(least.renews_at.saturating_sub(now));
        Some(Quota { limit: least.limit, remaining: least.remaining, reset })
    }

    /// Ends a call that ran.
    #[inline]
    pub(super) fn finish(&mut self, outcome: Outcome) {
        // Endless streams all end by being dropped. Rules judge them by their head, or breakers
        // would count nothing but the failures.
        let is_dropped_stream = outcome == Outcome::Cancelled && self.has_responded();
        let ending = self.ending(if is_dropped_stream { Outcome::Succeeded } else { outcome });
        for (limiter, permit) in permits(&mut self.judged, &self.stages) {
            limiter.finish(permit, &ending);
        }
        for (id, _) in &self.fed {
            self.stages[id.stage].local.plan.feeds[id.position].release();
        }
        self.grants.iter_mut().for_each(|grant| grant.spend());
        let counter = match outcome {
            Outcome::Succeeded => Counter::Succeeded,
            Outcome::Failed => Counter::Failed,
            Outcome::Cancelled => Counter::Cancelled,
        };
        for stage in self.stages.iter().filter(|stage| stage.counts) {
            stage.add(Counter::ResponseTime, ending.response_time / 1000);
            stage.add(counter, 1);
        }
    }

    /// Ends a call that did not run. A grant refunds itself when it is dropped unspent.
    pub(super) fn withdraw(&mut self, now: Nanos) {
        self.pause(now);
        let keeps_charge = self.flags.keeps_charge && matches!(self.phase, Phase::Paused { .. });
        let demand = self.demand(now);
        for (limiter, permit) in permits(&mut self.judged, &self.stages).rev() {
            if !keeps_charge {
                limiter.refund(permit, &demand);
            }
            limiter.release(permit, now);
        }
        if keeps_charge {
            self.grants.iter_mut().for_each(|grant| grant.spend());
        }
    }

    /// Ends a call whose request a layer further in has refused.
    pub(super) fn withdraw_for(&mut self, blocked: &Blocked) {
        self.withdraw(self.now());
        // That layer has counted the block at its own resource. A request that an API group refuses
        // never reaches its route.
        let is_group = blocked.local.caller.name().role == CallRole::ApiGroup;
        let is_uncounted = |own: &&Stage| own.counts && !is_group && !own.is_at(&blocked.local);
        if let Some(own) = self.stages.last().filter(is_uncounted) {
            own.add(Counter::Blocked(blocked.kind()), 1);
        }
    }

    /// Ends a call that was dropped.
    pub(super) fn abandon(&mut self) {
        match self.phase {
            Phase::Running { .. } | Phase::Responded { .. } => self.finish(Outcome::Cancelled),
            Phase::Checking | Phase::Waiting(_) | Phase::Paused { .. } => self.withdraw(self.now()),
        }
    }

    /// The call as it would end now.
    #[inline]
    fn ending(&mut self, outcome: Outcome) -> Ending {
        let now = self.now();
        // Middleware between two layers can end the inner one's wait with a response of its own.
        self.unpause(now);
        let response_time = match self.phase {
            Phase::Running { since } => now.saturating_sub(since),
            Phase::Responded { response_time } => response_time,
            Phase::Checking | Phase::Waiting(_) | Phase::Paused { .. } => 0,
        };
        Ending { outcome, now, response_time, weight: self.flags.weight }
    }
}
