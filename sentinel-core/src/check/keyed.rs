//! Hotspot and gateway rules: an allowance for each value.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use super::{Active, Allowance, Demand, Passed, Refused, Site, States, Taken, share};
use crate::address::Address;
use crate::clock::{Nanos, nanos};
use crate::fleet::Method;
use crate::hash::{self, Map};
use crate::meter::bucket::{Bucket, Refill};
use crate::meter::key::{Key, Secret};
use crate::meter::pacer::{self, LastTurn};
use crate::meter::table::{Pin, Table};
use crate::rule::{defaults, keyed};

/// The values that have a limit of their own.
#[derive(Debug)]
pub(super) struct Overrides(Map<Key, f64>);

impl Overrides {
    #[inline(never)]
    fn get(&self, key: &Key) -> Option<f64> {
        self.0.get(key).copied()
    }

    pub(super) fn new(limits: &BTreeMap<String, f64>, secret: Secret) -> Option<Arc<Self>> {
        let mut by_key = hash::map();
        for (value, limit) in limits {
            by_key.insert(Key::of(value.as_bytes(), secret), *limit);
            // Addresses are keyed in binary, and IPv6 ones mostly by their network.
            if let Ok(ip) = value.parse::<IpAddr>().map(Address::from) {
                by_key.insert(Key::of_ip(ip), *limit);
                by_key
                    .entry(Key::of_ip(ip.network(Address::DEFAULT_IPV6_PREFIX)))
                    .or_insert(*limit);
            }
        }
        (!limits.is_empty()).then(|| Arc::new(Self(by_key)))
    }
}

#[derive(Clone, Copy, Debug)]
enum Counting {
    /// `refill` is that of the rule's own limit.
    Bucket {
        burst: u64,
        refill: Refill,
    },
    Pacing {
        longest: Nanos,
    },
    Concurrency,
}

#[derive(Debug)]
pub(super) struct KeyedCheck {
    table: Arc<Table<Bucket>>,
    resource: u64,
    counting: Counting,
    limit: f64,
    per: Nanos,
    overrides: Option<Arc<Overrides>>,
}

impl KeyedCheck {
    pub(super) fn new(
        fields: keyed::Allowance<'_>,
        active: &Active,
        site: &Site<'_>,
        states: &States<'_>,
    ) -> Self {
        let limit = fields.limit.or(fields.concurrency.map(f64::from)).unwrap_or_default();
        let (per, burst) =
            (nanos(fields.per.unwrap_or(defaults::PER)), fields.burst.unwrap_or(0).into());
        let counting = match (fields.concurrency, fields.queue) {
            (Some(_), _) => Counting::Concurrency,
            // Unlike a flow rule, these refuse a wait of exactly `queue`.
            (_, Some(queue)) => Counting::Pacing { longest: nanos(queue).saturating_sub(1) },
            _ => Counting::Bucket { burst, refill: Refill::new(limit, per, burst) },
        };
        let max_keys =
            if active.has_keys() { fields.max_keys.unwrap_or(defaults::MAX_KEYS) } else { 1 };
        Self {
            table: states.table(max_keys),
            resource: site.resource,
            counting,
            limit,
            per,
            overrides: active.overrides.clone(),
        }
    }

    #[inline(always)]
    fn limit_of(&self, key: Option<&Key>) -> f64 {
        self.overrides.as_ref().and_then(|overrides| overrides.get(key?)).unwrap_or(self.limit)
    }

    #[inline(always)]
    pub(super) fn take(&self, key: Option<&Key>, demand: Demand) -> Result<Passed, Refused> {
        let is_concurrency = matches!(self.counting, Counting::Concurrency);
        if demand.weight == 0 && !is_concurrency {
            return Ok(Taken::Nothing.at_once());
        }
        let limit = share(self.limit_of(key), demand.instances);
        match self.table.enter(
            (self.resource, key.copied().unwrap_or_default()),
            Bucket::default,
            #[inline(always)]
            |bucket, in_flight| self.decide(bucket, in_flight, limit, demand),
        ) {
            Some(decision) => decision.map(|(pin, due)| Passed { taken: Taken::Value(pin), due }),
            // With no room, a place could never be counted; a rate just forgets the value at once.
            None if is_concurrency => Err(Refused::default()),
            None => self.decide_unremembered(limit, demand),
        }
    }

    /// The rule as a short cut, if it is a bucket that is the same for every value.
    pub(super) fn same_for_all(&self) -> Option<Buckets> {
        let Counting::Bucket { refill, .. } = self.counting else { return None };
        self.overrides.is_none().then(|| Buckets {
            table: self.table.clone(),
            resource: self.resource,
            refill,
        })
    }

    #[cold]
    fn decide_unremembered(&self, limit: f64, demand: Demand) -> Result<Passed, Refused> {
        self.decide(&mut Bucket::default(), 0, limit, demand).map(|_| Taken::Nothing.at_once())
    }

    /// Pacing keeps its last turn in the bucket's stamp, and concurrency is counted by the table.
    #[inline(always)]
    fn decide(
        &self,
        bucket: &mut Bucket,
        in_flight: u32,
        limit: f64,
        demand: Demand,
    ) -> Result<Nanos, Refused> {
        let Demand { now, weight, instances, .. } = demand;
        match self.counting {
            Counting::Bucket { burst, mut refill } => {
                if limit != self.limit || instances > 1 {
                    refill = Refill::new(limit, self.per, burst / u64::from(instances));
                }
                bucket
                    .take(refill, now, weight.into())
                    .map(|()| now)
                    .map_err(|retry_at| Refused { retry_at })
            }
            Counting::Pacing { longest } => {
                let gap = pacer::gap(weight, limit, self.per).ok_or(Refused::default())?;
                let due = LastTurn(bucket.stamp)
                    .next(now, gap, longest)
                    .map_err(|at| Refused { retry_at: Some(at) })?;
                bucket.stamp = LastTurn::at(due).0;
                Ok(due)
            }
            Counting::Concurrency if f64::from(in_flight) + 1.0 > limit => Err(Refused::default()),
            Counting::Concurrency => Ok(now),
        }
    }

    /// Unpins the value, and puts `refund` tokens back in its bucket.
    #[inline(always)]
    pub(super) fn release(&self, pin: Pin, refund: u32) {
        self.table.release(pin, |bucket| bucket.hand_back(refund.into()));
    }

    pub(super) fn method(&self, key: Option<&Key>, weight: u32) -> Option<Method> {
        let (limit, per) = (self.limit_of(key), Duration::from_nanos(self.per));
        match self.counting {
            Counting::Concurrency => {
                (limit >= 1.0).then_some(Method::Concurrency { limit: limit as u64, needed: 1 })
            }
            _ if weight == 0 || limit == 0.0 => None,
            Counting::Bucket { burst, .. } => Some(Method::Bucket { limit, per, burst }),
            Counting::Pacing { longest } => {
                Some(Method::Pacing { limit, per, longest: Duration::from_nanos(longest) })
            }
        }
    }

    pub(super) fn allowance(&self, pin: Pin) -> Option<Allowance> {
        let Counting::Bucket { burst, .. } = self.counting else { return None };
        self.table.with(pin, |key, bucket| {
            let refill = Refill::new(self.limit_of(Some(key)), self.per, burst);
            let (remaining, renews_at) = bucket.left(refill);
            Some(Allowance { limit: refill.cap, remaining, renews_at })
        })
    }

    pub(super) fn rate_limit(&self, key: Option<&Key>) -> Option<u64> {
        match self.counting {
            Counting::Bucket { burst, .. } => {
                Some(Refill::new(self.limit_of(key), self.per, burst).cap)
            }
            Counting::Pacing { .. } | Counting::Concurrency => None,
        }
    }
}

/// The token buckets of a rule with no overrides.
#[derive(Debug)]
pub(super) struct Buckets {
    table: Arc<Table<Bucket>>,
    resource: u64,
    refill: Refill,
}

impl Buckets {
    /// Takes a token for an address, or returns `None` if the table has no room for it.
    #[inline(never)]
    pub(super) fn take(&self, address: Address, now: Nanos) -> Option<Result<Pin, Refused>> {
        let name = (self.resource, Key::of_ip(address));
        let decision = self.table.enter(
            name,
            Bucket::default,
            #[inline(always)]
            |bucket, _| bucket.take(self.refill, now, 1),
        )?;
        Some(decision.map(|(pin, ())| pin).map_err(|retry_at| Refused { retry_at }))
    }
}
