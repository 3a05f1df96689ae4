//! One rule as it applies to one resource: which calls it is about, and what it takes from them.

mod active;
mod authority;
mod degrade;
mod flow;
mod flow_state;
mod gateway;
mod keyed;
mod plain;
mod select;
mod shared;
mod state;
mod system;

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(crate) use active::{Active, Lineage};
pub(crate) use flow::{FlowCheck, FlowTaken};
pub(crate) use select::{Input, Subject};
pub(crate) use shared::shared_rule;
pub(crate) use state::States;

use self::degrade::DegradeCheck;
use self::keyed::KeyedCheck;
use self::plain::Plain;
use self::select::Selector;
use self::state::AnyState;
use self::system::LoadCheck;
use crate::clock::Nanos;
use crate::fleet::{Method, SharedRule};
use crate::machine::Gauges;
use crate::meter::breaker::{Breaker, Listener, ProbeId};
use crate::meter::table::Pin;
use crate::meter::window::Tag;
use crate::{Mode, Rule, RuleKind};

/// What a call asks of a rule.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Demand {
    pub(crate) now: Nanos,
    pub(crate) weight: u32,
    pub(crate) prioritized: bool,
    /// The limit is divided among this many instances: more than 1 only while a fleet is cut off.
    pub(crate) instances: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Passed {
    pub(crate) taken: Taken,
    /// The call goes on at this time. Any time not in the future means at once.
    pub(crate) due: Nanos,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Refused {
    pub(crate) retry_at: Option<Nanos>,
}

/// The receipt for what a rule gave a call.
#[derive(Clone, Copy, Debug)]
#[repr(u8)]
pub(crate) enum Taken {
    Nothing,
    /// The two commonest kinds of `Flow`, which are quicker to write and to tell apart.
    Counted(Tag),
    Place,
    Flow(FlowTaken),
    Value(Pin),
    Breaker(Option<ProbeId>),
    Load,
}

impl Taken {
    /// Whether nothing is left to do with it when the call has run.
    #[inline(always)]
    pub(crate) fn is_spent(&self) -> bool {
        matches!(self, Self::Counted(_))
    }

    /// Whether its check must hear when the call starts to run.
    #[inline]
    pub(crate) fn follows_the_call(&self) -> bool {
        matches!(self, Self::Breaker(Some(_)) | Self::Load)
    }

    fn as_flow(&self) -> Option<FlowTaken> {
        match *self {
            Self::Counted(tag) => Some(FlowTaken { counted: Some(tag), ..Default::default() }),
            Self::Place => Some(FlowTaken { place: true, ..Default::default() }),
            Self::Flow(taken) => Some(taken),
            _ => None,
        }
    }

    fn at_once(self) -> Passed {
        Passed { taken: self, due: 0 }
    }
}

/// How a call ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Succeeded,
    Failed,
    Cancelled,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ending {
    pub(crate) outcome: Outcome,
    pub(crate) now: Nanos,
    pub(crate) response_time: Nanos,
    pub(crate) weight: u32,
}

/// What is left of a rate rule's limit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Allowance {
    pub(crate) limit: u64,
    pub(crate) remaining: u64,
    pub(crate) renews_at: Nanos,
}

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

    /// The wait that this rule imposed is over.
    pub(crate) fn wake(&self, taken: &mut Taken, now: Nanos, weight: u32) {
        if let (Meter::Flow(check), Taken::Flow(taken)) = (&self.meter, taken) {
            check.wake(taken, now, weight);
        }
    }

    /// The call has passed every rule, and runs from now.
    #[inline]
    pub(crate) fn start(&self, taken: &Taken, now: Nanos) {
        match (taken, &self.meter) {
            (Taken::Breaker(Some(probe)), Meter::Degrade(check)) => {
                check.breaker.probe_started(*probe, now)
            }
            (Taken::Load, Meter::Load(check)) => check.running().add(),
            _ => {}
        }
    }

    /// Undoes [`start`](Self::start): the call has ended, or waits again.
    #[inline]
    pub(crate) fn stop(&self, taken: &Taken) {
        if let (Taken::Load, Meter::Load(check)) = (taken, &self.meter) {
            check.running().free();
        }
    }

    /// A good response head has come, and the body is yet to end.
    pub(crate) fn respond(&self, taken: &mut Taken, head: Ending, listener: Listener<'_>) {
        if let (Meter::Degrade(check), Taken::Breaker(Some(probe))) = (&self.meter, *taken) {
            *taken = check.respond(probe, head, listener);
        }
    }

    /// Counts how the call ended.
    #[inline]
    pub(crate) fn judge(&self, taken: &Taken, ending: Ending, listener: Listener<'_>) {
        match (taken, &self.meter) {
            (Taken::Breaker(probe), Meter::Degrade(check)) => check.judge(*probe, ending, listener),
            (Taken::Load, Meter::Load(check)) => check.judge(ending),
            _ => {}
        }
    }

    /// Frees the places of a call that ran and, unless it was `judged` already, counts how it ended.
    #[inline(always)]
    pub(crate) fn end(&self, taken: &Taken, ending: &Ending, judged: bool, listener: Listener<'_>) {
        match (&self.plain, &self.meter) {
            (Plain::Window { .. }, _) => {}
            (Plain::Places { places, .. }, _) => places.free(),
            (Plain::Breaker(breaker), Meter::Degrade(check))
                if !judged && matches!(taken, Taken::Breaker(None)) && check.is_good(ending) =>
            {
                breaker.record_good(ending.now, listener);
            }
            (_, Meter::Keyed(check)) => {
                if let Taken::Value(pin) = taken {
                    check.release(*pin, 0);
                }
            }
            _ => self.end_any(taken, ending, judged, listener),
        }
    }

    #[inline(never)]
    fn end_any(&self, taken: &Taken, ending: &Ending, judged: bool, listener: Listener<'_>) {
        match (taken, &self.meter) {
            (Taken::Flow(taken), Meter::Flow(check)) => check.release(taken),
            _ if judged => self.stop(taken),
            _ => {
                self.stop(taken);
                self.judge(taken, *ending, listener);
            }
        }
    }

    /// Takes back everything from a call that did not run.
    pub(crate) fn hand_back(&self, taken: &Taken, now: Nanos, weight: u32, listener: Listener<'_>) {
        match (taken, &self.meter) {
            (_, Meter::Flow(check)) => {
                check.hand_back(&taken.as_flow().unwrap_or_default(), weight)
            }
            (Taken::Value(pin), Meter::Keyed(check)) => check.release(*pin, weight),
            (Taken::Breaker(Some(probe)), Meter::Degrade(check)) => {
                check.breaker.withdraw(*probe, now, listener)
            }
            _ => {}
        }
    }

    /// What is left of the limit that gave `taken`, if it is a rate.
    pub(crate) fn allowance(&self, taken: &Taken, now: Nanos) -> Option<Allowance> {
        match (taken, &self.meter) {
            (_, Meter::Flow(check)) => check.allowance(&taken.as_flow()?, now),
            (Taken::Value(pin), Meter::Keyed(check)) => check.allowance(*pin),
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

/// One instance's part of a limit. Each keeps at least one call, or a large fleet would admit none.
#[inline]
fn share(limit: f64, instances: u32) -> f64 {
    if instances > 1 { (limit / f64::from(instances)).max(limit.min(1.0)) } else { limit }
}
