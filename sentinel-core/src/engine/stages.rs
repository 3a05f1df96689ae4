//! Which resources a new call enters, and which kinds of rule it checks at each.

use super::call::{CallState, Stage};
use super::nesting::OuterLayers;
use super::parts::Engine;
use super::resources::{CallRole, CallerName, LocalResources, ThreadCache};
use super::rules::{Kinds, RuleSet};
use crate::RuleKind;
use crate::check::Input;
use crate::clock::Nanos;

/// What one layer checks.
#[derive(Clone, Copy, Debug)]
pub struct LayerChecks {
    /// The kinds of rule that it checks at a call's own resource.
    pub own: Kinds,
    /// Those that it checks at an inbound request's API groups, if it enters them.
    pub groups: Option<Kinds>,
    /// Whether a request keeps its charge when a layer further in refuses it.
    pub keeps_charge: bool,
}

impl LayerChecks {
    /// With gateway rules among `kinds`, it enters API groups and checks every kind there.
    pub fn new(kinds: Kinds) -> Self {
        let groups = kinds.has(RuleKind::Gateway).then_some(Kinds::ALL);
        Self { own: kinds, groups, keeps_charge: false }
    }
}

/// Gives `call` its stages: the API groups of its request, then its own resource.
#[inline]
pub(super) fn open(
    engine: &Engine,
    call: &mut CallState,
    (input, checks): (&Input<'_>, &LayerChecks),
    outer: &OuterLayers<'_>,
    now: Nanos,
) {
    let ThreadCache { rules, resources, scratch } = &mut *engine.caches.current(&engine.loader);
    let (name, inbound) = (input.call.resource, input.call.inbound);
    let caller =
        |role| CallerName { role, origin: input.call.origin, entrance: input.call.entrance };
    let mut opener = Opener { call, outer, rules, resources, now };

    if let (Some(kinds), Some(request)) = (checks.groups, input.request)
        && inbound
        && !rules.apis.is_empty()
    {
        for group in rules.apis.groups_of(request.path(), scratch) {
            group.mark_reached();
            let is_entered = |stage: &Stage| *stage.name() == *group.name;
            if *group.name != *name && !opener.call.stages.iter().any(is_entered) {
                opener.add(&group.name, &caller(CallRole::ApiGroup), kinds, group.observes);
            }
        }
    }
    let role = match (inbound, outer.is_empty()) {
        (false, _) => CallRole::Outbound,
        (true, true) => CallRole::Inbound,
        (true, false) => CallRole::Inner,
    };
    opener.add(name, &caller(role), checks.own, false);
}

struct Opener<'a, 'outer> {
    call: &'a mut CallState,
    outer: &'a OuterLayers<'outer>,
    rules: &'a RuleSet,
    resources: &'a mut LocalResources,
    now: Nanos,
}

impl Opener<'_, '_> {
    #[inline]
    fn add(&mut self, name: &str, caller: &CallerName<'_>, kinds: Kinds, observes: bool) {
        let Self { call, outer, .. } = self;
        // System rules see an inbound request once, at its first stage.
        let is_first = call.flags.inbound && call.stages.is_empty() && !outer.check_system_rules();
        let kinds = if is_first { kinds } else { kinds.without(RuleKind::System) };
        if outer.share_stage(name, kinds, call) {
            return;
        }
        let local = self.resources.get(name, caller, self.rules, self.now);
        // Its name is another if it is the overflow, where an outer layer may be too.
        if !outer.share_stage(&local.resource.name, kinds, call) {
            call.stages.push_mut(Stage::new(local, kinds)).observes = observes;
        }
    }
}
