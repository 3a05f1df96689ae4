//! Refuses the calls that do not fit in a sliding window.

use std::time::Duration;

use super::counter::Counter;
use super::rate::{Rate, Warmth};
use crate::check::limiter::{Acquired, Allowance, Demand, Permit, Refused};
use crate::clock::{MILLISECOND, Nanos};
use crate::fleet::Method;
use crate::meter::grid::{Grid, whole_calls};
use crate::meter::window::Window;
use crate::meter::word::Words;

/// A prioritized call borrows only if it would wait less than this.
const BORROW_WITHIN: Nanos = 500 * MILLISECOND;

#[derive(Debug)]
pub(super) struct SlidingWindow {
    rate: Rate,
    /// The limit in whole calls.
    whole: u64,
    buckets: u32,
    /// A system rule lends nothing to priority, and its quota is the server's own affair.
    is_system: bool,
}

#[derive(Debug)]
pub(super) struct Meter {
    window: Window,
    warmth: Warmth,
}

impl SlidingWindow {
    pub(super) fn new(rate: Rate, buckets: u32) -> Self {
        Self { whole: whole_calls(rate.limit, rate.per).0, rate, buckets, is_system: false }
    }

    pub(super) fn for_the_system(self) -> Self {
        Self { is_system: true, ..self }
    }

    /// The limit while warming up, which still lets one call through.
    fn whole_when(&self, warmed: f64) -> u64 {
        (warmed as u64).max(self.whole.min(1))
    }

    #[inline]
    fn limit(&self, meter: &Meter, demand: &Demand) -> u64 {
        match self.rate.warmed(&meter.warmth, demand.now) {
            Some(warmed) => self.whole_when(warmed),
            None if demand.instances == 1 => self.whole,
            None => whole_calls(demand.share_of(self.rate.limit), self.rate.per).0,
        }
    }

    #[cold]
    fn borrow_or_refuse(
        &self,
        meter: &Meter,
        (used, limit): (u64, u64),
        demand: &Demand,
        permit: &mut Permit,
    ) -> Acquired {
        let may_borrow = demand.prioritized && !self.is_system && self.rate.curve.is_none();
        let borrow = || meter.window.borrow(demand.now, demand.weight.into(), limit, BORROW_WITHIN);
        let loan = may_borrow.then(borrow).flatten();
        let (tag, due) = loan.ok_or_else(|| self.refusal(meter, used, limit, demand))?;
        (permit.counted, permit.due) = (Some(tag), due);
        Ok(())
    }

    fn refusal(&self, meter: &Meter, used: u64, limit: u64, demand: &Demand) -> Refused {
        // The rule may cool while the client waits, so only its coldest limit is a promise.
        let promised =
            self.rate.curve.map_or(limit, |curve| self.whole_when(curve.coldest_limit()));
        Refused {
            retry_at: meter.window.room_at(used, demand.weight.into(), promised),
            limit: (!self.is_system).then_some(self.whole),
        }
    }
}

impl Counter for SlidingWindow {
    type Meter = Meter;

    fn new_meter(&self, words: &mut Words) -> Meter {
        let grid = Grid::new(whole_calls(self.rate.limit, self.rate.per).1, self.buckets);
        Meter { window: Window::new(grid, words.next()), warmth: self.rate.new_warmth(words) }
    }

    #[inline]
    fn acquire(&self, meter: &Meter, demand: &Demand, permit: &mut Permit) -> Acquired {
        let weight = u64::from(demand.weight);
        if weight == 0 {
            return Ok(());
        }
        let limit = self.limit(meter, demand);
        match meter.window.take(demand.now, weight, limit) {
            Ok(tag) => permit.counted = Some(tag),
            Err(used) => return self.borrow_or_refuse(meter, (used, limit), demand, permit),
        }
        meter.warmth.add(demand, permit);
        Ok(())
    }

    fn look(&self, meter: &Meter, demand: &Demand, _: &mut Permit) -> Acquired {
        if demand.weight == 0 {
            return Ok(());
        }
        let (limit, used) = (self.limit(meter, demand), meter.window.used(demand.now));
        let fits = used + u64::from(demand.weight) <= limit;
        if fits { Ok(()) } else { Err(self.refusal(meter, used, limit, demand)) }
    }

    fn count(&self, meter: &Meter, demand: &Demand, permit: &mut Permit) {
        meter.warmth.add(demand, permit);
        permit.counted = meter.window.add(demand.now, demand.weight.into());
    }

    fn refund(&self, meter: &Meter, permit: &Permit, demand: &Demand) {
        if let Some(tag) = permit.counted {
            meter.window.refund(tag, demand.weight.into());
        }
        meter.warmth.refund(permit, demand);
    }

    fn allowance(&self, meter: &Meter, now: Nanos) -> Option<Allowance> {
        let warmed = self.rate.warmed(&meter.warmth, now);
        let limit = warmed.map_or(self.whole, |warmed| self.whole_when(warmed));
        let remaining = limit.saturating_sub(meter.window.used(now));
        let allowance = Allowance { limit, remaining, renews_at: meter.window.drained_at(1) };
        (!self.is_system).then_some(allowance)
    }

    fn cluster_method(&self, weight: u32) -> Option<Method> {
        let (limit, per) = (self.rate.limit, Duration::from_nanos(self.rate.per));
        (weight > 0 && limit > 0.0).then_some(Method::Window { limit, per, buckets: self.buckets })
    }

    fn is_at_rest(&self, meter: &Meter, now: Nanos) -> bool {
        meter.window.used(now) == 0
    }
}
