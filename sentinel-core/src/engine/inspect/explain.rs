//! Which rules a request would meet, without spending or counting anything.

use crate::api::Scratch;
use crate::check::{Input, Subject};
use crate::engine::parts::Engine;
use crate::engine::rules::Plan;
use crate::request::Request;
use crate::stats::Role;
use crate::{Call, Rule, RuleKind};

/// A resource that a request would enter.
#[derive(Clone, Debug)]
pub struct MetResource {
    /// Its name.
    pub name: String,
    /// Whether it is an API group or the call's own resource.
    pub role: Role,
    /// Its rules that are not off, in the order in which they run.
    pub rules: Vec<MetRule>,
}

/// A rule of a [`MetResource`].
#[derive(Clone, Debug)]
pub struct MetRule {
    /// The rule.
    pub rule: Rule,
    /// The name of its source.
    pub source: String,
    /// Its position in its section of that source.
    pub index: usize,
    /// What it would make of the request.
    pub applies: Applies,
}

/// What a rule would make of a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Applies {
    /// The request is exempt.
    No,
    /// It is counted with all others.
    Yes,
    /// It is counted under this value.
    ToKey(String),
    /// It is refused, whatever has been counted.
    Denies,
}

pub(crate) fn explain(engine: &Engine, call: &Call<'_>, request: &dyn Request) -> Vec<MetResource> {
    let (rules, mut scratch) = (engine.loader.in_force(), Scratch::default());
    let groups = rules.groups_of(request.path(), &mut scratch).map(|(group, _)| group);
    let groups = groups.filter(|group| call.inbound && *group.name != *call.resource);
    let own = (call.resource, if call.inbound { Role::Inbound } else { Role::Outbound });
    let (input, mut met) = (
        Input { call, request: Some(request), entrance: call.entrance },
        Vec::<MetResource>::new(),
    );
    for (name, role) in groups.map(|group| (&*group.name, Role::ApiGroup)).chain([own]) {
        if met.iter().any(|earlier| earlier.name == name) {
            continue;
        }
        let plan = Plan::default().renewed((&name.into(), 0), &rules, &engine.services);
        let checks = plan
            .checks
            .iter()
            .filter(|check| check.kind != RuleKind::System || call.inbound && met.is_empty());
        let rules = checks.map(|check| MetRule {
            rule: (*check.compiled.rule).clone(),
            source: check.compiled.source.to_string(),
            index: check.compiled.index,
            applies: match check.select(&input).subject {
                Subject::Exempt => Applies::No,
                Subject::Whole => Applies::Yes,
                Subject::Value(key) => Applies::ToKey(key.to_string()),
                Subject::Denied => Applies::Denies,
            },
        });
        met.push(MetResource { name: name.to_owned(), role, rules: rules.collect() });
    }
    met
}
