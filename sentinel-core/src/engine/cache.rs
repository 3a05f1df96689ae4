//! What one thread remembers of one engine, so that a call shares no lock and no reference count.

use std::hash::{BuildHasher, Hasher};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use hashbrown::HashTable;

use super::lane::Lane;
use super::registry::Registry;
use super::resource::CallerName;
use super::rule_set::RuleSet;
use super::services::Services;
use crate::clock::Nanos;
use crate::hash::{self, Seeded};

/// Lanes to dropped resources are cleared out when the cache has doubled, from this size on.
const FIRST_PURGE: usize = 1024;

#[derive(Debug)]
pub(super) struct Lanes {
    table: HashTable<(u64, Arc<Lane>)>,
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

impl Lanes {
    pub(super) fn new(slot: usize) -> Self {
        Self { table: HashTable::new(), hasher: hash::seeded(), slot, purge_at: FIRST_PURGE }
    }

    pub(super) fn clear(&mut self) {
        self.table.clear();
    }

    #[inline(always)]
    pub(super) fn get(
        &mut self,
        resource: &str,
        caller: CallerName<'_>,
        from: Supply<'_>,
        now: Nanos,
    ) -> Arc<Lane> {
        let lane =
            self.find(resource, caller).unwrap_or_else(|| self.open(resource, caller, from, now));
        lane.shard.last_used.store(now, Relaxed);
        lane
    }

    #[inline(always)]
    fn find(&self, resource: &str, caller: CallerName<'_>) -> Option<Arc<Lane>> {
        let is_wanted = |(_, lane): &(u64, Arc<Lane>)| {
            *lane.resource.name == *resource
                && lane.caller.name() == caller
                && !lane.resource.retired.load(Relaxed)
        };
        self.table.find(self.hash(resource, caller), is_wanted).map(|(_, lane)| lane.clone())
    }

    /// Names beyond the bounds are never cached, and come here on every call.
    #[cold]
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
            self.table.retain(|(_, lane)| !lane.resource.retired.load(Relaxed));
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
        self.table.insert_unique(hash, (hash, lane.clone()), |(hash, _)| *hash);
        lane
    }

    /// The role is left out: a resource seldom has more than one.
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
