//! One of the resources that a call enters.

use std::sync::Arc;

use crate::RuleKind;
use crate::check::{Check, Feed};
use crate::engine::resources::LocalResource;
use crate::engine::rules::Kinds;
use crate::stats::Counter;
use crate::sync::thread_token;

/// A call's stages are the API groups of its request, and then its own resource.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub(crate) local: Arc<LocalResource>,
    /// The kinds of rule that the call checks here.
    pub(crate) kinds: Kinds,
    /// Set for an observed API group, whose rules all observe.
    pub(crate) observes: bool,
    /// Clear if an outer layer already counts the call's admission and end at this resource.
    pub(crate) counts: bool,
    /// The thread that looked `local` up, which alone may write its shard.
    owner_thread: u64,
}

impl Stage {
    #[inline]
    pub(crate) fn new(local: Arc<LocalResource>, kinds: Kinds, observes: bool) -> Self {
        let owner_thread = thread_token();
        Self { local, kinds, observes, counts: true, owner_thread }
    }

    pub(crate) fn name(&self) -> &str {
        &self.local.resource.name
    }

    pub(crate) fn is_at(&self, other: &LocalResource) -> bool {
        Arc::ptr_eq(&self.local.resource, &other.resource)
    }

    /// Notes a check that the call's layer leaves out. System rules are not for outbound calls.
    #[inline]
    pub(super) fn note_unchecked(&self, check: &Check, inbound: bool) {
        if self.counts && (inbound || check.kind != RuleKind::System) {
            check.note_unchecked();
        }
    }

    /// System rules run at the first stage, but are not an observed group's own.
    pub(super) fn only_observes(&self, check: &Check) -> bool {
        check.observes || self.observes && check.kind != RuleKind::System
    }

    #[inline]
    pub(super) fn add(&self, counter: Counter, amount: u64) {
        if self.owner_thread == thread_token() {
            self.local.shard.add_as_owner(counter, amount);
        } else {
            self.local.caller.any_thread.add(counter, amount);
        }
    }
}

/// A check, by its stage and its position in that stage's plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CheckId {
    pub(crate) stage: u32,
    pub(crate) position: u32,
}

impl CheckId {
    #[inline]
    pub(crate) fn find(self, stages: &[Stage]) -> (&Stage, &Check) {
        let stage = &stages[self.stage as usize];
        (stage, &stage.local.plan.checks[self.position as usize])
    }

    /// For an id whose position is among the plan's feeds.
    pub(super) fn find_feed(self, stages: &[Stage]) -> &dyn Feed {
        &*stages[self.stage as usize].local.plan.feeds[self.position as usize]
    }
}
