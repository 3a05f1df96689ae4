//! `cargo semver-checks` cannot see what one crate passes on from another, so those names are here.

#![expect(unused_imports, reason = "it is enough that they compile")]

use sentinel_redis::Section;
use sentinel_tower::{
    ApiGroup, Arg, AuthorityRule, Blocked, BreakerState, BreakerStats, Call, CallerStats, Clock,
    Cluster, Counts, Decision, DegradeRule, Entry, Event, FleetStatus, FlowRule, GatewayKey,
    GatewayRule, GatewayTarget, HotspotRule, IsolationRule, KeyStats, ManualClock, Missing, Mode,
    OVERFLOW, OnFailure, PathPattern, Quota, Resource, ResourceStats, Role, Rule, RuleError,
    RuleKind, RuleSource, RuleStats, Rules, RulesIter, Scope, Sentinel, SentinelBuilder, Snapshot,
    SourceStatus, Subscription, SystemRule, Threshold, Ticket,
};
