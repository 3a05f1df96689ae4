//! A flow rule's way of counting, apart from where its meter is kept.

use std::fmt::Debug;

use crate::check::limiter::{Acquired, Allowance, Demand, Permit};
use crate::clock::Nanos;
use crate::fleet::Method;
use crate::meter::word::Words;

/// Methods that [`Limiter`](crate::check::limiter::Limiter) has too mean the same here.
#[allow(unused_variables, reason = "by default a method does nothing")]
pub(super) trait Counter: Debug + Send + Sync + 'static {
    /// It holds the counts, and outlasts a reload that changes the limit.
    type Meter: Debug + Send + Sync + 'static;

    /// Whether a meter that is forgotten at once could limit nothing.
    const NEEDS_MEMORY: bool = false;

    fn new_meter(&self, words: &mut Words) -> Self::Meter;

    fn acquire(&self, meter: &Self::Meter, demand: &Demand, permit: &mut Permit) -> Acquired;

    /// For a rule with `related`: decides by what `other` has counted. `own` is a meter of the
    /// call's own resource, for a queue to keep its turns in.
    fn acquire_by(
        &self,
        other: &Self::Meter,
        own: &Self::Meter,
        demand: &Demand,
        permit: &mut Permit,
    ) -> Acquired;

    /// Without `related`, the two meters are the same.
    fn peek(&self, other: &Self::Meter, own: &Self::Meter, demand: &Demand) -> Acquired {
        Ok(())
    }

    /// For a rule with `related`: counts a call of the other resource, whatever the limit.
    fn count(&self, meter: &Self::Meter, demand: &Demand, permit: &mut Permit);

    fn wake(&self, meter: &Self::Meter, permit: &mut Permit, demand: &Demand) {}

    fn refund(&self, meter: &Self::Meter, permit: &Permit, demand: &Demand) {}

    fn release(&self, meter: &Self::Meter) {}

    fn allowance(&self, meter: &Self::Meter, now: Nanos) -> Option<Allowance> {
        None
    }

    fn cluster_method(&self, weight: u32) -> Option<Method>;

    /// From when on the meter is the same as a new one. Warm-up is left out: an idle rule is cold.
    fn rests_at(&self, meter: &Self::Meter, now: Nanos) -> Nanos;
}
