//! One rule as it applies to one resource: which calls it is about, and what it takes from them.

mod active;
mod authority;
mod degrade;
mod flow;
mod flow_state;
mod following;
mod gateway;
mod keyed;
mod plain;
mod select;
mod shared;
mod state;
mod system;
mod terms;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(crate) use active::{Active, Lineage};
pub(crate) use flow::{FlowCheck, FlowTaken};
pub(crate) use select::{Input, Subject};
pub(crate) use shared::shared_rule;
pub(crate) use state::States;
use terms::share;
pub(crate) use terms::{Allowance, Demand, Ending, Outcome, Passed, Refused, Taken};

use self::degrade::DegradeCheck;
use self::keyed::KeyedCheck;
use self::plain::Plain;
use self::select::Selector;
use self::state::AnyState;
use self::system::LoadCheck;
use crate::clock::Nanos;
use crate::fleet::{Method, SharedRule};
use crate::machine::Gauges;
use crate::meter::breaker::{Breaker, Listener};
use crate::{Mode, Rule, RuleKind};

#[derive(Debug)]
#[repr(u8)]
enum Meter {
    /// Flow and isolation rules, and system rules on `qps` and `concurrency`.
    Flow(FlowCheck),
    /// Hotspot and gateway rules.
    Keyed(KeyedCheck),
    Degrade(DegradeCheck),
    Load(LoadCheck),
    /// Authority rules, which only select.
    None,
}

/// What a check needs to know of the resource that it is built for.
#[derive(Debug)]
pub(crate) struct Site<'a> {
    pub(crate) resource: u64,
    /// The overflow resource stands for many names, so its regex rules test each call's.
    pub(crate) is_overflow: bool,
    /// The origins that its enforced flow rules name.
    pub(crate) named_origins: Arc<HashSet<String>>,
    pub(crate) gauges: &'a Arc<Gauges>,
}

/// Its fields stay in this order, so that a plain check is read from one cache line.
#[derive(Debug)]
#[repr(C, align(64))]
pub(crate) struct Check {
    plain: Plain,
    pub(crate) kind: RuleKind,
    pub(crate) observes: bool,
    applies_to_all: bool,
    tests_name: bool,
    reached: AtomicBool,
    meter: Meter,
    pub(crate) shared: Option<Arc<SharedRule>>,
    pub(crate) active: Arc<Active>,
    named_origins: Arc<HashSet<String>>,
    /// The state that belongs to this resource alone, for the next plan to take over.
    pub(crate) own_state: Option<AnyState>,
}

impl Check {
    /// Returns `None` for an API group, which checks nothing.
    pub(crate) fn new(
        active: &Arc<Active>,
        shared: Option<Arc<SharedRule>>,
        site: &Site<'_>,
        mut states: States<'_>,
    ) -> Option<Self> {
        let meter = match &*active.rule {
            Rule::Flow(rule) => {
                Meter::Flow(FlowCheck::of_flow(&rule.0, site.resource, &mut states))
            }
            Rule::Isolation(rule) => Meter::Flow(FlowCheck::of_isolation(&rule.0, &mut states)),
            Rule::Degrade(rule) => Meter::Degrade(DegradeCheck::new(&rule.0, &mut states)),
            Rule::Hotspot(rule) => {
                Meter::Keyed(KeyedCheck::new(rule.0.allowance(), active, site, &states))
            }
            Rule::Gateway(rule) => {
                Meter::Keyed(KeyedCheck::new(rule.0.allowance(), active, site, &states))
            }
            Rule::System(rule) => system::meter(&rule.0, site.gauges, &mut states),
            Rule::Authority(_) | Rule::Api(_) => Meter::None,
        };
        let tests_name = site.is_overflow && active.pattern.is_some();
        let applies_to_all = active.selector.is_every_call() && !tests_name;
        let plain = match &meter {
            _ if tests_name || shared.is_some() => Plain::No,
            Meter::Keyed(check) if matches!(active.selector, Selector::ClientIp) => {
                check.same_for_all().map_or(Plain::No, |buckets| Plain::ByIp(Box::new(buckets)))
            }
            _ if !applies_to_all => Plain::No,
            Meter::Flow(check) => check.plain(),
            Meter::Degrade(check) => Plain::Breaker(check.breaker.clone()),
            _ => Plain::No,
        };
        Some(Self {
            plain,
            kind: active.rule.kind()?,
            observes: active.rule.mode() == Mode::Observe,
            applies_to_all,
            tests_name,
            reached: AtomicBool::new(false),
            meter,
            shared,
            active: active.clone(),
            named_origins: site.named_origins.clone(),
            own_state: states.into_own(),
        })
    }

    /// What the rule counts this call as, or `None` if the call is exempt. It changes nothing.
    #[inline(always)]
    pub(crate) fn select(&self, input: &Input<'_>) -> Option<Subject> {
        if self.applies_to_all {
            return Some(Subject::Whole);
        }
        if self.tests_name && !self.active.pattern.as_ref()?.matches(input.call.resource) {
            return None;
        }
        self.active.selector.select(input, &self.named_origins)
    }

    /// Notes that a call got as far as this rule.
    #[inline]
    pub(crate) fn mark_reached(&self) {
        if !self.reached.load(Relaxed) {
            self.reached.store(true, Relaxed);
            self.active.lineage.checked.store(true, Relaxed);
        }
    }

    /// Like [`take`](Self::take) for a call of weight 1 and no priority, if the rule is a plain one.
    #[inline(always)]
    pub(crate) fn take_plain(
        &self,
        input: &Input<'_>,
        now: Nanos,
    ) -> Option<Result<Taken, Refused>> {
        if self.reached.load(Relaxed) { self.plain.take(input, now) } else { None }
    }

    /// Checks and takes, in one step.
    #[inline(always)]
    pub(crate) fn take(
        &self,
        subject: &Subject,
        demand: Demand,
        listener: Listener<'_>,
    ) -> Result<Passed, Refused> {
        match (&self.meter, subject) {
            (_, Subject::Denied) => Err(Refused::default()),
            (Meter::Flow(check), _) => check.take(subject.key(), demand),
            (Meter::Keyed(check), _) => check.take(subject.key(), demand),
            (Meter::Degrade(check), _) => check.take(demand.now, listener),
            (Meter::Load(check), _) => check.take(demand.now),
            (Meter::None, _) => Ok(Taken::Nothing.at_once()),
        }
    }

    /// How a fleet would count this call, or `None` if the answer does not depend on any count.
    pub(crate) fn method(&self, subject: &Subject, weight: u32) -> Option<Method> {
        match (&self.meter, subject) {
            (_, Subject::Denied) => None,
            (Meter::Flow(check), _) => check.method(weight),
            (Meter::Keyed(check), _) => check.method(subject.key(), weight),
            _ => None,
        }
    }

    /// The limit that holds for `subject`, if it is a rate. A system rule's is the server's own affair.
    #[inline]
    pub(crate) fn quota_limit(&self, subject: &Subject) -> Option<u64> {
        match (&self.meter, subject) {
            _ if self.kind == RuleKind::System => None,
            (_, Subject::Denied) => None,
            (Meter::Flow(check), _) => check.rate_limit(),
            (Meter::Keyed(check), _) => check.rate_limit(subject.key()),
            _ => None,
        }
    }

    /// The same for a plain check.
    #[inline]
    pub(crate) fn plain_quota_limit(&self) -> Option<u64> {
        match self.plain {
            Plain::Window { limit, .. } if self.kind != RuleKind::System => Some(limit),
            _ => self.quota_limit(&Subject::Whole),
        }
    }

    pub(crate) fn breaker(&self) -> Option<&Breaker> {
        if let Meter::Degrade(check) = &self.meter { Some(&check.breaker) } else { None }
    }

    /// Whether dropping the state of this resource would change no decision.
    pub(crate) fn is_at_rest(&self, now: Nanos) -> bool {
        match &self.meter {
            _ if self.own_state.is_none() => true,
            Meter::Flow(check) => check.is_at_rest(now),
            Meter::Degrade(check) => check.breaker.is_at_rest(now),
            _ => true,
        }
    }
}
