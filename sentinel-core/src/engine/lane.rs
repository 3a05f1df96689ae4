//! One thread's way to one resource.

use std::sync::Arc;

use super::plan::Plan;
use super::resource::{Caller, Tracked};
use super::services::{Services, system_time};
use crate::Event;
use crate::check::Check;
use crate::meter::breaker::Transition;
use crate::stats::{Counter, Shard};

/// Everything that a call needs, behind one reference count that no other thread is busy with.
/// Aligned, so that the count shares its cache line with nothing either.
#[derive(Debug)]
#[repr(align(64))]
pub(super) struct Lane {
    pub(super) plan: Plan,
    pub(super) resource: Arc<Tracked>,
    pub(super) caller: Arc<Caller>,
    pub(super) shard: Arc<Shard>,
    pub(super) services: Arc<Services>,
    /// The thread slot that it belongs to.
    pub(super) slot: usize,
}

impl Lane {
    /// Adds to a counter. `at_home` says that this is the thread that looked the lane up.
    #[inline]
    pub(super) fn count(&self, at_home: bool, counter: Counter, amount: u64) {
        if at_home {
            self.shard.add_as_owner(counter, amount);
        } else {
            self.caller.any_thread.add(counter, amount);
        }
    }

    /// Announces the transitions of one of its breakers.
    #[inline]
    pub(super) fn listener<'a>(&'a self, check: &'a Check) -> impl Fn(Transition) + 'a {
        move |transition| announce(&self.services, &self.resource, check, transition)
    }
}

pub(super) fn announce(
    services: &Services,
    resource: &Tracked,
    check: &Check,
    transition: Transition,
) {
    let Transition { from, to, at } = transition;
    let (resource, rule) = (&*resource.name, &*check.active.rule);
    services.subscribers.announce(&Event::Breaker {
        resource,
        rule,
        from,
        to,
        at: system_time(at),
    });
}
