//! What a layer does with an entry between its admission and its end.

use std::sync::Arc;
use std::time::Duration;

use super::held::Held;
use super::resource::Part;
use super::run::Stage;
use super::{Blocked, Entry};
use crate::check::Outcome;
use crate::clock::nanos;
use crate::stats::Counter;

/// The methods of an [`Entry`] that only layers need.
pub trait Layered {
    /// An entry for no call, on which every method does nothing.
    fn none() -> Self;

    /// Moves the call out, and leaves [`none`](Self::none).
    fn take(&mut self) -> Self;

    /// Whether it stands for a call.
    fn is_some(&self) -> bool;

    /// Whether it stands for an outbound call.
    fn is_outbound(&self) -> bool;

    /// Notes that the response will have no body to wait for, whatever it seems to have.
    fn expect_no_body(&mut self);

    /// Whether a response's body is part of the call.
    fn expects_body(&self) -> bool;

    /// Counts the call as failed if it is cancelled after `after` with no response.
    fn fail_if_cancelled_after(&mut self, after: Duration);

    /// Stops the response time: the head has come, and the body is yet to end.
    /// Breakers hear of a `failed` head at once.
    fn respond(&mut self, failed: bool);

    /// Hands everything back and records a block, if it was an inner layer that gave `blocked`.
    /// To an inbound call, the refusal of an outbound one is a response like any other.
    fn refuse_if_inner(&mut self, blocked: &Blocked);
}

impl Layered for Entry {
    #[inline]
    fn none() -> Self {
        Self(Held::of(None))
    }

    #[inline]
    fn take(&mut self) -> Self {
        Self(Held::of(self.0.0.take()))
    }

    #[inline]
    fn is_some(&self) -> bool {
        self.0.0.is_some()
    }

    fn is_outbound(&self) -> bool {
        self.0.0.as_ref().is_some_and(|run| !run.call.inbound)
    }

    fn expect_no_body(&mut self) {
        if let Some(run) = self.0.0.as_mut() {
            run.call.has_no_body = true;
        }
    }

    #[inline]
    fn expects_body(&self) -> bool {
        self.0.0.as_ref().is_some_and(|run| !run.call.has_no_body)
    }

    fn fail_if_cancelled_after(&mut self, after: Duration) {
        if let Some(run) = self.0.0.as_mut() {
            run.call.fails_if_cancelled_after = Some(nanos(after));
        }
    }

    fn respond(&mut self, failed: bool) {
        let Some(run) = self.0.0.as_deref_mut() else { return };
        let head = run.ending(if failed { Outcome::Failed } else { Outcome::Succeeded });
        if failed {
            run.judge(head);
        } else if run.call.is_followed {
            for (id, taken) in &mut run.holds {
                let (lane, check) = id.find(&run.stages);
                check.respond(taken, head, &lane.listener(check));
            }
        }
    }

    fn refuse_if_inner(&mut self, blocked: &Blocked) {
        let part = blocked.lane.caller.name().part;
        let inbound = part != Part::Outbound;
        let Some(mut run) = self.0.0.take_if(|run| run.call.inbound == inbound) else { return };
        run.hand_back(run.now());
        // The layer that refused has counted the block at its own resource. A request that an API
        // group refuses never reaches its route.
        let is_elsewhere = |stage: &&Stage| {
            part != Part::ApiGroup && !Arc::ptr_eq(&stage.lane.resource, &blocked.lane.resource)
        };
        if let Some(stage) = run.stages.last().filter(is_elsewhere) {
            stage.count(run.at_home(), Counter::Blocked(blocked.kind()), 1);
        }
        run.recycle();
    }
}
