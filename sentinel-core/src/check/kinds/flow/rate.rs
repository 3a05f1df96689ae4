//! A limit in a period, which warm-up may lower.

use crate::check::limiter::{Demand, Permit};
use crate::clock::{Nanos, nanos};
use crate::meter::warm_up::{Curve, WarmUp};
use crate::meter::word::Words;
use crate::rule::defaults;
use crate::rule::flow::WarmUpFields;

#[derive(Debug)]
pub(super) struct Rate {
    pub(super) limit: f64,
    pub(super) per: Nanos,
    pub(super) curve: Option<Curve>,
}

impl Rate {
    pub(super) fn new(limit: f64, per: Nanos, warm_up: Option<WarmUpFields>) -> Self {
        let curve = warm_up.map(|WarmUpFields { period, cold_factor }| {
            Curve::new(limit, per, nanos(period), cold_factor.unwrap_or(defaults::COLD_FACTOR))
        });
        Self { limit, per, curve }
    }

    pub(super) fn new_warmth(&self, words: &mut Words) -> Warmth {
        Warmth(self.curve.map(|_| Box::new(WarmUp::new(words.next()))))
    }

    /// The limit that holds now in place of the rule's, if the rule has warm-up.
    #[inline]
    pub(super) fn warmed(&self, warmth: &Warmth, now: Nanos) -> Option<f64> {
        Some(warmth.0.as_ref()?.limit(self.curve.as_ref()?, now))
    }

    /// The same, for a call that will not be checked.
    pub(super) fn peek_warmed(&self, warmth: &Warmth, now: Nanos) -> Option<f64> {
        Some(warmth.0.as_ref()?.peek_limit(self.curve.as_ref()?, now))
    }
}

/// How warm a rule is. It is empty for a rule without warm-up.
#[derive(Debug)]
pub(super) struct Warmth(Option<Box<WarmUp>>);

impl Warmth {
    /// Counts a call that is let through now.
    #[inline]
    pub(super) fn add(&self, demand: &Demand, permit: &mut Permit) {
        if let Some(warm_up) = &self.0 {
            permit.warmed = warm_up.passed.add(demand.now, demand.weight.into());
        }
    }

    /// Notes a call that is refused or queued.
    pub(super) fn note_demand(&self, now: Nanos) {
        self.0.as_ref().inspect(|warm_up| warm_up.note_demand(now));
    }

    pub(super) fn passed_this_second(&self, now: Nanos) -> u64 {
        self.0.as_ref().map_or(0, |warm_up| warm_up.passed_this_second(now))
    }

    pub(super) fn refund(&self, permit: &Permit, demand: &Demand) {
        if let (Some(warm_up), Some(tag)) = (&self.0, permit.warmed) {
            warm_up.passed.refund(tag, demand.weight.into());
        }
    }
}
