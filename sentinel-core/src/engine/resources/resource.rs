//! A resource that the engine tracks: its plan and its counters.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::callers::Callers;
use crate::clock::Nanos;
use crate::engine::rules::{Plan, RuleSet};
use crate::services::Services;
use crate::stats::{CallerStats, Counts};
use crate::sync::Mutex;

#[derive(Debug)]
pub(crate) struct TrackedResource {
    pub(crate) name: Arc<str>,
    /// A hash of the name, so that keyed state is found again if the resource is dropped and returns.
    pub(super) id: u64,
    pub(super) callers: Callers,
    /// Set once the registry has dropped it, so that threads stop using what they have cached.
    is_retired: AtomicBool,
    created: Nanos,
    plan: Mutex<Plan>,
}

impl TrackedResource {
    pub(super) fn new(name: &str, id: u64, created: Nanos) -> Self {
        let (callers, is_retired, plan) = Default::default();
        Self { name: name.into(), id, callers, is_retired, created, plan }
    }

    /// Its plan under `rules`, or under newer ones if another thread has seen those.
    pub(crate) fn plan(&self, rules: &RuleSet, services: &Arc<Services>) -> Plan {
        let mut plan = self.plan.lock();
        if plan.version < rules.version {
            *plan = plan.renewed((&self.name, self.id), rules, services);
        }
        plan.clone()
    }

    /// Its callers in order, and what they add to the inbound total.
    pub(crate) fn stats(&self) -> (Vec<CallerStats>, Counts) {
        self.callers.stats()
    }

    /// Whether nothing has called it since `since`, and nothing would be lost but its statistics.
    pub(super) fn is_idle(&self, since: Nanos, now: Nanos) -> bool {
        self.created <= since
            && self.callers.are_idle(since)
            && self.plan.lock().checks.iter().all(|check| check.is_at_rest(now))
    }

    pub(super) fn retire(&self) {
        self.is_retired.store(true, Relaxed);
    }

    pub(super) fn is_retired(&self) -> bool {
        self.is_retired.load(Relaxed)
    }
}
