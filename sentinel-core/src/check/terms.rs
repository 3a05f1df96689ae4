//! What passes between a call and a check.

use super::FlowTaken;
use crate::clock::Nanos;
use crate::meter::breaker::ProbeId;
use crate::meter::table::Pin;
use crate::meter::window::Tag;

/// What a call asks of a rule.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    pub(crate) now: Nanos,
    pub(crate) weight: u32,
    pub(crate) prioritized: bool,
    /// The limit is divided among this many instances: more than 1 only while a fleet is cut off.
    pub(crate) instances: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Passed {
    pub(crate) taken: Taken,
    /// The call goes on at this time. Any time not in the future means at once.
    pub(crate) due: Nanos,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Refused {
    pub(crate) retry_at: Option<Nanos>,
}

/// The receipt for what a rule gave a call.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum Taken {
    Nothing,
    /// The two commonest kinds of `Flow`, which are quicker to write and to tell apart.
    Counted(Tag),
    Place,
    Flow(FlowTaken),
    Value(Pin),
    Breaker(Option<ProbeId>),
    Load,
}

impl Taken {
    /// Whether nothing is left to do with it when the call has run.
    #[inline(always)]
    pub(crate) fn is_spent(&self) -> bool {
        matches!(self, Self::Counted(_))
    }

    /// Whether its check must hear when the call starts to run.
    #[inline]
    pub(crate) fn follows_the_call(&self) -> bool {
        matches!(self, Self::Breaker(Some(_)) | Self::Load)
    }

    pub(super) fn as_flow(&self) -> Option<FlowTaken> {
        match *self {
            Self::Counted(tag) => Some(FlowTaken { counted: Some(tag), ..Default::default() }),
            Self::Place => Some(FlowTaken { place: true, ..Default::default() }),
            Self::Flow(taken) => Some(taken),
            _ => None,
        }
    }

    pub(super) fn at_once(self) -> Passed {
        Passed { taken: self, due: 0 }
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

/// One instance's part of a limit. Each keeps at least one call, or a large fleet would admit none.
#[inline]
pub(super) fn share(limit: f64, instances: u32) -> f64 {
    if instances > 1 { (limit / f64::from(instances)).max(limit.min(1.0)) } else { limit }
}
