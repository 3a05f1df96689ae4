//! The engine's front.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt;
use std::num::NonZeroU16;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Weak};

use arc_swap::ArcSwap;
use thread_local::ThreadLocal;

use super::cache::{Bound, Lanes, Supply};
use super::loader::Loader;
use super::plan::Kinds;
use super::registry::Registry;
use super::resource::Part;
use super::rule_set::RuleSet;
use super::run::Stage;
use super::services::Services;
use super::{Blocked, Entry, RuleSource, SentinelBuilder, SourceStatus, Ticket, enter_request};
use crate::api::Scratch;
use crate::check::Input;
use crate::clock::Nanos;
use crate::fleet::Fleet;
use crate::machine::Reading;
use crate::stats::{KeyStats, Snapshot};
use crate::sync::{Mutex, Padded};
use crate::{Call, Event, RuleError, RuleKind, Rules, Subscription};

/// The source of the rules given to [`Sentinel::new`] and [`Sentinel::load`].
const CODE_SOURCE: &str = "code";

/// The engine: rules, their state and the statistics.
///
/// Clones are cheap and share everything. Two engines share nothing.
#[derive(Clone)]
pub struct Sentinel(pub(super) Arc<Engine>);

/// The engine's answer to a call.
#[derive(Debug)]
#[must_use = "dropping a decision cancels the call"]
pub enum Decision {
    /// The call may run now.
    Admitted(Entry),
    /// The call must wait, and then be resumed.
    Wait(Ticket),
    /// The call is refused.
    Blocked(Blocked),
}

impl Sentinel {
    /// An engine with these rules, the machine's clock and the default bounds.
    ///
    /// # Errors
    ///
    /// Names the first invalid rule and its field.
    pub fn new(rules: Rules) -> Result<Self, RuleError> {
        Self::builder().build(rules)
    }

    /// Sets the clock and the bounds of a new engine.
    pub fn builder() -> SentinelBuilder {
        SentinelBuilder::default()
    }

    /// Decides on a call at once. It never sleeps.
    pub fn enter<'a>(&self, call: impl Into<Call<'a>>) -> Decision {
        enter_request(self, &call.into(), None, Kinds::ALL)
    }

    /// Replaces the rules that [`new`](Self::new) or an earlier `load` gave, which are the
    /// [`source`](Self::source) named `code`. See [`RuleSource::load`] for what is kept.
    ///
    /// # Errors
    ///
    /// Names the first invalid rule and its field. The old rules stay in force.
    pub fn load(&self, rules: Rules) -> Result<(), RuleError> {
        self.source(CODE_SOURCE).load(rules)
    }

    /// The source of this name, which starts with no rules. The rules of all sources apply, in the
    /// order in which the sources were first named.
    pub fn source(&self, name: &str) -> RuleSource {
        RuleSource::new(self, name)
    }

    /// The state of every source.
    pub fn sources(&self) -> Vec<SourceStatus> {
        self.0.loader.lock().statuses()
    }

    /// The rules of all sources together.
    pub fn rules(&self) -> Rules {
        self.0.rules.load().all.iter().map(|in_force| (*in_force.active.rule).clone()).collect()
    }

    /// Reads the statistics. Its cost grows with the resources and rules, so keep it off the request path.
    pub fn snapshot(&self) -> Snapshot {
        self.0.snapshot()
    }

    /// The `count` values that hotspot, gateway and `origin: other` rules have refused most, among
    /// those that this instance still remembers. It reads every such value.
    pub fn most_refused_keys(&self, count: usize) -> Vec<KeyStats> {
        self.0.most_refused_keys(count)
    }

    /// Calls `subscriber` with every breaker transition and reload from now on.
    ///
    /// It runs on the thread that caused the event, often in a request, so it must not block.
    pub fn subscribe(
        &self,
        subscriber: impl Fn(&Event<'_>) + Send + Sync + 'static,
    ) -> Subscription {
        self.0.services.subscribers.add(Arc::new(subscriber))
    }
}

impl Default for Sentinel {
    /// An engine with no rules.
    fn default() -> Self {
        Self::builder().build_empty()
    }
}

impl fmt::Debug for Sentinel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sentinel")
            .field("rules", &self.0.rules.load().all.len())
            .finish_non_exhaustive()
    }
}

/// A handle that does not keep the engine alive, for background work that should end with it.
#[derive(Clone, Debug)]
pub struct WeakSentinel(Weak<Engine>);

impl WeakSentinel {
    /// A weak handle to `sentinel`.
    pub fn new(sentinel: &Sentinel) -> Self {
        Self(Arc::downgrade(&sentinel.0))
    }

    /// The engine, unless it has been dropped.
    pub fn upgrade(&self) -> Option<Sentinel> {
        self.0.upgrade().map(Sentinel)
    }
}

/// Lets `fleet` decide the rules with `cluster`. Returns false if the engine already has one.
/// The engine owns it, so it must hold only a [`WeakSentinel`].
pub fn attach_fleet(sentinel: &Sentinel, fleet: Arc<dyn Fleet>) -> bool {
    sentinel.0.services.fleet.set(fleet).is_ok()
}

/// Numbers the resource and direction of `call`. Layers may be built without end, so only the first
/// names get a number, and the rest are looked up as usual.
pub fn bind(sentinel: &Sentinel, call: &Call<'_>) -> Bound {
    const MAX_BOUND: u16 = 1024;

    let (mut bound, name) = (sentinel.0.bound.lock(), (call.resource.to_owned(), call.inbound));
    let next = u16::try_from(bound.len() + 1)
        .ok()
        .filter(|next| *next <= MAX_BOUND)
        .and_then(NonZeroU16::new);
    Bound(bound.get(&name).copied().or_else(|| next.map(|next| *bound.entry(name).or_insert(next))))
}

/// Stops sampling the machine for good, and shows system rules this reading instead.
pub fn set_reading(sentinel: &Sentinel, reading: Reading) {
    sentinel.0.loader.lock().stop_sampling();
    sentinel.0.services.gauges.set(reading);
}

#[derive(Debug)]
struct ThreadState {
    rules: Arc<RuleSet>,
    lanes: Lanes,
    scratch: Scratch,
}

/// Aligned, so that handles being cloned do not disturb the line that every call reads.
#[derive(Debug)]
#[repr(align(64))]
pub(super) struct Engine {
    pub(super) services: Arc<Services>,
    /// The version of `rules`, which is far cheaper to read on every call.
    pub(super) version: AtomicU64,
    pub(super) rules: ArcSwap<RuleSet>,
    /// Owned by the engine rather than the threads, so that it is freed with the engine.
    threads: ThreadLocal<Padded<RefCell<ThreadState>>>,
    thread_slots: AtomicUsize,
    /// The names that have a [`Bound`], with whether they are inbound.
    bound: Mutex<HashMap<(String, bool), NonZeroU16>>,
    pub(super) registry: Registry,
    pub(super) loader: Mutex<Loader>,
}

impl Engine {
    pub(super) fn new(services: Services, registry: Registry) -> Self {
        // Plans start at version 0, so that each is built at least once.
        let rules = RuleSet::new(1, std::iter::empty());
        Self {
            services: Arc::new(services),
            version: rules.version.into(),
            rules: ArcSwap::from_pointee(rules),
            threads: ThreadLocal::new(),
            thread_slots: AtomicUsize::new(0),
            bound: Mutex::default(),
            registry,
            loader: Mutex::new(Loader::new()),
        }
    }

    /// Lists the resources that a call enters: the API groups of its request, then its own.
    #[inline(always)]
    pub(super) fn open_stages(
        &self,
        stages: &mut Vec<Stage>,
        input: &Input<'_>,
        part: Part,
        (kinds, bound): (Kinds, Bound),
        now: Nanos,
    ) {
        let state = self.threads.get().unwrap_or_else(|| self.new_thread_state());
        let (state, call) = (&mut *state.0.borrow_mut(), input.call);
        if state.rules.version < self.version.load(Acquire) {
            state.rules = self.rules.load_full();
            state.lanes.clear();
        }
        if !state.rules.apis.is_empty() && call.inbound && kinds.has(RuleKind::Gateway) {
            self.open_groups(stages, state, input, now);
        }

        let lane =
            state.lanes.get((call.resource, bound), call, part, || self.supply(&state.rules), now);
        let meets_system = call.inbound && stages.is_empty();
        // Tested here, so that the usual push has no path that unwinds and stays in registers.
        if stages.len() < stages.capacity() {
            stages.push(Stage::new(lane, kinds, meets_system));
        } else {
            stages.extend([Stage::new(lane, kinds, meets_system)]);
        }
    }

    #[inline(never)]
    fn open_groups(
        &self,
        stages: &mut Vec<Stage>,
        state: &mut ThreadState,
        input: &Input<'_>,
        now: Nanos,
    ) {
        let (ThreadState { rules, lanes, scratch }, Some(request)) = (state, input.request) else {
            return;
        };
        for group in rules.apis.groups_of(request.path(), scratch) {
            group.mark_reached();
            let is_entered = |stage: &Stage| *stage.lane.resource.name == *group.name;
            if *group.name != *input.call.resource && !stages.iter().any(is_entered) {
                let lane = lanes.get(
                    (&group.name, Bound::default()),
                    input.call,
                    Part::ApiGroup,
                    || self.supply(rules),
                    now,
                );
                let mut stage = Stage::new(lane, Kinds::ALL, stages.is_empty());
                stage.observes = group.observes;
                stages.push(stage);
            }
        }
    }

    #[inline(always)]
    fn supply<'a>(&'a self, rules: &'a RuleSet) -> Supply<'a> {
        Supply { registry: &self.registry, rules, services: &self.services }
    }

    #[cold]
    fn new_thread_state(&self) -> &Padded<RefCell<ThreadState>> {
        self.threads.get_or(|| {
            let lanes = Lanes::new(self.thread_slots.fetch_add(1, Relaxed));
            Padded(RefCell::new(ThreadState {
                rules: self.rules.load_full(),
                lanes,
                scratch: Scratch::default(),
            }))
        })
    }
}
