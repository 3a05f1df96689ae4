//! Which calls a rule applies to, and which value each one counts as.

use std::collections::HashSet;

use super::authority::Authority;
use super::gateway::GatewaySelector;
use crate::meter::key::{Key, Secret};
use crate::request::{Attribute, Request, Value, at_position};
use crate::rule::flow::OTHER_ORIGINS;
use crate::rule::gateway_key::KeyFields;
use crate::rule::pattern::Patterns;
use crate::rule::validate::Invalid;
use crate::{Arg, Call, Rule};

/// Everything that rules may read of a call.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a> {
    pub(crate) call: &'a Call<'a>,
    pub(crate) request: Option<&'a dyn Request>,
}

impl Input<'_> {
    fn argument(&self, arg: &Arg) -> Option<Value<'_>> {
        let (given, attribute) = match arg {
            Arg::Position(at) => (at_position(self.call.args, *at), Attribute::Position(*at)),
            Arg::Name(name) => {
                let given = self.call.named_args.iter().find(|(key, _)| key == name);
                (given.map(|(_, value)| value), Attribute::Named(name))
            }
        };
        given
            .map(|text| Value::Bytes(text.as_bytes()))
            .or_else(|| self.request?.attribute(attribute))
    }
}

/// What a rule counts a call as.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Subject {
    /// The same as every other call.
    Whole,
    /// One value among many, with an allowance of its own.
    Value(Key),
    /// Nothing: the rule refuses it outright.
    Denied,
}

impl Subject {
    #[inline]
    pub(crate) fn key(&self) -> Option<&Key> {
        if let Self::Value(key) = self { Some(key) } else { None }
    }
}

#[derive(Debug)]
pub(super) enum Selector {
    EveryCall,
    Callers {
        origin: Option<String>,
        entrance: Option<String>,
        secret: Secret,
    },
    Argument(Arg, Secret),
    /// The commonest gateway key, which needs no text.
    ClientIp,
    Gateway(GatewaySelector),
    Authority(Authority),
}

impl Selector {
    pub(super) fn new(
        rule: &Rule,
        secret: Secret,
        patterns: &mut Patterns,
    ) -> Result<Self, Invalid> {
        Ok(match rule {
            Rule::Flow(rule) if rule.0.origin.is_some() || rule.0.entrance.is_some() => {
                Self::Callers {
                    origin: rule.0.origin.clone(),
                    entrance: rule.0.entrance.clone(),
                    secret,
                }
            }
            Rule::Hotspot(rule) => Self::Argument(rule.0.arg.clone(), secret),
            Rule::Gateway(rule) if rule.0.key == [KeyFields::default()] => Self::ClientIp,
            Rule::Gateway(rule) if !rule.0.key.is_empty() => {
                Self::Gateway(GatewaySelector::new(&rule.0.key, secret, patterns)?)
            }
            Rule::Authority(rule) => Self::Authority(Authority::new(&rule.0)),
            _ => Self::EveryCall,
        })
    }

    pub(super) fn is_every_call(&self) -> bool {
        matches!(self, Self::EveryCall)
    }

    pub(super) fn select(
        &self,
        input: &Input<'_>,
        named_origins: &HashSet<String>,
    ) -> Option<Subject> {
        let call = input.call;
        match self {
            Self::EveryCall => Some(Subject::Whole),
            Self::ClientIp => Some(Subject::Value(Key::of_ip(input.request?.ip()?))),
            Self::Callers { entrance: Some(entrance), .. } if call.entrance != Some(entrance) => {
                None
            }
            Self::Callers { origin, secret, .. } => match origin.as_deref() {
                None => Some(Subject::Whole),
                Some(OTHER_ORIGINS) => {
                    let origin = call.origin.filter(|origin| !named_origins.contains(*origin))?;
                    Some(Subject::Value(Key::of(origin.as_bytes(), *secret)))
                }
                named => (call.origin == named).then_some(Subject::Whole),
            },
            Self::Argument(arg, secret) => {
                Some(Subject::Value(key_of(&input.argument(arg)?, *secret)))
            }
            Self::Gateway(selector) => selector.select(input.request),
            Self::Authority(authority) => Some(authority.select(call.origin)),
        }
    }
}

#[inline]
pub(super) fn key_of(value: &Value<'_>, secret: Secret) -> Key {
    match value {
        Value::Ip(ip, prefix) => Key::of_ip(ip.network(*prefix)),
        text => text.with_bytes(|bytes| Key::of(bytes, secret)),
    }
}
