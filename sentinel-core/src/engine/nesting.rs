//! Calls inside calls: stacked layers, and calls that a handler makes.
//!
//! The layers right around a layer that have its direction are on the same request.

use std::sync::Arc;

use super::run::{CheckId, Phase, Run, Stage};
use super::services::Services;
use crate::RuleKind;
use crate::check::Check;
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

    fn is_stacked_on(&self, outer: &Self) -> bool {
        self.call.is_layer && outer.call.is_layer && outer.call.inbound == self.call.inbound
    }

    /// Whether outer layers count this inbound request, and all under other names than `resource`.
    pub(super) fn is_inner_resource(
        &self,
        resource: &str,
        innermost: &Self,
        services: &Arc<Services>,
    ) -> bool {
        let layers =
            innermost.outward().take_while(|outer| self.call.inbound && self.is_stacked_on(outer));
        let mut own_stages = layers
            .filter(|outer| outer.engine() == Some(Arc::as_ptr(services)))
            .filter_map(|outer| outer.stages.last())
            .peekable();
        own_stages.peek().is_some()
            && own_stages.all(|stage| *stage.lane.resource.name != *resource)
    }

    /// Leaves to the outer layers what they already do: counting a resource, system rules, and
    /// any other rule that they have passed the request through.
    pub(super) fn join(&mut self, innermost: &Self) {
        self.call.joined = true;
        for layer in innermost.outward() {
            if !self.is_stacked_on(layer) {
                break;
            }
            if layer.engine() == self.engine() {
                self.defer_to(layer);
            }
        }
    }

    fn defer_to(&mut self, layer: &Self) {
        for (number, stage) in (0..).zip(&mut self.stages) {
            for (outer_number, outer) in (0..).zip(&layer.stages) {
                if outer.kinds.has(RuleKind::System) {
                    stage.kinds = stage.kinds.without(RuleKind::System);
                }
                if !Arc::ptr_eq(&stage.lane.resource, &outer.lane.resource) {
                    continue;
                }
                stage.counts = false;
                stage.would_block |= outer.would_block;
                let is_own = outer_number as usize + 1 == layer.stages.len();
                if is_own && outer.counts && !Arc::ptr_eq(&stage.lane.caller, &outer.lane.caller) {
                    self.counted_as = Some(outer.lane.caller.clone());
                }
                if stage.kinds.overlaps(outer.kinds) {
                    let held = layer.holds.iter().filter(|(id, _)| id.stage == outer_number);
                    let passed =
                        held.filter_map(|(id, _)| stage.position_of(id.find(&layer.stages).1));
                    self.passed_outside
                        .extend(passed.map(|check| CheckId { stage: number, check }));
                    self.call.is_plain = false;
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
        while let Some(outer) = next.filter(|outer| self.is_stacked_on(outer)) {
            let waits = self.wait.is_some();
            if waits == (outer.call.phase == Phase::Running) && outer.engine() == self.engine() {
                if waits { outer.pause(now) } else { outer.unpause(now) }
            }
            next = outer.next.as_deref_mut();
        }
    }
}

impl Stage {
    /// Where its plan has the rule of `check`, which may be from before a reload.
    fn position_of(&self, check: &Check) -> Option<u32> {
        let is_same = |other: &Check| Arc::ptr_eq(&other.active.lineage, &check.active.lineage);
        self.lane.plan.checks.iter().position(is_same).map(|position| position as u32)
    }
}
