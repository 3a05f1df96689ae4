//! What a call in flight needs of its engine, which it may outlive.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use crate::clock::{EngineClock, Nanos};
use crate::event::Subscribers;
use crate::fleet::Fleet;
use crate::machine::Gauges;
use crate::stats::Striped;

#[derive(Debug)]
pub(super) struct Services {
    pub(super) clock: EngineClock,
    pub(super) gauges: Arc<Gauges>,
    pub(super) subscribers: Subscribers,
    pub(super) fleet: OnceLock<Arc<dyn Fleet>>,
    pub(super) fallbacks: Striped,
    warned_of_no_fleet: AtomicBool,
}

impl Services {
    pub(super) fn new(clock: EngineClock) -> Self {
        let (subscribers, fleet, fallbacks, warned_of_no_fleet) = Default::default();
        Self {
            clock,
            gauges: Arc::new(Gauges::new()),
            subscribers,
            fleet,
            fallbacks,
            warned_of_no_fleet,
        }
    }

    /// The fleet, for a rule that wants one. Warning here rather than at load leaves time to attach it.
    pub(super) fn fleet_for(&self, resource: &str) -> Option<&dyn Fleet> {
        let fleet = self.fleet.get();
        if fleet.is_none()
            && !self.warned_of_no_fleet.load(Relaxed)
            && !self.warned_of_no_fleet.swap(true, Relaxed)
        {
            tracing::warn!(
                resource,
                "no Redis is attached, so this instance enforces rules with `cluster` alone"
            );
        }
        fleet.map(|fleet| &**fleet)
    }
}

pub(super) fn system_time(at: Nanos) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_nanos(at)
}
