//! The checks of one resource under one version of the rules.

use std::collections::HashMap;
use std::sync::Arc;

use super::registry::OVERFLOW;
use super::rule_set::{InForce, RuleSet};
use crate::check::{Check, FlowCheck, Site, States};
use crate::machine::Gauges;
use crate::meter::word::Words;
use crate::rule::flow::OTHER_ORIGINS;
use crate::{Mode, Rule, RuleKind};

/// A set of kinds of rule: those that one layer checks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Kinds(u8);

impl Kinds {
    /// Every kind.
    pub const ALL: Self = Self(u8::MAX);

    /// One kind.
    pub const fn only(kind: RuleKind) -> Self {
        Self(1 << kind as u8)
    }

    #[inline]
    pub(super) fn has(self, kind: RuleKind) -> bool {
        self.0 & Self::only(kind).0 != 0
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub(super) fn without(self, kind: RuleKind) -> Self {
        Self(self.0 & !Self::only(kind).0)
    }
}

/// Its clones share the checks.
#[derive(Clone, Debug, Default)]
pub(super) struct Plan {
    pub(super) version: u64,
    pub(super) checks: Arc<[Check]>,
    /// The rules of other resources that count this one's admitted calls.
    pub(super) feeds: Arc<[FlowCheck]>,
}

impl Plan {
    /// Builds the plan of the resource `name`, and takes over the state of `previous`.
    pub(super) fn new(
        name: &str,
        id: u64,
        rules: &RuleSet,
        gauges: &Arc<Gauges>,
        previous: &Self,
    ) -> Self {
        let is_overflow = name == OVERFLOW;
        let in_force = rules.rules_of(name, is_overflow);
        let named_origins = Arc::new(in_force.iter().copied().filter_map(named_origin).collect());
        let site = Site { resource: id, is_overflow, named_origins, gauges };
        let by_lineage =
            |check: &Check| Some((Arc::as_ptr(&check.active.lineage), check.own_state.clone()?));
        let mut kept: HashMap<_, _> = previous.checks.iter().filter_map(by_lineage).collect();
        let mut words = Words::default();
        let checks = (in_force.into_iter())
            .filter_map(|InForce { active, shared }| {
                let states = States::new(
                    &active.lineage,
                    kept.remove(&Arc::as_ptr(&active.lineage)),
                    &mut words,
                );
                Check::new(active, shared.clone(), &site, states)
            })
            .collect();
        let feeds = (rules.related_to(name))
            .filter_map(|active| {
                let Rule::Flow(rule) = &*active.rule else { return None };
                Some(FlowCheck::of_flow(
                    &rule.0,
                    id,
                    &mut States::new(&active.lineage, None, &mut words),
                ))
            })
            .collect();
        Self { version: rules.version, checks, feeds }
    }
}

fn named_origin(in_force: &InForce) -> Option<String> {
    let Rule::Flow(rule) = &*in_force.active.rule else { return None };
    rule.0.origin.clone().filter(|origin| rule.0.mode == Mode::Enforce && origin != OTHER_ORIGINS)
}
