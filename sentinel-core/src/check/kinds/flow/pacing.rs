//! Spaces calls evenly, and queues those that come early.

use std::time::Duration;

use super::counter::Counter;
use super::rate::{Rate, Warmth};
use crate::check::limiter::{Acquired, Demand, Permit, Refused};
use crate::clock::Nanos;
use crate::fleet::Method;
use crate::meter::pacer::{self, Pacer};
use crate::meter::word::Words;

#[derive(Debug)]
pub(super) struct Pacing {
    pub(super) rate: Rate,
    pub(super) longest: Nanos,
}

#[derive(Debug)]
pub(super) struct Meter {
    pacer: Pacer,
    warmth: Warmth,
}

impl Counter for Pacing {
    type Meter = Meter;

    fn new_meter(&self, words: &mut Words) -> Meter {
        Meter { pacer: Pacer::new(words.next()), warmth: self.rate.new_warmth(words) }
    }

    fn acquire(&self, meter: &Meter, demand: &Demand, permit: &mut Permit) -> Acquired {
        self.look(meter, demand, permit)?;
        if permit.due <= demand.now {
            meter.warmth.add(demand, permit);
        }
        Ok(())
    }

    /// The rule's own calls take turns either way: `related` only feeds warm-up.
    fn look(&self, meter: &Meter, demand: &Demand, permit: &mut Permit) -> Acquired {
        let Demand { now, weight, .. } = *demand;
        if weight == 0 {
            return Ok(());
        }
        let (warmed, per) = (self.rate.warmed(&meter.warmth, now), self.rate.per);
        // Whether a call is too heavy goes by the rule's own limit, however cold the rule is.
        let gap = pacer::gap(weight, demand.share_of(self.rate.limit), per);
        let gap = gap.ok_or(Refused::default())?;
        let gap = warmed.map_or(gap, |warmed| pacer::spacing(weight, warmed, per));
        permit.due = meter.pacer.take(now, gap, self.longest).map_err(|retry_at| {
            // The rule may cool while the client waits, so only its coldest gap is a promise.
            let coldest = self.rate.curve.map(|curve| curve.coldest_limit());
            let coldest_gap = coldest.map_or(gap, |limit| pacer::spacing(weight, limit, per));
            Refused::until(Some(retry_at.saturating_add(coldest_gap.saturating_sub(gap))))
        })?;
        Ok(())
    }

    fn count(&self, meter: &Meter, demand: &Demand, permit: &mut Permit) {
        meter.warmth.add(demand, permit);
    }

    fn wake(&self, meter: &Meter, permit: &mut Permit, demand: &Demand) {
        meter.warmth.add(demand, permit);
    }

    fn refund(&self, meter: &Meter, permit: &Permit, demand: &Demand) {
        meter.warmth.refund(permit, demand);
    }

    fn cluster_method(&self, weight: u32) -> Option<Method> {
        let (limit, per) = (self.rate.limit, Duration::from_nanos(self.rate.per));
        let longest = Duration::from_nanos(self.longest);
        (weight > 0 && limit > 0.0).then_some(Method::Pacing { limit, per, longest })
    }

    fn is_at_rest(&self, meter: &Meter, now: Nanos) -> bool {
        let Rate { limit, per, .. } = self.rate;
        let longest_gap = pacer::gap(1, limit, per).unwrap_or(0).max(per);
        meter.pacer.last().next(now, longest_gap, 0).is_ok()
    }
}
