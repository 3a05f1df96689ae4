//! The interface between a call and the rule that counts it.

use std::fmt::Debug;

use crate::BreakerState;
use crate::clock::Nanos;
use crate::fleet::Method;
use crate::meter::breaker::ProbeId;
use crate::meter::key::Key;
use crate::meter::table::Pin;
use crate::meter::window::Tag;

/// How one rule counts the calls of one resource.
///
/// A permit from [`acquire`](Self::acquire) ends in exactly one of two ways:
/// [`finish`](Self::finish) if its call ran, and else [`release`](Self::release), most often after
/// a [`refund`](Self::refund). The other methods tell of what happens in between.
#[allow(unused_variables, reason = "by default a method does nothing")]
pub(crate) trait Limiter: Debug + Send + Sync {
    /// Checks and takes in one step, and writes in the empty `permit` what it must remember.
    /// `key` is the value that has an allowance of its own, if the rule has keys.
    fn acquire(&self, key: Option<&Key>, demand: &Demand, permit: &mut Permit) -> Acquired;

    /// The call has waited until the permit was `due`.
    fn wake(&self, permit: &mut Permit, demand: &Demand) {}

    /// The call has passed every rule and runs from now. Only for a permit that `follows_start`.
    fn start(&self, permit: &mut Permit, now: Nanos) {}

    /// Undoes [`start`](Self::start), because a layer further in has queued or refused the call.
    fn pause(&self, permit: &mut Permit) {}

    /// The response has begun, and its body is yet to end.
    fn respond(&self, permit: &mut Permit, head: &Ending) {}

    /// The call ran and has ended.
    fn finish(&self, permit: &Permit, ending: &Ending) {
        self.release(permit, ending.now);
    }

    /// Gives back the rate that the call spent.
    fn refund(&self, permit: &Permit, demand: &Demand) {}

    /// Frees what the call holds only while it lasts, such as its share of a concurrency limit.
    fn release(&self, permit: &Permit, now: Nanos) {}

    /// What is left of the limit that gave `permit`, if it is a rate that clients may be told of.
    fn allowance(&self, permit: &Permit, now: Nanos) -> Option<Allowance> {
        None
    }

    /// How a fleet would count this call, or `None` if the answer does not depend on any count.
    fn cluster_method(&self, key: Option<&Key>, weight: u32) -> Option<Method> {
        None
    }

    /// The state of its circuit breaker, if it is one.
    fn breaker_state(&self, now: Nanos) -> Option<BreakerState> {
        None
    }

    /// Whether a new limiter would decide the same, so that an idle resource may be dropped.
    fn is_at_rest(&self, now: Nanos) -> bool {
        true
    }
}

/// What a call asks of a rule.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    pub(crate) now: Nanos,
    pub(crate) weight: u32,
    pub(crate) prioritized: bool,
    /// The limit is divided among this many instances: more than 1 only while a fleet is cut off.
    pub(crate) instances: u32,
}

impl Demand {
    /// This instance's part of a limit. Each keeps one call at least, or a large fleet would admit none.
    #[inline]
    pub(super) fn share_of(&self, limit: f64) -> f64 {
        if self.instances == 1 {
            return limit;
        }
        (limit / f64::from(self.instances)).max(limit.min(1.0))
    }
}

/// What a rule gave a call. Each kind of limiter uses the fields that it needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Permit {
    /// The call goes on at this time. Any time that is not in the future means at once.
    pub(crate) due: Nanos,
    /// Whether the limiter wants to hear of [`Limiter::start`] and [`Limiter::pause`].
    pub(crate) follows_start: bool,
    /// Whether the call's outcome has been recorded already, when its response began.
    pub(super) is_recorded: bool,
    /// Where the call's key is in the rule's table.
    pub(super) slot: Option<Pin>,
    /// Where a window counted the call.
    pub(super) counted: Option<Tag>,
    /// Where warm-up counted the call as let through.
    pub(super) warmed: Option<Tag>,
    pub(super) probe: Option<ProbeId>,
}

pub(crate) type Acquired = Result<(), Refused>;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Refused {
    /// When the same call would pass, if that is known.
    pub(crate) retry_at: Option<Nanos>,
    /// The limit that was reached, if it is a rate that clients may be told of.
    pub(crate) limit: Option<u64>,
}

impl Refused {
    pub(crate) fn until(retry_at: Option<Nanos>) -> Self {
        Self { retry_at, limit: None }
    }
}

/// How a call ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Succeeded,
    Failed,
    Cancelled,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ending {
    pub(crate) outcome: Outcome,
    pub(crate) now: Nanos,
    pub(crate) response_time: Nanos,
    pub(crate) weight: u32,
}

/// What is left of a rate rule's limit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    pub(crate) limit: u64,
    pub(crate) remaining: u64,
    pub(crate) renews_at: Nanos,
}
