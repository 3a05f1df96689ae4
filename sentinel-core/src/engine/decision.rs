//! Decides on a call: at its arrival, and again after each wait.

use std::fmt;
use std::task::{Context, Poll};
use std::time::Duration;

use super::call::{Blocked, CallFlags, CallGuard, CallState, RequestId};
use super::entry::Entry;
use super::nesting::{self, OuterLayers};
use super::parts::Engine;
use super::stages::{self, LayerChecks};
use crate::Call;
use crate::check::Input;
use crate::clock::Nanos;

/// The engine's answer to a call.
#[derive(Debug)]
#[must_use = "dropping a decision cancels the call"]
pub enum Decision {
    /// The call may run now.
    Admitted(Entry),
    /// The call must wait, and then be resumed.
    Wait(Ticket),
    /// The call is refused.
    Blocked(Blocked),
}

/// Decides on a new call. `id` is given by a layer, and lets other layers on its request find it.
pub(super) fn decide(
    engine: &Engine,
    input: &Input<'_>,
    checks: &LayerChecks,
    id: Option<&RequestId>,
) -> Decision {
    let (services, Call { weight, prioritized, inbound, .. }) = (&*engine.services, *input.call);
    let (request, keeps_charge) = (id.copied(), checks.keeps_charge);
    let flags =
        CallFlags { weight, prioritized, inbound, keeps_charge, request, ..Default::default() };
    let (now, mut entrance) = (services.clock.now(), String::new());

    let mut warning = None;
    let mut guard = CallGuard::new(flags, |call| {
        nesting::with_enclosing(|enclosing| {
            // The call borrows the text until it has been checked.
            entrance = std::mem::take(&mut call.entrance);
            match input.call.entrance {
                Some(given) => entrance.push_str(given),
                None if inbound && input.request.is_some() => {}
                None => nesting::inherit_entrance(enclosing, services, &mut entrance),
            }
            let input = Input { call: &input.call.entrance(&entrance), ..*input };
            let mut outer = OuterLayers::find(enclosing, services, id);
            stages::open(engine, call, (&input, checks), &outer, now);
            warning = Some(nesting::join(call, &mut outer, now));
        });
    });
    warning.into_iter().for_each(|warning| warning.give(services, input.call.resource));
    advance(guard.take(), now, |call| {
        let checked = call.check(&Input { call: &input.call.entrance(&entrance), ..*input }, now);
        call.entrance = entrance;
        checked
    })
}

/// What a call has come to, once `step` has taken it as far as it can go now.
#[inline]
fn advance(
    mut guard: CallGuard,
    now: Nanos,
    step: impl FnOnce(&mut CallState) -> Result<(), Blocked>,
) -> Decision {
    let Some(call) = guard.state_mut() else { return Decision::Admitted(Entry(guard)) };
    match nesting::resume(call, now, step) {
        Ok(()) if call.is_waiting() => Decision::Wait(Ticket(guard)),
        Ok(()) => Decision::Admitted(Entry(guard)),
        Err(blocked) => {
            guard.withdraw(now);
            Decision::Blocked(blocked)
        }
    }
}

/// A call that must wait, for its turn in a queue or for a decision from Redis.
///
/// Wait for [`delay`](Self::delay), then [`resume`](Self::resume). Dropping the ticket refunds what
/// the call has taken, except its turn in a queue.
#[must_use = "dropping a ticket abandons the call"]
pub struct Ticket(CallGuard);

impl Ticket {
    /// How much longer the wait lasts at most.
    pub fn delay(&self) -> Duration {
        let left = |call: &CallState| Some(call.waits_until()?.saturating_sub(call.now()));
        Duration::from_nanos(self.0.state().and_then(left).unwrap_or(0))
    }

    /// Ready when an outside decision has ended the wait before its [`delay`](Self::delay).
    /// For a turn in a queue it stays pending, so poll it beside a timer.
    pub fn poll_decided(&self, cx: &mut Context<'_>) -> Poll<()> {
        self.0.state().map_or(Poll::Pending, |call| call.poll_wait_ended_early(cx))
    }

    /// Runs the remaining rules, which may admit the call, refuse it or make it wait again.
    /// Called too early, it gives the ticket back.
    pub fn resume(self) -> Decision {
        let now = self.0.state().map_or(0, CallState::now);
        advance(self.0, now, |call| call.resume(now))
    }
}

impl fmt::Debug for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ticket").field("delay", &self.delay()).finish()
    }
}
