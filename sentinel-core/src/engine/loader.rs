//! Replaces one source's rules, and carries their state over.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering::Release;

use super::SourceStatus;
use super::rule_set::RuleSet;
use super::sentinel::Engine;
use super::services::system_time;
use crate::check::{Active, Lineage};
use crate::machine::Sampler;
use crate::meter::key::Secret;
use crate::rule::pattern::Patterns;
use crate::{Rule, RuleError, Rules, hash};

#[derive(Debug)]
pub(super) struct Source {
    pub(super) status: SourceStatus,
    active: Vec<Arc<Active>>,
    patterns: Patterns,
}

impl Source {
    pub(super) fn rules(&self) -> Rules {
        self.active.iter().map(|active| (*active.rule).clone()).collect()
    }
}

#[derive(Debug)]
pub(super) struct Loader {
    pub(super) sources: Vec<Source>,
    secret: Secret,
    sampler: Option<Sampler>,
    may_sample: bool,
}

impl Loader {
    pub(super) fn new() -> Self {
        Self {
            sources: Vec::new(),
            secret: Secret(hash::random(), hash::random()),
            sampler: None,
            may_sample: true,
        }
    }

    /// The position of the source of this name, which is added if it is new.
    pub(super) fn position_of(&mut self, name: &str) -> usize {
        self.sources.iter().position(|source| source.status.name() == name).unwrap_or_else(|| {
            let status =
                SourceStatus { name: name.into(), rules: 0, loaded_at: None, problem: None };
            self.sources.push(Source { status, active: Vec::new(), patterns: Patterns::default() });
            self.sources.len() - 1
        })
    }

    pub(super) fn statuses(&self) -> Vec<SourceStatus> {
        self.sources.iter().map(|source| source.status.clone()).collect()
    }

    pub(super) fn stop_sampling(&mut self) {
        (self.sampler, self.may_sample) = (None, false);
    }

    /// Puts `rules` in force for one source, and says whether they differ from the old ones.
    pub(super) fn load(
        &mut self,
        engine: &Engine,
        position: usize,
        rules: &Rules,
    ) -> Result<bool, RuleError> {
        let source = &mut self.sources[position];
        let changed = !source.active.iter().map(|active| &*active.rule).eq(rules.iter());
        if changed {
            let mut patterns = source.patterns.for_reload();
            let compile = |((index, rule), lineage)| {
                Active::new(
                    rule,
                    (source.status.name.clone(), index),
                    lineage,
                    self.secret,
                    &mut patterns,
                )
                .map(Arc::new)
                .map_err(|invalid| RuleError::new(rule, index, invalid))
            };
            source.active = rules
                .numbered()
                .zip(inherit(&source.active, rules))
                .map(compile)
                .collect::<Result<_, _>>()?;
            patterns.forget_spare();
            source.patterns = patterns;
        }
        source.status.rules = rules.len();
        source.status.loaded_at = Some(system_time(engine.services.clock.now()));
        if changed {
            self.publish(engine);
        }
        Ok(changed)
    }

    fn publish(&mut self, engine: &Engine) {
        let all = self.sources.iter().flat_map(|source| source.active.iter().cloned());
        let rules = Arc::new(RuleSet::new(engine.rules.load().version + 1, all));
        if self.may_sample && rules.reads_machine() {
            self.sampler.get_or_insert_with(|| Sampler::start(engine.services.gauges.clone()));
        } else {
            self.sampler = None;
        }
        engine.rules.store(rules.clone());
        engine.version.store(rules.version, Release);
        // A call would rebuild its plan by itself; doing it here keeps that work off most of them.
        for resource in engine.registry.census().0 {
            resource.plan(&rules, &engine.services.gauges);
        }
    }
}

/// The lineage of each new rule: that of an identical old one, else of one of the same shape,
/// else a new one.
fn inherit(old: &[Arc<Active>], new: &Rules) -> Vec<Arc<Lineage>> {
    // Rules hold floats and so have no `Hash`, but `Debug` shows every field exactly.
    let identical: fn(&Rule) -> String = |rule| format!("{rule:?}");
    let same_shape: fn(&Rule) -> String = |rule| format!("{:?}", rule.shape());
    let mut unclaimed: Vec<Option<&Active>> = old.iter().map(|active| Some(&**active)).collect();
    let mut lineages = vec![None; new.len()];
    for likeness in [identical, same_shape] {
        let mut candidates = HashMap::<String, VecDeque<usize>>::new();
        for (at, active) in unclaimed.iter().enumerate() {
            if let Some(active) = active {
                candidates.entry(likeness(&active.rule)).or_default().push_back(at);
            }
        }
        let wanting = new.iter().zip(&mut lineages).filter(|(_, lineage)| lineage.is_none());
        for (rule, lineage) in wanting.take(if candidates.is_empty() { 0 } else { usize::MAX }) {
            let claimed = candidates.get_mut(&likeness(rule)).and_then(VecDeque::pop_front);
            *lineage =
                claimed.and_then(|at| unclaimed[at].take()).map(|active| active.lineage.clone());
        }
    }
    lineages.into_iter().map(Option::unwrap_or_default).collect()
}
