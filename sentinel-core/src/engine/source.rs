//! One of the places that an engine's rules come from.

use std::sync::Arc;
use std::time::SystemTime;

use super::Sentinel;
use crate::{Event, Rule, RuleError, Rules};

/// One source of rules, from [`Sentinel::source`]. It changes only its own.
///
/// ```
/// use sentinel_core::{FlowRule, Rules, Sentinel};
///
/// let sentinel = Sentinel::new(Rules::new().with(FlowRule::per_second("/pay", 50)))?;
/// let tenants = sentinel.source("tenants");
/// tenants.add([FlowRule::per_second("tenant-a", 10), FlowRule::per_second("tenant-b", 10)])?;
/// tenants.replace("tenant-a", [FlowRule::per_second("tenant-a", 99)])?;
/// tenants.remove("tenant-b");
/// assert_eq!(sentinel.rules().len(), 2);
/// # Ok::<(), sentinel_core::RuleError>(())
/// ```
#[derive(Clone, Debug)]
pub struct RuleSource {
    sentinel: Sentinel,
    position: usize,
}

impl RuleSource {
    pub(super) fn new(sentinel: &Sentinel, name: &str) -> Self {
        Self { sentinel: sentinel.clone(), position: sentinel.0.loader.lock().position_of(name) }
    }

    /// Replaces this source's rules, atomically, and clears its problem.
    ///
    /// A rule keeps its counts, queue or open breaker if it is unchanged, wherever it now stands,
    /// or if only its limits, thresholds or `id` changed, or it went between `observe` and `enforce`.
    /// Calls in flight release what they
    /// took, whatever is loaded meanwhile.
    ///
    /// # Errors
    ///
    /// Names the first invalid rule and its field. The old rules stay in force.
    pub fn load(&self, rules: Rules) -> Result<(), RuleError> {
        self.edit(|_| rules)
    }

    /// Adds rules after this source's others.
    ///
    /// # Errors
    ///
    /// As for [`load`](Self::load).
    pub fn add(&self, rules: impl IntoIterator<Item: Into<Rule>>) -> Result<(), RuleError> {
        self.splice(None, rules)
    }

    /// Replaces those of this source's rules whose [`Rule::resource`] is `resource`.
    ///
    /// # Errors
    ///
    /// As for [`load`](Self::load).
    pub fn replace(
        &self,
        resource: &str,
        rules: impl IntoIterator<Item: Into<Rule>>,
    ) -> Result<(), RuleError> {
        self.splice(Some(resource), rules)
    }

    /// Removes those of this source's rules whose [`Rule::resource`] is `resource`.
    pub fn remove(&self, resource: &str) {
        // The rules that remain were valid before, so this cannot fail.
        let _ = self.replace(resource, None::<Rule>);
    }

    /// This source's rules.
    pub fn rules(&self) -> Rules {
        self.sentinel.0.loader.lock().sources[self.position].rules()
    }

    /// This source's state.
    pub fn status(&self) -> SourceStatus {
        self.sentinel.0.loader.lock().sources[self.position].status.clone()
    }

    /// Records that the source cannot be read, in its status and once in `tracing`.
    /// Its rules stay in force.
    pub fn report_problem(&self, problem: impl std::fmt::Display) {
        let problem = problem.to_string();
        if self.set_problem(Some(problem.clone())).as_ref() != Some(&problem) {
            tracing::warn!(source = self.status().name(), problem, "rule source has a problem");
        }
    }

    /// Records that the source can be read again, with no new rules to load.
    pub fn report_healthy(&self) {
        if self.set_problem(None).is_some() {
            tracing::info!(source = self.status().name(), "rule source recovered");
        }
    }

    fn set_problem(&self, problem: Option<String>) -> Option<String> {
        std::mem::replace(
            &mut self.sentinel.0.loader.lock().sources[self.position].status.problem,
            problem,
        )
    }

    fn splice(
        &self,
        removed: Option<&str>,
        added: impl IntoIterator<Item: Into<Rule>>,
    ) -> Result<(), RuleError> {
        let added: Vec<Rule> = added.into_iter().map(Into::into).collect();
        self.edit(|source| {
            let mut rules = source.rules();
            rules.retain(|rule| removed.is_none() || rule.resource() != removed);
            rules.extend(added);
            rules
        })
    }

    fn edit(&self, edit: impl FnOnce(&super::loader::Source) -> Rules) -> Result<(), RuleError> {
        let engine = &*self.sentinel.0;
        let mut loader = engine.loader.lock();
        let rules = edit(&loader.sources[self.position]);
        let changed = loader.load(engine, self.position, &rules)?;
        drop(loader);
        self.report_healthy();
        if changed {
            let status = self.status();
            engine
                .services
                .subscribers
                .announce(&Event::Reloaded { source: status.name(), rules: rules.len() });
        }
        Ok(())
    }
}

/// The state of one [`RuleSource`].
#[derive(Clone, Debug)]
pub struct SourceStatus {
    pub(super) name: Arc<str>,
    pub(super) rules: usize,
    pub(super) loaded_at: Option<SystemTime>,
    pub(super) problem: Option<String>,
}

impl SourceStatus {
    /// The source's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many of its rules are loaded.
    pub fn rule_count(&self) -> usize {
        self.rules
    }

    /// When it last loaded, by the engine's clock.
    pub fn loaded_at(&self) -> Option<SystemTime> {
        self.loaded_at
    }

    /// What is wrong with it now, if anything.
    pub fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }
}
