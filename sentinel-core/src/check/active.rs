//! A rule that has been loaded.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use super::keyed::Overrides;
use super::select::Selector;
use super::state::AnyState;
use crate::api::Group;
use crate::meter::key::Secret;
use crate::meter::table::Census;
use crate::rule::cluster::ClusterFields;
use crate::rule::gateway_key::KeySource;
use crate::rule::pattern::{Pattern, Patterns};
use crate::rule::validate::Invalid;
use crate::stats::Striped;
use crate::{Resource, Rule};

/// What a rule keeps across reloads.
#[derive(Debug, Default)]
pub(crate) struct Lineage {
    pub(crate) refused: Striped,
    pub(crate) would_refuse: Striped,
    pub(crate) checked: Arc<AtomicBool>,
    /// State that all of the rule's resources share.
    pub(super) state: OnceLock<AnyState>,
    /// The same state, where it is a table of values.
    pub(crate) table: OnceLock<Arc<dyn Census>>,
}

/// A valid rule, with what is dear to compute made once for all its resources.
#[derive(Debug)]
pub(crate) struct Active {
    pub(crate) rule: Arc<Rule>,
    pub(crate) source: Arc<str>,
    /// Its position in its section of its source.
    pub(crate) index: usize,
    pub(crate) lineage: Arc<Lineage>,
    /// Set if the rule's resource is a regex.
    pub(crate) pattern: Option<Arc<Pattern>>,
    /// Set if the rule is an API group.
    pub(crate) group: Option<Arc<Group>>,
    pub(super) selector: Selector,
    pub(super) overrides: Option<Arc<Overrides>>,
}

impl Active {
    pub(crate) fn new(
        rule: &Rule,
        (source, index): (Arc<str>, usize),
        lineage: Arc<Lineage>,
        secret: Secret,
        patterns: &mut Patterns,
    ) -> Result<Self, Invalid> {
        rule.check_fields()?;
        let secret = if cluster_of(rule).is_some() { Secret::FLEET } else { secret };
        let pattern = match rule.resource_field() {
            Some(Resource::Regex(regex)) => Some(patterns.compile("resource", regex)?),
            _ => None,
        };
        let (group, overrides) = match rule {
            Rule::Api(group) => {
                (Some(Arc::new(Group::new(&group.0, lineage.checked.clone(), patterns)?)), None)
            }
            Rule::Hotspot(rule) => (None, Overrides::new(&rule.0.overrides, secret)),
            Rule::Gateway(rule) if rule.0.key.iter().all(|part| part.from == KeySource::Host) => {
                let lowercase = rule
                    .0
                    .overrides
                    .iter()
                    .map(|(host, limit)| (host.to_ascii_lowercase(), *limit));
                (None, Overrides::new(&lowercase.collect(), secret))
            }
            Rule::Gateway(rule) => (None, Overrides::new(&rule.0.overrides, secret)),
            _ => (None, None),
        };
        let selector = Selector::new(rule, secret, patterns)?;
        Ok(Self {
            rule: Arc::new(rule.clone()),
            source,
            index,
            lineage,
            pattern,
            group,
            selector,
            overrides,
        })
    }

    /// Whether it may tell calls apart by a value, rather than count them all as one.
    pub(crate) fn has_keys(&self) -> bool {
        !self.selector.is_every_call()
    }

    /// Within a kind, rules that are false here run before those that are true.
    pub(crate) fn runs_late(&self) -> bool {
        match &*self.rule {
            Rule::Flow(rule) => rule.0.origin.is_none(),
            Rule::Hotspot(rule) => rule.0.queue.is_some(),
            Rule::Gateway(rule) => rule.0.queue.is_some(),
            _ => false,
        }
    }
}

pub(super) fn cluster_of(rule: &Rule) -> Option<ClusterFields> {
    match rule {
        Rule::Flow(rule) => rule.0.cluster,
        Rule::Isolation(rule) => rule.0.cluster,
        Rule::Hotspot(rule) => rule.0.cluster,
        Rule::Gateway(rule) => rule.0.cluster,
        _ => None,
    }
}
