//! The engine of Sentinel for tower.

#![forbid(unsafe_code)]

#[doc(hidden)]
pub mod internal;
mod pattern;
mod rule;

pub use rule::{
    ApiGroup, Arg, AuthorityRule, Cluster, DegradeRule, FlowRule, GatewayKey, GatewayRule,
    GatewayTarget, HotspotRule, IsolationRule, Missing, Mode, OnFailure, PathPattern, Resource,
    Rule, RuleError, RuleKind, Rules, Scope, SystemRule, Threshold,
};
