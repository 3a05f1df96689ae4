//! Names a rule with `cluster` so that every instance arrives at the same name.

use std::collections::HashMap;

use super::active::cluster_of;
use crate::clock::nanos;
use crate::fleet::SharedRule;
use crate::meter::key::Secret;
use crate::rule::gateway_key::KeyFields;
use crate::rule::{defaults, keyed};
use crate::{Arg, Resource, Rule};

/// `seen` counts the earlier rules of each shape, so that twins do not share a count.
pub(crate) fn shared_rule(rule: &Rule, seen: &mut HashMap<u128, u32>) -> Option<SharedRule> {
    let cluster = cluster_of(rule)?;
    let mut name = Name::of(&rule.shape());
    let twins = seen.entry(name.digest()).or_default();
    name.number(Some((*twins).into()));
    *twins += 1;
    Some(SharedRule {
        identity: name.digest(),
        scope: cluster.scope,
        on_failure: cluster.on_failure,
        timeout: cluster.timeout.unwrap_or(defaults::CLUSTER_TIMEOUT),
    })
}

/// Spelled out field by field, as it names state in Redis and must be the same in every release.
/// A new field may add to it only when it is set.
struct Name(Vec<u8>);

impl Name {
    fn of(shape: &Rule) -> Self {
        let mut name = Self(Vec::new());
        name.text(Some(shape.section()));
        name.text(shape.resource());
        name.flag(matches!(shape.resource_field(), Some(Resource::Regex(_))));
        match shape {
            Rule::Flow(rule) => {
                name.text(rule.0.origin.as_deref());
                name.text(rule.0.entrance.as_deref());
                name.flag(rule.0.concurrency.is_some());
                name.flag(rule.0.queue.is_some());
                name.number(rule.0.per.map(nanos));
                name.number(rule.0.buckets.map(u64::from));
                name.number(rule.0.limit.map(f64::to_bits));
            }
            Rule::Hotspot(rule) => {
                name.allowance(rule.0.allowance());
                match &rule.0.arg {
                    Arg::Position(at) => name.number(Some(at.cast_unsigned().into())),
                    Arg::Name(arg) => name.text(Some(arg)),
                }
            }
            Rule::Gateway(rule) => {
                name.allowance(rule.0.allowance());
                rule.0.key.iter().for_each(|part| name.key_part(part));
            }
            _ => {}
        }
        name
    }

    fn allowance(&mut self, allowance: keyed::Allowance<'_>) {
        self.flag(allowance.concurrency.is_some());
        self.flag(allowance.queue.is_some());
        self.number(allowance.per.map(nanos));
    }

    fn key_part(&mut self, part: &KeyFields) {
        self.number(Some(part.from as u64));
        for text in [&part.name, &part.exact, &part.prefix, &part.contains, &part.regex] {
            self.text(text.as_deref());
        }
    }

    fn flag(&mut self, flag: bool) {
        self.0.push(flag.into());
    }

    fn number(&mut self, number: Option<u64>) {
        self.flag(number.is_some());
        self.0.extend(number.iter().flat_map(|number| number.to_le_bytes()));
    }

    fn text(&mut self, text: Option<&str>) {
        self.number(text.map(|text| text.len() as u64));
        self.0.extend(text.unwrap_or_default().bytes());
    }

    fn digest(&self) -> u128 {
        Secret::FLEET.digest(&self.0)
    }
}
