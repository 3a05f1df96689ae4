//! Calls inside calls: stacked layers, and calls that a handler makes.
//!
//! The calls right around a call that have its direction are other layers on the same request.

use std::sync::Arc;

use super::run::{Phase, Run, Stage};
use super::services::Services;
use crate::RuleKind;
use crate::clock::Nanos;

impl Run {
    /// Tells the calls of one engine from those of another.
    fn engine(&self) -> Option<*const Services> {
        self.stages.first().map(|stage| Arc::as_ptr(&stage.lane.services))
    }

    fn outward(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |run| run.next.as_deref())
    }

    /// The entrance of a call made inside this one: the request's own, or else its resource.
    pub(super) fn entrance_within(&self, services: &Arc<Services>) -> Option<&str> {
        let runs = || self.outward().filter(|run| run.engine() == Some(Arc::as_ptr(services)));
        let given = runs().map(|run| run.entrance.as_str()).find(|entrance| !entrance.is_empty());
        given.or_else(|| {
            Some(&runs().find(|run| run.call.inbound)?.stages.last()?.lane.resource.name)
        })
    }

    /// Leaves to the outer layers what they already do: counting a resource, and system rules.
    pub(super) fn join(&mut self, innermost: &Self) {
        let (engine, inbound) = (self.engine(), self.call.inbound);
        self.call.joined = true;
        for layer in innermost.outward().take_while(|outer| outer.call.inbound == inbound) {
            if layer.engine() == engine {
                for outer in &layer.stages {
                    self.stages.iter_mut().for_each(|stage| stage.defer_to(outer));
                    if self
                        .stages
                        .last()
                        .is_some_and(|own| own.is_counted_under_another_name_by(outer))
                    {
                        self.counted_as = Some(outer.lane.caller.clone());
                    }
                }
            }
        }
    }

    /// Joins layers that were out of sight at admission: behind a `Buffer`, that is on another task.
    #[cold]
    pub(super) fn join_late(&mut self, innermost: &Self) {
        if self.call.phase == Phase::Running {
            let started = self.call.started;
            self.pause(started);
            self.join(innermost);
            self.unpause(started);
        }
    }

    /// Makes the outer layers wait while this call does, so that the wait is no part of their
    /// response time and the request is not yet counted as admitted.
    pub(super) fn lead(&self, innermost: &mut Self, now: Nanos) {
        let mut next = Some(innermost);
        while let Some(outer) = next.filter(|outer| outer.call.inbound == self.call.inbound) {
            let waits = self.wait.is_some();
            if waits == (outer.call.phase == Phase::Running) && outer.engine() == self.engine() {
                if waits { outer.pause(now) } else { outer.unpause(now) }
            }
            next = outer.next.as_deref_mut();
        }
    }
}

impl Stage {
    fn defer_to(&mut self, outer: &Self) {
        if outer.kinds.has(RuleKind::System) {
            self.kinds = self.kinds.without(RuleKind::System);
        }
        if Arc::ptr_eq(&self.lane.resource, &outer.lane.resource) {
            self.counts = false;
            self.would_block |= outer.would_block;
        }
    }

    fn is_counted_under_another_name_by(&self, outer: &Self) -> bool {
        outer.counts
            && Arc::ptr_eq(&self.lane.resource, &outer.lane.resource)
            && !Arc::ptr_eq(&self.lane.caller, &outer.lane.caller)
    }
}
