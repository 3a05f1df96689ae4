//! Hotspot and gateway rules: an allowance for each value.

use std::sync::Arc;
use std::time::Duration;

use super::site::Site;
use crate::check::compile::{CompiledRule, Overrides, States};
use crate::check::limiter::{Acquired, Allowance, Demand, Limiter, Permit, Refused};
use crate::clock::{Nanos, nanos};
use crate::fleet::Method;
use crate::meter::bucket::{Bucket, Refill};
use crate::meter::key::Key;
use crate::meter::pacer::{self, LastTurn};
use crate::meter::table::Table;
use crate::rule::defaults;
use crate::rule::keyed::KeyedFields;

pub(super) fn limiter(
    fields: KeyedFields<'_>,
    compiled: &CompiledRule,
    site: &Site<'_>,
    states: &States<'_>,
) -> Box<dyn Limiter> {
    let KeyedFields { limit, concurrency, per, burst, queue, max_keys, overrides: _, cluster: _ } =
        fields;
    let limit = limit.or(concurrency.map(f64::from)).unwrap_or_default();
    let (per, burst) = (nanos(per.unwrap_or(defaults::PER)), burst.unwrap_or(0).into());
    let counting = match (concurrency, queue) {
        (Some(_), _) => Counting::Concurrency,
        // Unlike a flow rule, these refuse a wait of exactly `queue`.
        (None, Some(queue)) => Counting::Pacing { longest: nanos(queue).saturating_sub(1) },
        (None, None) => Counting::Bucket { burst, refill: Refill::new(limit, per, burst) },
    };
    let max_keys = if compiled.has_keys() { max_keys.unwrap_or(defaults::MAX_KEYS) } else { 1 };
    let (table, overrides) = (states.table(max_keys), compiled.overrides.clone());
    Box::new(Keyed { table, resource: site.id, counting, limit, per, overrides })
}

#[derive(Clone, Copy, Debug)]
enum Counting {
    /// `refill` is that of the rule's own limit.
    Bucket { burst: u64, refill: Refill },
    /// Keeps a value's last turn in its bucket's stamp.
    Pacing { longest: Nanos },
    /// The table counts the calls in flight.
    Concurrency,
}

#[derive(Debug)]
struct Keyed {
    table: Arc<Table<Bucket>>,
    resource: u64,
    counting: Counting,
    limit: f64,
    per: Nanos,
    overrides: Option<Arc<Overrides>>,
}

impl Keyed {
    fn limit_of(&self, key: Option<&Key>) -> f64 {
        self.overrides.as_ref().and_then(|overrides| overrides.get(key?)).unwrap_or(self.limit)
    }

    /// When the call may go on.
    #[inline]
    fn decide(
        &self,
        bucket: &mut Bucket,
        in_flight: u32,
        limit: f64,
        demand: &Demand,
    ) -> Result<Nanos, Refused> {
        let Demand { now, weight, instances, .. } = *demand;
        match self.counting {
            Counting::Bucket { burst, mut refill } => {
                if limit != self.limit || instances > 1 {
                    refill = Refill::new(limit, self.per, burst / u64::from(instances));
                }
                let refused = |retry_at| Refused { retry_at, limit: Some(refill.cap) };
                bucket.take(refill, now, weight.into()).map(|()| now).map_err(refused)
            }
            Counting::Pacing { longest } => {
                let gap = pacer::gap(weight, limit, self.per).ok_or(Refused::default())?;
                let turn = LastTurn(bucket.stamp).next(now, gap, longest);
                let due = turn.map_err(|at| Refused::until(Some(at)))?;
                bucket.stamp = LastTurn::at(due).0;
                Ok(due)
            }
            Counting::Concurrency if f64::from(in_flight) + 1.0 > limit => Err(Refused::default()),
            Counting::Concurrency => Ok(now),
        }
    }
}

impl Limiter for Keyed {
    fn acquire(&self, key: Option<&Key>, demand: &Demand, permit: &mut Permit) -> Acquired {
        let is_concurrency = matches!(self.counting, Counting::Concurrency);
        if demand.weight == 0 && !is_concurrency {
            return Ok(());
        }
        let limit = demand.share_of(self.limit_of(key));
        let name = (self.resource, key.copied().unwrap_or_default());
        let decide = |bucket: &mut _, in_flight| self.decide(bucket, in_flight, limit, demand);
        match self.table.enter(name, Bucket::default, decide) {
            Some(decision) => {
                let (slot, due) = decision?;
                (permit.slot, permit.due) = (Some(slot), due);
                Ok(())
            }
            // With no room, calls in flight could never be counted. A rate just forgets the value.
            None if is_concurrency => Err(Refused::default()),
            None => decide(&mut Bucket::default(), 0).map(drop),
        }
    }

    fn refund(&self, permit: &Permit, demand: &Demand) {
        if let Some(slot) = permit.slot {
            self.table.with(slot, |_, bucket| bucket.refund(demand.weight.into()));
        }
    }

    fn release(&self, permit: &Permit, _: Nanos) {
        if let Some(slot) = permit.slot {
            self.table.release(slot, |_| ());
        }
    }

    fn allowance(&self, permit: &Permit, _: Nanos) -> Option<Allowance> {
        let Counting::Bucket { burst, .. } = self.counting else { return None };
        self.table.with(permit.slot?, |key, bucket| {
            let refill = Refill::new(self.limit_of(Some(key)), self.per, burst);
            let (remaining, renews_at) = bucket.left(refill);
            Some(Allowance { limit: refill.cap, remaining, renews_at })
        })
    }

    fn cluster_method(&self, key: Option<&Key>, weight: u32) -> Option<Method> {
        let (limit, per) = (self.limit_of(key), Duration::from_nanos(self.per));
        let is_rate = weight > 0 && limit > 0.0;
        match self.counting {
            Counting::Bucket { burst, .. } => {
                is_rate.then_some(Method::Bucket { limit, per, burst })
            }
            Counting::Pacing { longest } => {
                let longest = Duration::from_nanos(longest);
                is_rate.then_some(Method::Pacing { limit, per, longest })
            }
            Counting::Concurrency => {
                (limit >= 1.0).then_some(Method::Concurrency { limit: limit as u64, needed: 1 })
            }
        }
    }
}
