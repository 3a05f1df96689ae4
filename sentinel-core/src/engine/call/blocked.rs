//! A refusal.

use std::fmt;
use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use super::stage::{CheckId, Stage};
use crate::check::{Check, Refused};
use crate::clock::Nanos;
use crate::engine::resources::LocalResource;
use crate::{Rule, RuleKind};

/// Why a call was refused. The call has spent nothing.
#[derive(Clone)]
pub struct Blocked {
    pub(crate) local: Arc<LocalResource>,
    /// The call's own resource, if an API group refused it.
    route: Option<Arc<LocalResource>>,
    /// The position of the check in the plan of `local`.
    position: usize,
    /// In nanoseconds.
    retry_after: Option<NonZeroU64>,
    limit: Option<NonZeroU64>,
}

impl Blocked {
    pub(super) fn new(stages: &[Stage], id: CheckId, refused: &Refused, now: Nanos) -> Self {
        let wait = refused.retry_at.map(|at| at.saturating_sub(now).max(1));
        Self {
            local: stages[id.stage as usize].local.clone(),
            route: stages[id.stage as usize + 1..].last().map(|own| own.local.clone()),
            position: id.position as usize,
            retry_after: wait.and_then(NonZeroU64::new),
            limit: refused.limit.and_then(NonZeroU64::new),
        }
    }

    pub(crate) fn check(&self) -> &Check {
        &self.local.plan.checks[self.position]
    }

    /// The kind of rule that refused it.
    pub fn kind(&self) -> RuleKind {
        self.check().kind
    }

    /// The resource or API group that refused it, or [`OVERFLOW`](crate::OVERFLOW) for a
    /// resource that is not tracked.
    pub fn resource(&self) -> &str {
        &self.local.resource.name
    }

    /// The resource that was called. It differs from [`resource`](Self::resource) only when an API
    /// group refused a request on the way to its route.
    pub fn route(&self) -> &str {
        &self.route.as_ref().unwrap_or(&self.local).resource.name
    }

    /// The rule that refused it.
    pub fn rule(&self) -> &Rule {
        &self.check().compiled.rule
    }

    /// How long after the refusal this rule would pass the same call, given no other traffic.
    ///
    /// `None` when nobody can know, as for a limit on concurrency, or when it never would.
    pub fn retry_after(&self) -> Option<Duration> {
        self.retry_after.map(|nanos| Duration::from_nanos(nanos.get()))
    }

    /// The quota that was used up, if a local window or token bucket refused the call.
    pub fn quota(&self) -> Option<Quota> {
        Some(Quota { limit: self.limit?.get(), remaining: 0, reset: self.retry_after()? })
    }
}

impl fmt::Display for Blocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} was blocked by {} rule ", self.resource(), self.kind())?;
        match self.rule().id() {
            Some(id) => write!(f, "{id:?}"),
            None => write!(f, "{}", self.check().compiled.index + 1),
        }
    }
}

impl fmt::Debug for Blocked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Blocked")
            .field("kind", &self.kind())
            .field("resource", &self.resource())
            .field("rule", self.rule())
            .field("retry_after", &self.retry_after())
            .finish()
    }
}

impl std::error::Error for Blocked {}

/// How much of a rate limit is left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Quota {
    pub(super) limit: u64,
    pub(super) remaining: u64,
    pub(super) reset: Duration,
}

impl Quota {
    /// The most that the window or bucket allows at once, burst included.
    pub fn limit(&self) -> u64 {
        self.limit
    }

    /// What is left of it.
    pub fn remaining(&self) -> u64 {
        self.remaining
    }

    /// The time until more is available.
    pub fn reset(&self) -> Duration {
        self.reset
    }
}
