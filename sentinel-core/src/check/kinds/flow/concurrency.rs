//! Limits the calls in flight.

use super::counter::Counter;
use crate::check::limiter::{Acquired, Demand, Permit, Refused};
use crate::clock::Nanos;
use crate::fleet::Method;
use crate::meter::in_flight::InFlight;
use crate::meter::word::Words;

#[derive(Debug)]
pub(super) struct Concurrency {
    limit: u64,
    /// Whether a call needs as much room as it weighs. It counts as one either way.
    by_weight: bool,
}

impl Concurrency {
    pub(super) fn by_weight(limit: u64) -> Self {
        Self { limit, by_weight: true }
    }

    pub(super) fn by_calls(limit: u64) -> Self {
        Self { limit, by_weight: false }
    }
}

impl Counter for Concurrency {
    type Meter = InFlight;

    const NEEDS_MEMORY: bool = true;

    fn new_meter(&self, words: &mut Words) -> InFlight {
        InFlight::new(words.next())
    }

    #[inline]
    fn acquire(&self, in_flight: &InFlight, demand: &Demand, _: &mut Permit) -> Acquired {
        let needed = if self.by_weight { demand.weight.into() } else { 1 };
        let limit = match demand.instances {
            1 => self.limit,
            _ => demand.share_of(self.limit as f64) as u64,
        };
        let is_hopeless = needed > limit;
        if in_flight.take(needed, limit) {
            Ok(())
        } else {
            Err(Refused { is_hopeless, ..Refused::default() })
        }
    }

    fn acquire_by(
        &self,
        in_flight: &InFlight,
        _: &InFlight,
        demand: &Demand,
        _: &mut Permit,
    ) -> Acquired {
        let fits = in_flight.count() + u64::from(demand.weight) <= self.limit;
        let is_hopeless = u64::from(demand.weight) > self.limit;
        if fits { Ok(()) } else { Err(Refused { is_hopeless, ..Refused::default() }) }
    }

    fn count(&self, in_flight: &InFlight, _: &Demand, _: &mut Permit) {
        in_flight.add();
    }

    #[inline]
    fn release(&self, in_flight: &InFlight) {
        in_flight.release();
    }

    fn cluster_method(&self, weight: u32) -> Option<Method> {
        (self.limit > 0).then_some(Method::Concurrency { limit: self.limit, needed: weight })
    }

    fn rests_at(&self, in_flight: &InFlight, _: Nanos) -> Nanos {
        if in_flight.count() == 0 { 0 } else { Nanos::MAX }
    }
}
