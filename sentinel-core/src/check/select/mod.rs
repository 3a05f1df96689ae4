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
use crate::request::{Attribute, Value, at_position, differ};
use crate::rule::pattern::Patterns;
use crate::rule::validate::Invalid;
use crate::{Arg, Repeated, Rule};

#[derive(Debug)]
pub(super) enum Selector {
    EveryCall,
    Callers(Callers),
    Argument(Arg, Repeated, Secret),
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
            Rule::Hotspot(rule) => Self::Argument(rule.0.arg.clone(), rule.0.repeated, secret),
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
            Self::Argument(arg, repeated, secret) => {
                select_argument(input, arg, *repeated, *secret)
            }
            Self::Gateway(key) => key.select(input.request),
            Self::Authority(authority) => authority.select(input.call.origin),
        }
    }

    /// What it reads of a call, and how a user supplies that.
    pub(super) fn needs(&self) -> String {
        let origin = "an origin: give the layer `.origin(..)`";
        let what = match self {
            Self::Callers(Callers { origin: None, .. }) => {
                return "an entrance: give the layer `.entrance(..)`, or make the call inside a \
                        handler and not on another task"
                    .into();
            }
            Self::Callers(Callers { entrance: Some(_), .. }) => {
                "an origin and an entrance: give the layer `.origin(..)`".into()
            }
            Self::EveryCall | Self::Callers(_) | Self::Authority(_) => origin.into(),
            Self::Argument(Arg::Position(at), ..) => {
                format!("an argument at position {at}: give the layer `.arg(..)`")
            }
            Self::Argument(Arg::Name(name), ..) => {
                format!("the argument {name:?}: check its name, or give the layer `.named_arg(..)`")
            }
            Self::Gateway(_) => "every part of its key: check their names".into(),
        };
        what + ", and put the layer inside any middleware that sets the value (with repeated \
                `Router::layer`, the last is the outermost)"
    }
}

fn select_argument(input: &Input<'_>, arg: &Arg, repeated: Repeated, secret: Secret) -> Selection {
    let named = |name| {
        let given = input.call.named_args.iter().filter(move |(key, _)| *key == name);
        given.map(|(_, value)| Value::Bytes(value.as_bytes()))
    };
    let (given, attribute) = match arg {
        Arg::Position(at) => {
            let given = at_position(input.call.args, *at);
            (given.map(|text| Value::Bytes(text.as_bytes())), Attribute::Position(*at))
        }
        Arg::Name(name) => (named(&**name).next(), Attribute::Named(name)),
    };
    let is_ambiguous = || match &given {
        Some(_) => matches!(arg, Arg::Name(name) if differ(named(name))),
        None => input.request.is_some_and(|request| request.is_ambiguous(attribute)),
    };
    if repeated == Repeated::Refuse && is_ambiguous() {
        return Subject::Denied.into();
    }
    match given.or_else(|| input.request?.attribute(attribute)) {
        Some(value) => Subject::of(&value, secret).into(),
        None => Subject::Exempt.for_lack_of_input(),
    }
}
