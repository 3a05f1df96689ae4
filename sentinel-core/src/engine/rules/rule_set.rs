//! One version of the rules of all sources, indexed by resource.

use std::sync::Arc;

use crate::api::ApiIndex;
use crate::check::{ClusterIds, CompiledRule};
use crate::fleet::SharedRule;
use crate::hash::{self, Map};
use crate::{Mode, Rule};

#[derive(Debug)]
pub(crate) struct InForce {
    pub(crate) compiled: Arc<CompiledRule>,
    pub(crate) shared: Option<Arc<SharedRule>>,
}

/// Positions in [`RuleSet::all`] of the rules that give one name.
#[derive(Debug, Default)]
struct Mentions {
    checks: Vec<usize>,
    /// Rules that measure it as their `related` resource.
    feeds: Vec<usize>,
}

#[derive(Debug)]
pub(crate) struct RuleSet {
    pub(crate) version: u64,
    /// Every rule, those that are off too, source by source.
    pub(crate) all: Vec<InForce>,
    pub(crate) apis: ApiIndex,
    by_name: Map<Box<str>, Mentions>,
    /// System rules and regex rules, which any resource may meet.
    unnamed: Vec<usize>,
}

impl RuleSet {
    pub(crate) fn new(version: u64, rules: impl Iterator<Item = Arc<CompiledRule>>) -> Self {
        let (mut all, mut groups, mut unnamed) = (Vec::new(), Vec::new(), Vec::new());
        let mut by_name: Map<Box<str>, Mentions> = hash::map();
        let mut cluster_ids = ClusterIds::default();
        for (position, compiled) in rules.enumerate() {
            if compiled.rule.mode() != Mode::Off {
                groups.extend(compiled.group.clone());
                match compiled.rule.resource().filter(|_| compiled.pattern.is_none()) {
                    Some(name) => by_name.entry(name.into()).or_default().checks.push(position),
                    None => unnamed.push(position),
                }
                if let Rule::Flow(rule) = &*compiled.rule {
                    if let Some(related) = rule.0.related.as_deref() {
                        by_name.entry(related.into()).or_default().feeds.push(position);
                    }
                    if let Some(entrance) = rule.0.entrance.as_deref() {
                        by_name.entry(entrance.into()).or_default();
                    }
                }
            }
            all.push(InForce { shared: cluster_ids.next(&compiled.rule).map(Arc::new), compiled });
        }
        Self { version, all, apis: ApiIndex::new(groups), by_name, unnamed }
    }

    /// Whether a rule gives exactly this name, so that the resource must be tracked.
    pub(crate) fn names(&self, resource: &str) -> bool {
        self.by_name.contains_key(resource)
    }

    /// The rules that a resource meets, in the order in which they run.
    /// With `any_name`, every regex rule is among them.
    pub(crate) fn rules_of(&self, resource: &str, any_name: bool) -> Vec<&InForce> {
        let matches = |position: &&usize| {
            any_name
                || self.all[**position]
                    .compiled
                    .pattern
                    .as_ref()
                    .is_none_or(|regex| regex.matches(resource))
        };
        let named = self.by_name.get(resource).into_iter().flat_map(|mentions| &mentions.checks);
        let mut positions: Vec<usize> =
            named.chain(self.unnamed.iter().filter(matches)).copied().collect();
        positions.sort_unstable_by_key(|position| {
            let compiled = &self.all[*position].compiled;
            (compiled.rule.kind(), compiled.runs_late(), *position)
        });
        positions.into_iter().map(|position| &self.all[position]).collect()
    }

    /// The rules that measure this resource for another's sake.
    pub(crate) fn related_to(&self, resource: &str) -> impl Iterator<Item = &CompiledRule> {
        let positions = self.by_name.get(resource).into_iter().flat_map(|mentions| &mentions.feeds);
        positions.map(|position| &*self.all[*position].compiled)
    }

    pub(crate) fn reads_machine(&self) -> bool {
        let mut rules = self.unnamed.iter().map(|position| &*self.all[*position].compiled.rule);
        rules.any(|rule| matches!(rule, Rule::System(rule) if rule.0.reads_machine()))
    }
}
