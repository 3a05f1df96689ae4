//! Calls inside calls: stacked layers, and calls that a handler makes.
//!
//! Each function takes the entries around the call, outermost first. Those that are next to it and
//! have its direction are other layers on the same request.

use std::sync::Arc;
use std::time::Duration;

use super::plan::Kinds;
use super::run::{Facts, Held, Phase, Run, Stage};
use super::services::Services;
use super::{Blocked, Decision, Entry, Sentinel, Ticket};
use crate::check::{Input, Outcome};
use crate::clock::{Nanos, nanos};
use crate::request::Request;
use crate::stats::{Counter, Role};
use crate::sync::thread_token;
use crate::{Call, RuleKind};

/// Like [`Sentinel::enter`], but checks only `kinds` of rule at the call's own resource. With
/// gateway rules among them, an inbound `request` first enters its API groups.
#[inline]
pub fn enter_request(
    sentinel: &Sentinel,
    call: &Call<'_>,
    request: Option<&dyn Request>,
    kinds: Kinds,
    around: &mut [Entry],
) -> Decision {
    let engine = &*sentinel.0;
    let (mut run, now) = (Held::spare_run(), engine.services.clock.now());
    let (weight, prioritized, inbound) = (call.weight, call.prioritized, call.inbound);
    run.call = Facts { weight, prioritized, inbound, home: thread_token(), ..Facts::default() };

    let mut call = *call;
    if !inbound && call.entrance.is_none() {
        call.entrance = inherited_entrance(&engine.services, around);
    }
    if let Some(entrance) = call.entrance {
        run.entrance.push_str(entrance);
    }
    let path = request.filter(|_| inbound && kinds.has(RuleKind::Gateway));
    engine.open_stages(&mut run.stages, &call, path, kinds, now);
    if !around.is_empty() {
        run.join(around);
    }
    let decision = Held::new(run).begin(&Input { call: &call, request }, now);
    if !around.is_empty() {
        follow(&decision, around, now);
    }
    decision
}

/// Like [`Ticket::resume`], inside other calls.
pub fn resume_within(mut ticket: Ticket, around: &mut [Entry]) -> Decision {
    let now = ticket.0.get_mut().map_or(0, |run| {
        run.join(around);
        run.now()
    });
    let decision = ticket.0.resume(now);
    follow(&decision, around, now);
    decision
}

/// The entrance of the request that is being handled, or else its resource.
fn inherited_entrance<'a>(services: &Arc<Services>, around: &'a [Entry]) -> Option<&'a str> {
    let runs = || {
        around
            .iter()
            .rev()
            .filter_map(|entry| entry.0.get())
            .filter(|run| run.engine() == Some(Arc::as_ptr(services)))
    };
    let given = runs().map(|run| run.entrance.as_str()).find(|entrance| !entrance.is_empty());
    given.or_else(|| Some(&runs().find(|run| run.call.inbound)?.stages.last()?.lane.resource.name))
}

/// Makes the outer layers wait while this one does, so that the wait is no part of their response
/// time and the request is not yet counted as admitted.
fn follow(decision: &Decision, around: &mut [Entry], now: Nanos) {
    let (Decision::Admitted(Entry(held)) | Decision::Wait(Ticket(held))) = decision else { return };
    let Some(run) = held.get() else { return };
    let first = run.first_layer(around);
    let layers = around[first..].iter_mut().filter_map(|entry| entry.0.get_mut());
    for outer in layers.filter(|outer| outer.engine() == run.engine()) {
        if run.wait.is_some() { outer.pause(now) } else { outer.start(now) }
    }
}

impl Run {
    /// Tells the calls of one engine from those of another.
    fn engine(&self) -> Option<*const Services> {
        self.stages.first().map(|stage| Arc::as_ptr(&stage.lane.services))
    }

    /// Where the other layers on this request begin among the entries around it.
    fn first_layer(&self, around: &[Entry]) -> usize {
        let turns =
            |entry: &Entry| entry.0.get().is_some_and(|run| run.call.inbound != self.call.inbound);
        around.iter().rposition(turns).map_or(0, |at| at + 1)
    }

    /// Leaves to the outer layers what they already do: counting a resource, and system rules.
    fn join(&mut self, around: &[Entry]) {
        if around.is_empty() || std::mem::replace(&mut self.call.joined, true) {
            return;
        }
        let engine = self.engine();
        let layers = around[self.first_layer(around)..].iter().filter_map(|entry| entry.0.get());
        for outer in layers.filter(|outer| outer.engine() == engine).flat_map(|outer| &outer.stages)
        {
            self.stages.iter_mut().for_each(|stage| stage.defer_to(outer));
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
            if outer.counts && !Arc::ptr_eq(&self.lane.caller, &outer.lane.caller) {
                self.counted_as = Some(outer.lane.caller.clone());
            }
        }
    }
}

/// What a layer does with an entry between its admission and its end.
pub trait Layered {
    /// Joins outer layers that were not in sight when the call began, as behind a `Buffer`.
    fn join(&mut self, around: &[Entry]);

    /// Counts the call as failed if it is cancelled after `after` with no response.
    fn fail_if_cancelled_after(&mut self, after: Duration);

    /// Stops the response time: the head has come, and the body is yet to end.
    /// Breakers hear of a `failed` head at once.
    fn respond(&mut self, failed: bool);

    /// Whether `blocked` has this call's direction. To an inbound call, the refusal of an outbound
    /// one is a response like any other.
    fn is_refused_by(&self, blocked: &Blocked) -> bool;

    /// Hands everything back and records a block, because an inner layer refused the call.
    fn refuse(self, blocked: &Blocked);
}

impl Layered for Entry {
    fn join(&mut self, around: &[Entry]) {
        if let Some(run) =
            self.0.get_mut().filter(|run| !run.call.joined && run.call.phase == Phase::Running)
        {
            let started = run.call.started;
            run.pause(started);
            run.join(around);
            run.start(started);
        }
    }

    fn fail_if_cancelled_after(&mut self, after: Duration) {
        if let Some(run) = self.0.get_mut() {
            run.call.fails_if_cancelled_after = Some(nanos(after));
        }
    }

    fn respond(&mut self, failed: bool) {
        let Some(run) = self.0.get_mut() else { return };
        let head = run.ending(if failed { Outcome::Failed } else { Outcome::Succeeded });
        if failed {
            return run.judge(head);
        }
        for (id, taken) in run.holds.iter_mut().filter(|(_, taken)| taken.follows_the_call()) {
            let (lane, check) = id.find(&run.stages);
            check.respond(taken, head, &lane.listener(check));
        }
    }

    fn is_refused_by(&self, blocked: &Blocked) -> bool {
        let inbound = blocked.lane.caller.name().role != Role::Outbound;
        self.0.get().is_some_and(|run| run.call.inbound == inbound)
    }

    fn refuse(mut self, blocked: &Blocked) {
        self.0.finish(|run| {
            run.hand_back(run.now());
            // The layer that refused has counted the block at its own resource.
            let elsewhere =
                |stage: &&Stage| !Arc::ptr_eq(&stage.lane.resource, &blocked.lane.resource);
            if let Some(stage) = run.stages.last().filter(|stage| stage.counts).filter(elsewhere) {
                stage.lane.count(run.at_home(), Counter::Blocked(blocked.kind()), 1);
            }
        });
    }
}
