//! One version of the rules of all sources, indexed by resource.

use std::collections::HashMap;
use std::sync::Arc;

use crate::api::ApiIndex;
use crate::check::{Active, shared_rule};
use crate::fleet::SharedRule;
use crate::hash::{self, Map};
use crate::{Mode, Rule};

#[derive(Debug)]
pub(super) struct InForce {
    pub(super) active: Arc<Active>,
    pub(super) shared: Option<Arc<SharedRule>>,
}

/// Positions in [`RuleSet::all`] of the rules that give one name.
#[derive(Debug, Default)]
struct Mentions {
    checks: Vec<usize>,
    /// Rules that measure it as their `related` resource.
    feeds: Vec<usize>,
}

#[derive(Debug)]
pub(super) struct RuleSet {
    pub(super) version: u64,
    /// Every rule, those that are off too, source by source.
    pub(super) all: Vec<InForce>,
    pub(super) apis: ApiIndex,
    by_name: Map<Box<str>, Mentions>,
    /// System rules and regex rules, which any resource may meet.
    unnamed: Vec<usize>,
}

impl RuleSet {
    pub(super) fn new(version: u64, rules: impl Iterator<Item = Arc<Active>>) -> Self {
        let (mut all, mut groups, mut unnamed) = (Vec::new(), Vec::new(), Vec::new());
        let (mut by_name, mut shapes): (Map<Box<str>, Mentions>, _) = (hash::map(), HashMap::new());
        for (position, active) in rules.enumerate() {
            if active.rule.mode() != Mode::Off {
                groups.extend(active.group.clone());
                match active.rule.resource().filter(|_| active.pattern.is_none()) {
                    Some(name) => by_name.entry(name.into()).or_default().checks.push(position),
                    None => unnamed.push(position),
                }
                if let Rule::Flow(rule) = &*active.rule {
                    if let Some(related) = rule.0.related.as_deref() {
                        by_name.entry(related.into()).or_default().feeds.push(position);
                    }
                    if let Some(entrance) = rule.0.entrance.as_deref() {
                        by_name.entry(entrance.into()).or_default();
                    }
                }
            }
            all.push(InForce {
                shared: shared_rule(&active.rule, &mut shapes).map(Arc::new),
                active,
            });
        }
        Self { version, all, apis: ApiIndex::new(groups), by_name, unnamed }
    }

    /// Whether a rule gives exactly this name, so that the resource must be tracked.
    pub(super) fn names(&self, resource: &str) -> bool {
        self.by_name.contains_key(resource)
    }

    /// The rules that a resource meets, in the order in which they run.
    /// With `any_name`, every regex rule is among them.
    pub(super) fn rules_of(&self, resource: &str, any_name: bool) -> Vec<&InForce> {
        let matches = |position: &&usize| {
            any_name
                || self.all[**position]
                    .active
                    .pattern
                    .as_ref()
                    .is_none_or(|regex| regex.matches(resource))
        };
        let named = self.by_name.get(resource).into_iter().flat_map(|mentions| &mentions.checks);
        let mut positions: Vec<usize> =
            named.chain(self.unnamed.iter().filter(matches)).copied().collect();
        positions.sort_unstable_by_key(|position| {
            let active = &self.all[*position].active;
            (active.rule.kind(), active.runs_late(), *position)
        });
        positions.into_iter().map(|position| &self.all[position]).collect()
    }

    /// The rules that measure this resource for another's sake.
    pub(super) fn related_to(&self, resource: &str) -> impl Iterator<Item = &Active> {
        let positions = self.by_name.get(resource).into_iter().flat_map(|mentions| &mentions.feeds);
        positions.map(|position| &*self.all[*position].active)
    }

    pub(super) fn reads_machine(&self) -> bool {
        let mut rules = self.unnamed.iter().map(|position| &*self.all[*position].active.rule);
        rules.any(|rule| matches!(rule, Rule::System(rule) if rule.0.reads_machine()))
    }
}
