//! The state of one call.
//!
//! ```text
//!            ┌─ Waiting ◄─┐      ┌─ Paused ◄─┐
//!            ▼            │      ▼           │
//!   new ─► Checking ──────┴─► Running ───────┴─► Responded
//! ```
//!
//! From any phase a call ends, exactly once, in one of two ways. It is **finished** if it ran: its
//! outcome is recorded and its rates stay spent. It is **withdrawn** if it did not, because it was
//! refused or dropped before `Running` or in `Paused`: its rates are refunded. Either way its
//! concurrency permits are released.
//!
//! # Invariants
//!
//! 1. `stages` is not empty and does not change once checking has begun. Its last is the call's own
//!    resource. Each keeps its plan alive, so a [`CheckId`] stays valid whatever is loaded.
//! 2. `pending` is empty unless the call is `Checking` or `Waiting`.
//! 3. The call counts as admitted, `fed` has its entries, and limiters have been told to start,
//!    exactly while it is `Running` or `Responded`.
//! 4. Every permit in `judged` and `fed`, and every grant, ends once, when the call does.
//!    [`CallGuard`](super::guard::CallGuard) sees to that on a drop or a panic too.
//! 5. No code of the user's runs between taking a permit and recording it here.

use std::collections::VecDeque;
use std::task::{Context, Poll};

use super::pending::{PendingCheck, Wait};
use super::request::{Position, RequestId};
use super::stage::{CheckId, Stage};
use crate::check::{Demand, Permit};
use crate::clock::Nanos;
use crate::fleet::Grant;
use crate::services::Services;

#[derive(Debug, Default)]
pub(crate) struct CallState {
    pub(super) phase: Phase,
    pub(crate) flags: CallFlags,
    pub(crate) stages: Vec<Stage>,
    /// The call's entrance, for the calls that are made inside it. Empty if it has none.
    pub(crate) entrance: String,
    /// The checks that an outer layer has judged the same request by.
    pub(crate) judged_outside: Vec<Judged>,
    /// The checks that the call has passed, each with its permit if it took one.
    pub(super) judged: Vec<(Judged, Option<Permit>)>,
    /// What rules with `related` counted. The position is among the plan's feeds.
    pub(super) fed: Vec<(CheckId, Permit)>,
    /// What the fleet gave.
    pub(super) grants: Vec<Box<dyn Grant>>,
    /// The checks that come after the wait, and then those that the fleet decides.
    pub(super) pending: VecDeque<PendingCheck>,
}

#[derive(Debug, Default)]
pub(super) enum Phase {
    #[default]
    Checking,
    Waiting(Wait),
    /// Admitted. Its response time runs from `since`.
    Running {
        since: Nanos,
    },
    /// Admitted, but a layer further in is making the same request wait.
    Paused {
        ran_for: Nanos,
    },
    /// Its response has begun, and the body is yet to end.
    Responded {
        response_time: Nanos,
    },
}

/// What is set anew for each call.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CallFlags {
    pub(crate) weight: u32,
    pub(crate) prioritized: bool,
    pub(crate) inbound: bool,
    /// Whether its rates stay spent if it is withdrawn after it was admitted.
    pub(crate) keeps_charge: bool,
    /// Set if a layer made the call. This and the next two belong to `nesting`.
    pub(crate) request: Option<RequestId>,
    pub(crate) position: Position,
    /// Whether the latest layer further in to see this request has refused it.
    pub(crate) is_refused_inside: bool,
}

/// A check that a request has been through.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Judged {
    pub(crate) id: CheckId,
    /// Whether the rule had its origin or key, and counted the request. If not, a layer further in
    /// that has them judges the request again.
    pub(crate) is_final: bool,
}

impl CallState {
    #[inline]
    pub(crate) fn services(&self) -> &Services {
        &self.stages[0].local.services
    }

    #[inline]
    pub(crate) fn now(&self) -> Nanos {
        self.services().clock.now()
    }

    pub(crate) fn judged(&self) -> impl Iterator<Item = Judged> {
        self.judged.iter().map(|(judged, _)| *judged)
    }

    pub(crate) fn is_waiting(&self) -> bool {
        matches!(self.phase, Phase::Waiting(_))
    }

    pub(crate) fn has_responded(&self) -> bool {
        matches!(self.phase, Phase::Responded { .. })
    }

    /// When its wait ends at the latest.
    pub(crate) fn waits_until(&self) -> Option<Nanos> {
        if let Phase::Waiting(wait) = &self.phase { Some(wait.until) } else { None }
    }

    pub(crate) fn poll_wait_ended_early(&self, cx: &mut Context<'_>) -> Poll<()> {
        if let Phase::Waiting(wait) = &self.phase {
            wait.poll_ended_early(cx)
        } else {
            Poll::Pending
        }
    }

    /// How long it has been running with no response.
    pub(crate) fn running_for(&self) -> Option<Nanos> {
        let Phase::Running { since } = self.phase else { return None };
        Some(self.now().saturating_sub(since))
    }

    #[inline]
    pub(super) fn demand(&self, now: Nanos) -> Demand {
        let CallFlags { weight, prioritized, .. } = self.flags;
        Demand { now, weight, prioritized, instances: 1 }
    }

    /// Empties the state of a call that has ended, and keeps its buffers.
    #[inline]
    pub(super) fn clear(&mut self) {
        let Self {
            phase,
            flags: _,
            stages,
            entrance,
            judged_outside,
            judged,
            fed,
            grants,
            pending,
        } = self;
        *phase = Phase::Checking;
        stages.clear();
        entrance.clear();
        judged_outside.clear();
        judged.clear();
        fed.clear();
        grants.clear();
        pending.clear();
    }
}
