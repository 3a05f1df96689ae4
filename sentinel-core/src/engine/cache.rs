//! What one thread remembers of one engine, so that a call shares no lock and no reference count.

use std::hash::{BuildHasher, Hasher};
use std::num::NonZeroU16;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::HashTable;

use super::lane::Lane;
use super::registry::Registry;
use super::resource::{CallerName, Part};
use super::rule_set::RuleSet;
use super::services::Services;
use crate::Call;
use crate::clock::Nanos;
use crate::hash::{self, Seeded};

/// Lanes to dropped resources are cleared out when the cache has doubled, from this size on.
const FIRST_PURGE: usize = 1024;

/// A number for a fixed name and direction in one engine, which finds its lane without hashing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Bound(pub(super) Option<NonZeroU16>);

#[derive(Debug)]
struct Cached {
    lane: Arc<Lane>,
    /// The next two repeat what is behind the lane, so that a lookup follows no chain of pointers.
    resource: Arc<str>,
    /// The part, if the caller has no origin and no entrance.
    anonymous: Option<Part>,
    hash: u64,
}

#[derive(Debug)]
pub(super) struct Lanes {
    table: HashTable<Cached>,
    /// By [`Bound`], the lanes of callers with no origin and no entrance.
    bound: Vec<Option<Arc<Lane>>>,
    hasher: Seeded,
    slot: usize,
    purge_at: usize,
}

/// Where a lane comes from on a miss.
#[derive(Clone, Copy, Debug)]
pub(super) struct Supply<'a> {
    pub(super) registry: &'a Registry,
    pub(super) rules: &'a RuleSet,
    pub(super) services: &'a Arc<Services>,
}

impl Cached {
    #[inline(always)]
    fn leads_to(&self, resource: &str) -> bool {
        same_text(self.resource.as_bytes(), resource.as_bytes())
            && !self.lane.resource.retired.load(Relaxed)
    }
}

impl Lanes {
    pub(super) fn new(slot: usize) -> Self {
        Self {
            table: HashTable::new(),
            bound: Vec::new(),
            hasher: hash::seeded(),
            slot,
            purge_at: FIRST_PURGE,
        }
    }

    pub(super) fn clear(&mut self) {
        self.table.clear();
        self.bound.clear();
    }

    /// The lane to `resource`, for `call` in this part.
    #[inline(always)]
    pub(super) fn get<'a>(
        &mut self,
        (resource, bound): (&str, Bound),
        call: &Call<'_>,
        part: Part,
        supply: impl FnOnce() -> Supply<'a>,
        now: Nanos,
    ) -> Arc<Lane> {
        let is_anonymous = call.origin.is_none() && call.entrance.is_none();
        let found = match bound.0 {
            _ if !is_anonymous => self.find(resource, CallerName::of(call, part)),
            Some(at) => self
                .bound
                .get(usize::from(at.get()))
                .and_then(Option::as_ref)
                .filter(|lane| !lane.resource.retired.load(Relaxed))
                .cloned(),
            None => self.find_anonymous(resource, part),
        };
        let lane = found.unwrap_or_else(|| {
            self.open_and_bind((resource, bound), CallerName::of(call, part), supply(), now)
        });
        lane.shard.last_used.store(now, Relaxed);
        lane
    }

    #[cold]
    fn open_and_bind(
        &mut self,
        (resource, bound): (&str, Bound),
        caller: CallerName<'_>,
        from: Supply<'_>,
        now: Nanos,
    ) -> Arc<Lane> {
        let lane = self.open(resource, caller, from, now);
        // A name in the overflow is not bound, as there may be room for it later.
        if let Some(at) = bound
            .0
            .map(|at| usize::from(at.get()))
            .filter(|_| caller.is_anonymous() && *lane.resource.name == *resource)
        {
            self.bound.resize(self.bound.len().max(at + 1), None);
            self.bound[at] = Some(lane.clone());
        }
        lane
    }

    #[inline(always)]
    fn find_anonymous(&self, resource: &str, part: Part) -> Option<Arc<Lane>> {
        let hash = self.hash(resource, CallerName { part, origin: None, entrance: None });
        let found = self.table.find(
            hash,
            #[inline(always)]
            |cached| cached.anonymous == Some(part) && cached.leads_to(resource),
        );
        found.map(|cached| cached.lane.clone())
    }

    #[inline(never)]
    fn find(&self, resource: &str, caller: CallerName<'_>) -> Option<Arc<Lane>> {
        let is_wanted =
            |cached: &Cached| cached.leads_to(resource) && cached.lane.caller.name() == caller;
        self.table.find(self.hash(resource, caller), is_wanted).map(|cached| cached.lane.clone())
    }

    /// Names beyond the bounds are never cached, and come here on every call.
    fn open(
        &mut self,
        resource: &str,
        caller: CallerName<'_>,
        from: Supply<'_>,
        now: Nanos,
    ) -> Arc<Lane> {
        let resource = from.registry.resolve(resource, from.rules, now);
        if let Some(lane) = self.find(&resource.name, caller) {
            return lane;
        }
        let caller = resource.caller(caller, &from.registry.caller_budget);
        if let Some(lane) = self.find(&resource.name, caller.name()) {
            return lane;
        }
        if self.table.len() >= self.purge_at {
            self.table.retain(|cached| !cached.lane.resource.retired.load(Relaxed));
            self.purge_at = FIRST_PURGE.max(2 * self.table.len());
        }
        let hash = self.hash(&resource.name, caller.name());
        let (plan, shard) =
            (resource.plan(from.rules, &from.services.gauges), caller.shard_of(self.slot));
        let lane = Arc::new(Lane {
            resource,
            caller,
            plan,
            shard,
            services: from.services.clone(),
            slot: self.slot,
        });
        let anonymous =
            Some(lane.caller.name()).filter(CallerName::is_anonymous).map(|caller| caller.part);
        let cached =
            Cached { lane: lane.clone(), resource: lane.resource.name.clone(), anonymous, hash };
        self.table.insert_unique(hash, cached, |cached| cached.hash);
        lane
    }

    /// The part is left out: a resource seldom has more than one.
    #[inline(always)]
    fn hash(&self, resource: &str, caller: CallerName<'_>) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(resource.as_bytes());
        if let Some(origin) = caller.origin {
            hasher.write(origin.as_bytes());
        }
        if let Some(entrance) = caller.entrance {
            hasher.write(entrance.as_bytes());
        }
        hasher.finish()
    }
}

/// Equality a word at a time: for names, calling `memcmp` costs more than comparing.
#[inline(always)]
fn same_text(a: &[u8], b: &[u8]) -> bool {
    match (a.last_chunk::<8>(), b.last_chunk::<8>()) {
        _ if a.len() != b.len() => false,
        (Some(a_end), Some(b_end)) => {
            a_end == b_end
                && a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).all(|(a, b)| a == b)
        }
        _ => a.iter().zip(b).all(|(a, b)| a == b),
    }
}
