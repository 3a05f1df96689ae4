//! Gathers the statistics.

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;

use super::lane::announce;
use super::sentinel::Engine;
use super::services::system_time;
use crate::check::Active;
use crate::meter::key::Key;
use crate::stats::{BreakerStats, FleetStatus, KeyStats, ResourceStats, RuleStats, Snapshot};

impl Engine {
    pub(super) fn snapshot(&self) -> Snapshot {
        let (services, rules) = (&self.services, self.rules.load_full());
        let (now, (mut tracked, mut inbound)) = (services.clock.now(), self.registry.census());
        tracked.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        let (mut resources, mut breakers) = (Vec::with_capacity(tracked.len()), Vec::new());
        for resource in tracked {
            let (callers, its_inbound) = resource.stats();
            if callers.is_empty() {
                continue;
            }
            inbound += its_inbound;
            resources.push(ResourceStats { name: resource.name.clone(), callers });
            breakers.extend(resource.plan(&rules, &services.gauges).checks.iter().filter_map(
                |check| {
                    let state = check
                        .breaker()?
                        .state(now, &|transition| announce(services, &resource, check, transition));
                    Some(BreakerStats {
                        resource: resource.name.clone(),
                        rule: check.active.rule.clone(),
                        state,
                    })
                },
            ));
        }
        let fleet = services.fleet.get().map(|fleet| FleetStatus {
            instances: fleet.instances(),
            problem: fleet.problem(),
            fallbacks: services.fallbacks.sum(),
        });
        let rules = rules.all.iter().map(|in_force| rule_stats(&in_force.active)).collect();
        Snapshot { taken_at: system_time(now), inbound, resources, rules, breakers, fleet }
    }

    pub(super) fn most_refused_keys(&self, count: usize) -> Vec<KeyStats> {
        let (rules, mut most) = (self.rules.load_full(), Vec::<(&Active, Key, u32)>::new());
        for active in
            rules.all.iter().map(|in_force| &*in_force.active).filter(|active| active.has_keys())
        {
            let refused = active.lineage.table.get().into_iter().flat_map(|table| table.refused());
            most.extend(refused.map(|(key, refusals)| (active, key, refusals)));
            most.sort_by_key(|(_, _, refusals)| Reverse(*refusals));
            most.truncate(count);
        }
        let describe = |(active, key, refusals): (&Active, Key, u32)| KeyStats {
            rule: active.rule.clone(),
            key: key.to_string(),
            refused: refusals.into(),
        };
        most.into_iter().map(describe).collect()
    }
}

fn rule_stats(active: &Active) -> RuleStats {
    let lineage = &active.lineage;
    let (keys, forgotten_keys) =
        lineage.table.get().filter(|_| active.has_keys()).map_or((0, 0), |table| table.size());
    RuleStats {
        rule: active.rule.clone(),
        source: active.source.clone(),
        index: active.index,
        checked: lineage.checked.load(Relaxed),
        refused: lineage.refused.sum(),
        would_refuse: lineage.would_refuse.sum(),
        keys,
        forgotten_keys,
    }
}
