//! Spaces calls evenly, and queues those that come early.

use std::time::Duration;

use super::counter::Counter;
use super::rate::{Rate, Warmth};
use crate::check::limiter::{Acquired, Demand, Permit, Refused};
use crate::clock::Nanos;
use crate::fleet::Method;
use crate::meter::pacer::{self, Pacer};
use crate::meter::turns::AbandonedTurns;
use crate::meter::word::Words;

#[derive(Debug)]
pub(super) struct Pacing {
    pub(super) rate: Rate,
    pub(super) longest: Nanos,
}

#[derive(Debug)]
pub(super) struct Meter {
    pacer: Pacer,
    abandoned: AbandonedTurns<()>,
    warmth: Warmth,
}

impl Pacing {
    /// The gap that the call needs, given the `warmed` limit if the rule has warm-up.
    fn gap(&self, warmed: Option<f64>, demand: &Demand) -> Result<Nanos, Refused> {
        // Whether a call is too heavy goes by the rule's own limit, however cold the rule is.
        let (limit, per) = (demand.share_of(self.rate.limit), self.rate.per);
        let gap = pacer::gap(demand.weight, limit, per).ok_or(Refused::FOR_EVER)?;
        Ok(warmed.map_or(gap, |warmed| pacer::spacing(demand.weight, warmed, per)))
    }

    /// The rule may cool while the client waits, so only its coldest gap is a promise.
    fn refusal(&self, gap: Nanos, retry_at: Nanos, demand: &Demand) -> Refused {
        let coldest = self.rate.curve.map(|curve| curve.coldest_limit());
        let coldest_gap = self.gap(coldest, demand).unwrap_or(gap);
        let promised = retry_at.saturating_add(coldest_gap.saturating_sub(gap));
        Refused { retry_at: Some(promised), ..demand.refuse_turn(self.longest, retry_at) }
    }
}

impl Counter for Pacing {
    type Meter = Meter;

    fn new_meter(&self, words: &mut Words) -> Meter {
        let (pacer, warmth) = (Pacer::new(words.next()), self.rate.new_warmth(words));
        Meter { pacer, abandoned: AbandonedTurns::new(), warmth }
    }

    fn acquire(&self, meter: &Meter, demand: &Demand, permit: &mut Permit) -> Acquired {
        let acquired = self.acquire_by(meter, meter, demand, permit);
        if acquired.is_ok() && permit.due <= demand.now {
            meter.warmth.add(demand, permit);
        } else {
            meter.warmth.note_demand(demand.now);
        }
        acquired
    }

    /// The rule's own calls take turns either way: `related` only feeds warm-up.
    fn acquire_by(
        &self,
        other: &Meter,
        own: &Meter,
        demand: &Demand,
        permit: &mut Permit,
    ) -> Acquired {
        if demand.weight == 0 {
            return Ok(());
        }
        let (now, patience) = (demand.now, demand.patience(self.longest));
        let gap = self.gap(self.rate.warmed(&other.warmth, now), demand)?;
        let turn = match own.abandoned.take((), now, gap, patience) {
            Some(due) => Ok(due),
            None => own.pacer.take(now, gap, patience),
        };
        permit.due = turn.map_err(|retry_at| self.refusal(gap, retry_at, demand))?;
        permit.time = gap;
        Ok(())
    }

    fn peek(&self, other: &Meter, own: &Meter, demand: &Demand) -> Acquired {
        if demand.weight == 0 {
            return Ok(());
        }
        let (now, patience) = (demand.now, demand.patience(self.longest));
        let gap = self.gap(self.rate.peek_warmed(&other.warmth, now), demand)?;
        match own.pacer.last().next(now, gap, patience) {
            Err(retry_at) if !own.abandoned.has((), now, gap, patience) => {
                Err(self.refusal(gap, retry_at, demand))
            }
            Ok(_) | Err(_) => Ok(()),
        }
    }

    fn count(&self, meter: &Meter, demand: &Demand, permit: &mut Permit) {
        meter.warmth.add(demand, permit);
    }

    fn wake(&self, meter: &Meter, permit: &mut Permit, demand: &Demand) {
        meter.warmth.add(demand, permit);
    }

    fn refund(&self, meter: &Meter, permit: &Permit, demand: &Demand) {
        meter.abandoned.put((), permit.due, permit.time, demand.now);
        meter.warmth.refund(permit, demand);
    }

    fn cluster_method(&self, weight: u32) -> Option<Method> {
        let (limit, per) = (self.rate.limit, Duration::from_nanos(self.rate.per));
        let longest = Duration::from_nanos(self.longest);
        (weight > 0 && limit > 0.0).then_some(Method::Pacing { limit, per, longest })
    }

    fn rests_at(&self, meter: &Meter, _: Nanos) -> Nanos {
        let Rate { limit, per, .. } = self.rate;
        let longest_gap = pacer::gap(1, limit, per).unwrap_or(0).max(per);
        meter.pacer.last().after(longest_gap)
    }
}
