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
use crate::meter::turns::AbandonedTurns;
use crate::rule::defaults;
use crate::rule::keyed::KeyedFields;

pub(super) fn limiter(
    fields: KeyedFields<'_>,
    compiled: &Arc<CompiledRule>,
    site: &Site<'_>,
    states: &mut States<'_>,
) -> Box<dyn Limiter> {
    let KeyedFields { limit, concurrency, per, burst, queue, max_keys, overrides: _, cluster: _ } =
        fields;
    let limit = limit.or(concurrency.map(f64::from)).unwrap_or_default();
    let (per, burst) = (nanos(per.unwrap_or(defaults::PER)), burst.unwrap_or(0).into());
    let counting = match (concurrency, queue) {
        (Some(_), _) => Counting::Concurrency,
        // Unlike a flow rule, these refuse a wait of exactly `queue`.
        (None, Some(queue)) => Counting::Pacing {
            longest: nanos(queue).saturating_sub(1),
            abandoned: states.of_resource(|_| AbandonedTurns::new()),
        },
        (None, None) => Counting::Bucket { burst, refill: Refill::new(limit, per, burst) },
    };
    let max_keys = if compiled.has_keys() { max_keys.unwrap_or(defaults::MAX_KEYS) } else { 1 };
    let (table, overrides) = (states.table(max_keys), compiled.overrides.clone());
    Box::new(Keyed {
        table,
        resource: site.id,
        counting,
        limit,
        per,
        overrides,
        compiled: compiled.clone(),
    })
}

#[derive(Debug)]
enum Counting {
    /// `refill` is that of the rule's own limit.
    Bucket { burst: u64, refill: Refill },
    /// Keeps a value's last turn in its bucket's stamp.
    Pacing { longest: Nanos, abandoned: Arc<AbandonedTurns<Key>> },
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
    compiled: Arc<CompiledRule>,
}

impl Keyed {
    fn limit_of(&self, key: &Key) -> f64 {
        self.overrides.as_ref().and_then(|overrides| overrides.get(key)).unwrap_or(self.limit)
    }

    /// `own` is the refill of the rule's own limit.
    #[inline]
    fn refill_of(&self, key: &Key, (burst, own): (u64, Refill), demand: &Demand) -> Refill {
        if self.overrides.is_none() && demand.instances == 1 {
            return own;
        }
        let limit = demand.share_of(self.limit_of(key));
        Refill::new(limit, self.per, burst / u64::from(demand.instances))
    }

    fn gap_of(&self, key: &Key, demand: &Demand) -> Result<Nanos, Refused> {
        let limit = demand.share_of(self.limit_of(key));
        pacer::gap(demand.weight, limit, self.per).ok_or(Refused::FOR_EVER)
    }

    #[inline]
    fn take(
        &self,
        (key, bucket, in_flight): (&Key, &mut Bucket, u32),
        demand: &Demand,
        permit: &mut Permit,
    ) -> Acquired {
        match &self.counting {
            &Counting::Bucket { burst, refill } => {
                take_tokens(bucket, self.refill_of(key, (burst, refill), demand), demand)?;
                permit.time = bucket.stamp;
            }
            Counting::Pacing { longest, abandoned } => {
                let gap = self.gap_of(key, demand)?;
                let due = match abandoned.take(*key, demand.now, gap, demand.patience(*longest)) {
                    Some(due) => due,
                    None => take_turn(bucket, gap, *longest, demand)?,
                };
                (permit.due, permit.time) = (due, gap);
            }
            Counting::Concurrency => {
                let limit = demand.share_of(self.limit_of(key));
                if f64::from(in_flight) + 1.0 > limit {
                    return Err(Refused { is_hopeless: limit < 1.0, ..Refused::default() });
                }
            }
        }
        Ok(())
    }

    /// From when on a value is the same as a new one.
    fn rests_at(&self, key: &Key, bucket: &Bucket, demand: &Demand) -> Nanos {
        match self.counting {
            Counting::Bucket { burst, refill } => {
                bucket.full_at(self.refill_of(key, (burst, refill), demand))
            }
            Counting::Pacing { .. } => LastTurn(bucket.stamp)
                .after(pacer::gap(1, self.limit_of(key), self.per).unwrap_or(0)),
            Counting::Concurrency => 0,
        }
    }
}

#[inline]
fn take_tokens(bucket: &mut Bucket, refill: Refill, demand: &Demand) -> Acquired {
    bucket.take(refill, demand.now, demand.weight.into()).map_err(|retry_at| {
        Refused::by_rate(retry_at, Some((refill.cap, bucket.available(refill, demand.now))))
    })
}

fn take_turn(
    bucket: &mut Bucket,
    gap: Nanos,
    longest: Nanos,
    demand: &Demand,
) -> Result<Nanos, Refused> {
    let turn = LastTurn(bucket.stamp).next(demand.now, gap, demand.patience(longest));
    let due = turn.map_err(|retry_at| demand.refuse_turn(longest, retry_at))?;
    bucket.stamp = LastTurn::at(due).0;
    Ok(due)
}

impl Limiter for Keyed {
    fn acquire(&self, key: Option<&Key>, demand: &Demand, permit: &mut Permit) -> Acquired {
        let is_concurrency = matches!(self.counting, Counting::Concurrency);
        if demand.weight == 0 && !is_concurrency {
            return Ok(());
        }
        let key = key.unwrap_or(&Key::NONE);
        let rests_at = |key: &_, bucket: &_| self.rests_at(key, bucket, demand);
        let take = |bucket: &mut _, in_flight| self.take((key, bucket, in_flight), demand, permit);
        let entered =
            self.table.enter((self.resource, *key), (demand.now, &rests_at), Bucket::default, take);
        if self.compiled.has_keys() {
            self.compiled.warn_if_too_small(&self.table);
        }
        match entered {
            Some(decision) => decision.map(|(slot, ())| permit.slot = Some(slot)),
            // With no room, calls in flight could never be counted. A rate just forgets the value.
            None if is_concurrency => Err(Refused::default()),
            None => self.take((key, &mut Bucket::default(), 0), demand, permit),
        }
    }

    fn peek(&self, key: Option<&Key>, demand: &Demand) -> Acquired {
        let key = key.unwrap_or(&Key::NONE);
        let bucket =
            || self.table.peek((self.resource, *key), |bucket| *bucket).unwrap_or_default();
        match &self.counting {
            _ if demand.weight == 0 => Ok(()),
            &Counting::Bucket { burst, refill } => {
                take_tokens(&mut bucket(), self.refill_of(key, (burst, refill), demand), demand)
            }
            Counting::Pacing { longest, abandoned } => {
                let gap = self.gap_of(key, demand)?;
                if abandoned.has(*key, demand.now, gap, demand.patience(*longest)) {
                    return Ok(());
                }
                take_turn(&mut bucket(), gap, *longest, demand).map(drop)
            }
            Counting::Concurrency => Ok(()),
        }
    }

    fn refund(&self, permit: &Permit, demand: &Demand) {
        let Some(slot) = permit.slot else { return };
        self.table.refund(slot, |key, bucket| match &self.counting {
            Counting::Bucket { .. } => bucket.refund(demand.weight.into(), permit.time),
            Counting::Pacing { abandoned, .. } => {
                abandoned.put(*key, permit.due, permit.time, demand.now);
            }
            Counting::Concurrency => {}
        });
    }

    fn release(&self, permit: &Permit, _: Nanos) {
        if let Some(slot) = permit.slot {
            self.table.release(slot, |_| ());
        }
    }

    fn allowance(&self, permit: &Permit, _: Nanos) -> Option<Allowance> {
        let Counting::Bucket { burst, .. } = self.counting else { return None };
        self.table.with(permit.slot?, |key, bucket| {
            let refill = Refill::new(self.limit_of(key), self.per, burst);
            let (remaining, renews_at) = bucket.left(refill);
            Some(Allowance { limit: refill.cap, remaining, renews_at })
        })
    }

    fn cluster_method(&self, key: Option<&Key>, weight: u32) -> Option<Method> {
        let (limit, per) =
            (self.limit_of(key.unwrap_or(&Key::NONE)), Duration::from_nanos(self.per));
        let is_rate = weight > 0 && limit > 0.0;
        match self.counting {
            Counting::Bucket { burst, .. } => {
                is_rate.then_some(Method::Bucket { limit, per, burst })
            }
            Counting::Pacing { longest, .. } => {
                let longest = Duration::from_nanos(longest);
                is_rate.then_some(Method::Pacing { limit, per, longest })
            }
            Counting::Concurrency => {
                (limit >= 1.0).then_some(Method::Concurrency { limit: limit as u64, needed: 1 })
            }
        }
    }
}
