//! Which calls a rule applies to, and which value each one counts as.

mod authority;
mod callers;
mod gateway;
mod subject;

use std::collections::HashSet;

pub(crate) use subject::{Input, Selection, Subject};

use self::authority::Authority;
use self::callers::Callers;
use self::gateway::GatewayKey;
use crate::meter::key::Secret;
use crate::request::{Attribute, Value, at_position};
use crate::rule::pattern::Patterns;
use crate::rule::validate::Invalid;
use crate::{Arg, Rule};

#[derive(Debug)]
pub(super) enum Selector {
    EveryCall,
    Callers(Callers),
    Argument(Arg, Secret),
    Gateway(GatewayKey),
    Authority(Authority),
}

impl Selector {
    pub(super) fn new(
        rule: &Rule,
        secret: Secret,
        patterns: &mut Patterns,
    ) -> Result<Self, Invalid> {
        Ok(match rule {
            Rule::Flow(rule) => match (rule.0.origin.clone(), rule.0.entrance.clone()) {
                (None, None) => Self::EveryCall,
                (origin, entrance) => Self::Callers(Callers { origin, entrance, secret }),
            },
            Rule::Hotspot(rule) => Self::Argument(rule.0.arg.clone(), secret),
            Rule::Gateway(rule) if rule.0.key.is_empty() => Self::EveryCall,
            Rule::Gateway(rule) => Self::Gateway(GatewayKey::new(&rule.0.key, secret, patterns)?),
            Rule::Authority(rule) => Self::Authority(Authority::new(&rule.0)),
            Rule::Degrade(_) | Rule::Isolation(_) | Rule::System(_) | Rule::Api(_) => {
                Self::EveryCall
            }
        })
    }

    #[inline]
    pub(super) fn select(&self, input: &Input<'_>, named_origins: &HashSet<String>) -> Selection {
        match self {
            Self::EveryCall => Subject::Whole.into(),
            Self::Callers(callers) => callers.select(input, named_origins),
            Self::Argument(arg, secret) => select_argument(input, arg, *secret),
            Self::Gateway(key) => key.select(input.request),
            Self::Authority(authority) => authority.select(input.call.origin),
        }
    }
}

fn select_argument(input: &Input<'_>, arg: &Arg, secret: Secret) -> Selection {
    let (given, attribute) = match arg {
        Arg::Position(at) => (at_position(input.call.args, *at), Attribute::Position(*at)),
        Arg::Name(name) => {
            let given = input.call.named_args.iter().find(|(key, _)| key == name);
            (given.map(|(_, value)| value), Attribute::Named(name))
        }
    };
    let given = given.map(|text| Value::Bytes(text.as_bytes()));
    match given.or_else(|| input.request?.attribute(attribute)) {
        Some(value) => Subject::of(&value, secret).into(),
        None => Subject::Exempt.for_lack_of_input(),
    }
}
