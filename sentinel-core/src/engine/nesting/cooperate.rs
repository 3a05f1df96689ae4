//! What layers on one request do for each other, so that together they act as one.
//!
//! They count the request once and apply each rule once. While an inner layer makes the request
//! wait, the outer ones are paused. When it refuses, they withdraw their calls.

use std::marker::PhantomData;
use std::sync::Arc;

use super::outer::{OuterLayers, belongs_to};
use super::stack::{self, with_enclosing};
use crate::RuleKind;
use crate::check::{Check, Outcome};
use crate::clock::Nanos;
use crate::engine::call::{Blocked, CallGuard, CallState, Judged, Position, RequestId, Stage};
use crate::engine::resources::LocalResource;
use crate::engine::rules::Kinds;
use crate::services::Services;

/// Writes the entrance of a call that is made inside `enclosing`: the nearest one that was given,
/// or else the resource of the nearest inbound call.
#[inline]
pub(crate) fn inherit_entrance(enclosing: &[CallGuard], engine: &Services, entrance: &mut String) {
    let calls = || {
        let all = enclosing.iter().rev().filter_map(CallGuard::state);
        all.filter(|call| belongs_to(call, engine))
    };
    let given = calls().map(|call| call.entrance.as_str()).find(|given| !given.is_empty());
    let resource = || Some(calls().find(|call| call.flags.inbound)?.stages.last()?.name());
    entrance.push_str(given.or_else(resource).unwrap_or_default());
}

impl OuterLayers<'_> {
    /// Adds a stage at the resource `name` to a call's `stages`, if one of these layers has one.
    /// It goes by that layer's plan and counters, and leaves the counting of the call to that layer.
    pub(crate) fn share_stage(
        &self,
        (name, kinds): (&str, Kinds),
        stages: &mut Vec<Stage>,
        judged_outside: &mut Vec<Judged>,
    ) -> bool {
        let number = stages.len();
        for outer in self.iter() {
            let Some(at) = outer.stages.iter().position(|stage| stage.name() == name) else {
                continue;
            };
            if stages.len() == number {
                let shared = stages.push_mut(outer.stages[at].clone());
                (shared.kinds, shared.counts) = (kinds, false);
            }
            let may_matter =
                |judged: &Judged| judged.would_refuse || outer.stages[at].kinds.overlaps(kinds);
            for mut judged in
                outer.judged().filter(|it| it.id.stage as usize == at && may_matter(it))
            {
                judged.id.stage = number as u32;
                judged_outside.push(judged);
            }
        }
        stages.len() > number
    }

    /// System rules are checked once for a request, whatever its resources are.
    #[inline]
    pub(crate) fn check_system_rules(&self) -> bool {
        self.iter().any(|outer| outer.stages[0].kinds.has(RuleKind::System))
    }

    /// Whether one of them has already put the request to `check`, which belongs to `local`.
    fn have_applied(&self, local: &LocalResource, check: &Check) -> bool {
        self.iter().any(|outer| {
            outer.judged().filter(|judged| judged.is_final).any(|judged| {
                let (stage, theirs) = judged.id.find(&outer.stages);
                Arc::ptr_eq(&theirs.compiled.state, &check.compiled.state)
                    && (check.kind == RuleKind::System || stage.is_at(local))
            })
        })
    }
}

/// Places a new `call` inside `outer`, which forget how any earlier attempt at the request went.
/// Returns a warning to give once no call is borrowed.
#[inline]
pub(crate) fn join(call: &mut CallState, outer: &mut OuterLayers<'_>, now: Nanos) -> Warning {
    call.flags.position = outer.position;
    for outer in outer.iter_mut() {
        outer.flags.is_refused_inside = false;
        outer.unpause(now);
    }
    if outer.is_repeated { Warning::RepeatedLayer } else { Warning::None }
}

/// The time for which a call encloses the code that runs. A panic that drops it fails the call.
#[derive(Debug)]
#[must_use]
pub struct Inside<'a> {
    owner: &'a mut CallGuard,
    is_lent: bool,
    has_returned: bool,
    on_this_thread: PhantomData<*const ()>,
}

impl<'a> Inside<'a> {
    #[inline]
    pub(crate) fn enter(owner: &'a mut CallGuard) -> Self {
        Self { is_lent: lend(owner), has_returned: false, owner, on_this_thread: PhantomData }
    }

    /// Ends it, after the enclosed code has returned.
    #[inline]
    pub fn leave(mut self) {
        self.has_returned = true;
    }
}

impl Drop for Inside<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.is_lent {
            stack::pop(self.owner);
        }
        if !self.has_returned {
            self.owner.finish(Outcome::Failed);
        }
    }
}

/// Puts a call on the stack, unless it is no call.
#[inline]
fn lend(guard: &mut CallGuard) -> bool {
    let Some(position) = guard.state().map(|call| call.flags.position) else { return false };
    if position == Position::Unknown && !stack::is_empty() {
        guard.state_mut().into_iter().for_each(join_late);
    }
    stack::push(guard);
    true
}

/// Lets `decide` take a call further, and makes the outer layers wait for as long as it does.
/// The wait is then no part of their response time, and the request is not yet counted as admitted.
#[inline]
pub(crate) fn resume(
    call: &mut CallState,
    now: Nanos,
    decide: impl FnOnce(&mut CallState) -> Result<(), Blocked>,
) -> Result<(), Blocked> {
    let was_waiting = call.is_waiting();
    if was_waiting && call.flags.position == Position::Unknown && !stack::is_empty() {
        join_late(call);
    }
    decide(call)?;
    if call.flags.position == Position::Inner && (was_waiting || call.is_waiting()) {
        with_enclosing(|enclosing| {
            let request = call.flags.request.as_ref();
            for outer in OuterLayers::find(enclosing, call.services(), request).iter_mut() {
                if call.is_waiting() { outer.pause(now) } else { outer.unpause(now) }
            }
        });
    }
    Ok(())
}

/// Tells the layers around this point that `request` has been refused, if they are on it too.
/// The layer that refused calls this when its future yields the refusal.
pub fn report_refusal(request: &RequestId, blocked: &Blocked) {
    let local = &blocked.local;
    let is_charged_twice = with_enclosing(|enclosing| {
        let mut outer = OuterLayers::find(enclosing, &local.services, Some(request));
        outer.iter_mut().for_each(|outer| outer.flags.is_refused_inside = true);
        outer.have_applied(local, blocked.check())
    });
    if is_charged_twice {
        Warning::DoubleCharge.give(&local.services, blocked.resource());
    }
}

/// Joins layers that were out of sight when the call was checked. A `Buffer` calls its service on
/// another task, but the future that it gets is polled inside the outer layers.
#[cold]
fn join_late(call: &mut CallState) {
    if call.has_responded() {
        return;
    }
    let (services, now) = (call.stages[0].local.services.clone(), call.now());
    let warning = with_enclosing(|enclosing| {
        let mut outer = OuterLayers::find(enclosing, &services, call.flags.request.as_ref());
        let warning = join(call, &mut outer, now);
        if outer.is_empty() {
            return warning;
        }
        // Takes the admission off the counters, and puts it back on those that remain its own.
        call.pause(now);
        for stage in &mut call.stages {
            let is_there = |theirs: &Stage| theirs.is_at(&stage.local);
            stage.counts &= !outer.iter().any(|outer| outer.stages.iter().any(is_there));
        }
        call.unpause(now);
        let mut applied = call.judged().map(|judged| judged.id.find(&call.stages));
        let is_twice = applied.any(|(stage, check)| outer.have_applied(&stage.local, check));
        if is_twice { Warning::DoubleCharge } else { Warning::None }
    });
    warning.give(&services, call.stages.last().map_or("", Stage::name));
}

/// A stack of layers that limits a request more than its rules say.
#[derive(Clone, Copy)]
#[must_use]
pub(crate) enum Warning {
    None,
    RepeatedLayer,
    DoubleCharge,
}

impl Warning {
    #[inline]
    pub(crate) fn give(self, services: &Services, resource: &str) {
        let (flag, message) = match self {
            Self::None => return,
            Self::RepeatedLayer => (
                &services.warned.of_a_repeated_layer,
                "a request met the same layer twice on the same path, and is counted as two \
                 requests: that is right if a handler called its own route, but if the layer was \
                 added twice, remove one",
            ),
            Self::DoubleCharge => (
                &services.warned.of_a_double_charge,
                "two layers with a `Buffer` between them check the same rule, so each request is \
                 charged twice: put both on one side of the `Buffer`, or use single layers that \
                 check different kinds of rule",
            ),
        };
        if flag.is_first() {
            tracing::warn!(resource, "{message}");
        }
    }
}
