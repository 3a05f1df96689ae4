//! Breaker transitions and reloads, as they happen.

use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use serde::Serialize;

use crate::Rule;
use crate::sync::Mutex;

/// The state of a circuit breaker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BreakerState {
    /// It admits calls and counts how they end.
    Closed,
    /// It refuses calls. The first call after `open_for` makes it half-open.
    Open,
    /// It admits its probes and refuses the rest.
    HalfOpen,
}

impl fmt::Display for BreakerState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Closed => "closed",
            Self::Open => "open",
            Self::HalfOpen => "half-open",
        })
    }
}

/// What [`Sentinel::subscribe`](crate::Sentinel::subscribe) hears of. Each is a `tracing` event too.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A circuit breaker changed its state.
    #[non_exhaustive]
    Breaker {
        /// The resource that it guards.
        resource: &'a str,
        /// Its rule.
        rule: &'a Rule,
        /// The state that it left.
        from: BreakerState,
        /// The state that it is in.
        to: BreakerState,
        /// When, by the wall clock.
        at: SystemTime,
    },
    /// A source's rules changed, and the new ones are in force.
    #[non_exhaustive]
    Reloaded {
        /// The source's name.
        source: &'a str,
        /// How many rules it now has.
        rules: usize,
    },
}

type Subscriber = Arc<dyn Fn(&Event<'_>) + Send + Sync>;

#[derive(Default)]
pub(crate) struct Subscribers(Arc<Mutex<Vec<Subscriber>>>);

impl Subscribers {
    pub(crate) fn add(&self, subscriber: Subscriber) -> Subscription {
        let subscription =
            Subscription { list: Arc::downgrade(&self.0), subscriber: Arc::downgrade(&subscriber) };
        self.0.lock().push(subscriber);
        subscription
    }

    pub(crate) fn announce(&self, event: &Event<'_>) {
        match *event {
            Event::Breaker { resource, rule, from, to: BreakerState::Open, .. } => {
                tracing::warn!(resource, rule = rule.id(), %from, "circuit breaker opened");
            }
            Event::Breaker { resource, rule, from, to, .. } => {
                tracing::info!(resource, rule = rule.id(), %from, "circuit breaker is {to}");
            }
            Event::Reloaded { source, rules } => tracing::info!(source, rules, "rules loaded"),
        }
        // Copied, so that a subscriber may itself subscribe or load rules.
        let subscribers = self.0.lock().clone();
        for subscriber in subscribers {
            // A call is halfway through giving up what it holds, and a panic would strand the rest.
            let _ = panic::catch_unwind(AssertUnwindSafe(|| subscriber(event)));
        }
    }
}

impl fmt::Debug for Subscribers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscribers").finish_non_exhaustive()
    }
}

/// A subscriber's handle. Dropping it leaves the subscriber in place for the life of the engine.
#[derive(Debug)]
pub struct Subscription {
    list: Weak<Mutex<Vec<Subscriber>>>,
    subscriber: Weak<dyn Fn(&Event<'_>) + Send + Sync>,
}

impl Subscription {
    /// Removes the subscriber. An event that another thread is announcing may still reach it.
    pub fn cancel(self) {
        if let (Some(list), Some(subscriber)) = (self.list.upgrade(), self.subscriber.upgrade()) {
            list.lock().retain(|other| !Arc::ptr_eq(other, &subscriber));
        }
    }
}
