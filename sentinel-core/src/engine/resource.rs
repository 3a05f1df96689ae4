//! A resource that the engine tracks: its plan and its counters.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use super::plan::Plan;
use super::registry::OVERFLOW;
use super::rule_set::RuleSet;
use crate::Call;
use crate::clock::Nanos;
use crate::machine::Gauges;
use crate::stats::{CallerStats, Counts, Role, Shard};
use crate::sync::Mutex;

/// Keeps a flood of origins at one resource from using up the engine's whole budget.
const MAX_CALLERS: usize = 256;
const MAX_CALLER_NAME: usize = 256;

/// A [`Role`], with what the inbound total needs to count a request once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    Inbound,
    /// Inbound, inside a layer that counts the request under another name.
    Inner,
    Outbound,
    ApiGroup,
}

impl Part {
    #[inline]
    pub(super) fn of(call: &Call<'_>) -> Self {
        if call.inbound { Self::Inbound } else { Self::Outbound }
    }

    fn role(self) -> Role {
        match self {
            Self::Inbound | Self::Inner => Role::Inbound,
            Self::Outbound => Role::Outbound,
            Self::ApiGroup => Role::ApiGroup,
        }
    }

    /// What its calls add to the total. A request that an API group admits is counted at its route.
    fn inbound(self, counts: Counts) -> Counts {
        match self {
            Self::Inbound => counts,
            Self::ApiGroup => counts.only_blocked(),
            Self::Inner | Self::Outbound => Counts::default(),
        }
    }
}

/// Who calls a resource, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct CallerName<'a> {
    pub(super) part: Part,
    pub(super) origin: Option<&'a str>,
    pub(super) entrance: Option<&'a str>,
}

impl<'a> CallerName<'a> {
    #[inline]
    pub(super) fn of(call: &Call<'a>, part: Part) -> Self {
        Self { part, origin: call.origin, entrance: call.entrance }
    }

    #[inline]
    pub(super) fn is_anonymous(&self) -> bool {
        self.origin.is_none() && self.entrance.is_none()
    }

    fn overflowed(self) -> Self {
        Self {
            part: self.part,
            origin: self.origin.and(Some(OVERFLOW)),
            entrance: self.entrance.and(Some(OVERFLOW)),
        }
    }
}

/// The counters of one caller of a resource.
#[derive(Debug)]
pub(super) struct Caller {
    /// For calls that end on another thread than they began on.
    pub(super) any_thread: Shard,
    part: Part,
    origin: Option<Arc<str>>,
    entrance: Option<Arc<str>>,
    /// By thread slot. A slot outlives its thread and passes to the next, so no count is lost.
    shards: Mutex<Vec<(usize, Arc<Shard>)>>,
}

impl Caller {
    #[inline]
    pub(super) fn name(&self) -> CallerName<'_> {
        CallerName {
            part: self.part,
            origin: self.origin.as_deref(),
            entrance: self.entrance.as_deref(),
        }
    }

    pub(super) fn shard_of(&self, slot: usize) -> Arc<Shard> {
        let mut shards = self.shards.lock();
        shards
            .iter()
            .find(|(owner, _)| *owner == slot)
            .map(|(_, shard)| shard.clone())
            .unwrap_or_else(|| {
                let shard = Arc::<Shard>::default();
                shards.push((slot, shard.clone()));
                shard
            })
    }

    fn stats(&self) -> CallerStats {
        let shards = self.shards.lock();
        let counts = Counts::of(
            [&self.any_thread].into_iter().chain(shards.iter().map(|(_, shard)| &**shard)),
        );
        CallerStats {
            role: self.part.role(),
            origin: self.origin.clone(),
            entrance: self.entrance.clone(),
            counts,
        }
    }

    fn last_used(&self) -> Nanos {
        self.shards.lock().iter().map(|(_, shard)| shard.last_used.load(Relaxed)).max().unwrap_or(0)
    }

    fn is_budgeted(&self) -> bool {
        self.name() != self.name().overflowed()
    }
}

#[derive(Debug)]
pub(super) struct Tracked {
    pub(super) name: Arc<str>,
    /// A hash of the name, so that keyed state is found again if the resource is dropped and returns.
    pub(super) id: u64,
    /// Set once the registry has dropped it, so that threads stop using their lanes to it.
    pub(super) retired: AtomicBool,
    created: Nanos,
    plan: Mutex<Plan>,
    callers: RwLock<Vec<Arc<Caller>>>,
}

impl Tracked {
    pub(super) fn new(name: &str, id: u64, created: Nanos) -> Self {
        let (retired, plan, callers) = Default::default();
        Self { name: name.into(), id, retired, created, plan, callers }
    }

    /// Its plan under `rules`, or under newer ones if another thread has seen those.
    pub(super) fn plan(&self, rules: &RuleSet, gauges: &Arc<Gauges>) -> Plan {
        let mut plan = self.plan.lock();
        if plan.version < rules.version {
            *plan = Plan::new(&self.name, self.id, rules, gauges, &plan);
        }
        plan.clone()
    }

    /// The counters for `name`, or the overflow's if there is no room or `budget` left for it.
    pub(super) fn caller(&self, name: CallerName<'_>, budget: &AtomicUsize) -> Arc<Caller> {
        let find = |callers: &[Arc<Caller>], name| {
            callers.iter().find(|caller| caller.name() == name).cloned()
        };
        let is_short = [name.origin, name.entrance]
            .into_iter()
            .flatten()
            .all(|text| text.len() <= MAX_CALLER_NAME);
        let has_room =
            |callers: &[_]| is_short && callers.len() < MAX_CALLERS && budget.load(Relaxed) > 0;
        let known = |callers: &[_]| {
            find(callers, name)
                .or_else(|| find(callers, name.overflowed()).filter(|_| !has_room(callers)))
        };
        if let Some(caller) = known(&self.callers()) {
            return caller;
        }
        let mut callers = self.callers.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(caller) = known(&callers) {
            return caller;
        }
        let spend = || budget.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok();
        let name = if name != name.overflowed() && has_room(&callers) && spend() {
            name
        } else {
            name.overflowed()
        };
        find(&callers, name).unwrap_or_else(|| {
            let (any_thread, shards) = Default::default();
            let (origin, entrance) = (name.origin.map(Arc::from), name.entrance.map(Arc::from));
            let caller = Arc::new(Caller { any_thread, part: name.part, origin, entrance, shards });
            callers.push(caller.clone());
            caller
        })
    }

    /// Its callers in order, and what they add to the inbound total.
    pub(super) fn stats(&self) -> (Vec<CallerStats>, Counts) {
        let (mut callers, mut inbound) = (Vec::new(), Counts::default());
        for caller in self.callers().iter() {
            let stats = caller.stats();
            inbound += caller.part.inbound(stats.counts);
            callers.push(stats);
        }
        callers.sort_unstable_by(|a, b| a.name().cmp(&b.name()));
        callers.dedup_by(|later, first| {
            let is_same = later.name() == first.name();
            if is_same {
                first.counts += later.counts;
            }
            is_same
        });
        (callers, inbound)
    }

    /// Whether nothing has called it since `since`, and nothing would be lost but its statistics.
    pub(super) fn is_idle(&self, since: Nanos, now: Nanos) -> bool {
        let quiet = |caller: &Arc<Caller>| {
            caller.last_used() <= since && caller.stats().counts.in_flight() == 0
        };
        self.created <= since
            && self.callers().iter().all(quiet)
            && self.plan.lock().checks.iter().all(|check| check.is_at_rest(now))
    }

    /// Marks it as dropped, and returns what its callers took from `budget`.
    pub(super) fn retire(&self, budget: &AtomicUsize) {
        self.retired.store(true, Relaxed);
        budget.fetch_add(
            self.callers().iter().filter(|caller| caller.is_budgeted()).count(),
            Relaxed,
        );
    }

    fn callers(&self) -> RwLockReadGuard<'_, Vec<Arc<Caller>>> {
        self.callers.read().unwrap_or_else(PoisonError::into_inner)
    }
}
