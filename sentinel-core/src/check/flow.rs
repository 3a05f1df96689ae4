//! Flow and isolation rules: where the state for a call is found.

use std::sync::Arc;
use std::time::Duration;

pub(crate) use super::flow_state::FlowTaken;
use super::flow_state::{Counting, FlowLimit, FlowState};
use super::plain::Plain;
use super::{Allowance, Demand, Passed, Refused, States, Taken};
use crate::clock::Nanos;
use crate::fleet::Method;
use crate::meter::key::Key;
use crate::meter::table::Table;
use crate::meter::word::Words;
use crate::rule::defaults;
use crate::rule::flow::{FlowFields, OTHER_ORIGINS};
use crate::rule::isolation::IsolationFields;

#[derive(Debug)]
enum Home {
    One(Arc<FlowState>),
    ByOrigin { table: Arc<Table<FlowState>>, resource: u64 },
}

#[derive(Debug)]
pub(crate) struct FlowCheck {
    home: Home,
    limit: FlowLimit,
}

impl FlowCheck {
    pub(crate) fn of_flow(fields: &FlowFields, resource: u64, states: &mut States<'_>) -> Self {
        let limit = FlowLimit::of_flow(fields);
        if fields.related.is_some() {
            Self::for_all_resources(limit, states)
        } else if fields.origin.as_deref() == Some(OTHER_ORIGINS) {
            Self {
                home: Home::ByOrigin { table: states.table(defaults::MAX_KEYS), resource },
                limit,
            }
        } else {
            Self::for_one_resource(limit, states)
        }
    }

    pub(super) fn of_isolation(fields: &IsolationFields, states: &mut States<'_>) -> Self {
        Self::for_one_resource(FlowLimit::places(fields.concurrency.into(), true), states)
    }

    fn for_one_resource(limit: FlowLimit, states: &mut States<'_>) -> Self {
        Self { home: Home::One(states.of_resource(|words| FlowState::new(&limit, words))), limit }
    }

    pub(super) fn for_all_resources(limit: FlowLimit, states: &States<'_>) -> Self {
        Self { home: Home::One(states.of_rule(|words| FlowState::new(&limit, words))), limit }
    }

    pub(super) fn plain(&self) -> Plain {
        if let Home::One(state) = &self.home { state.plain(&self.limit) } else { Plain::No }
    }

    #[inline(never)]
    pub(super) fn take(&self, origin: Option<&Key>, demand: Demand) -> Result<Passed, Refused> {
        let (taken, due) = self.take_at_home(origin, demand)?;
        Ok(Passed { taken: Taken::Flow(taken), due })
    }

    fn take_at_home(
        &self,
        origin: Option<&Key>,
        demand: Demand,
    ) -> Result<(FlowTaken, Nanos), Refused> {
        let limit = self.limit.shared_by(demand.instances);
        let (table, resource) = match &self.home {
            Home::One(state) => return state.take(&limit, demand),
            Home::ByOrigin { table, resource } => (table, *resource),
        };
        let new = || FlowState::new(&limit, &mut Words::default());
        let name = (resource, origin.copied().unwrap_or_default());
        match table.enter(name, new, |state, _| state.take(&limit, demand)) {
            Some(decision) => {
                decision.map(|(pin, (taken, due))| (FlowTaken { pin: Some(pin), ..taken }, due))
            }
            // With no room, a place could never be counted; a rate just forgets the origin at once.
            None if matches!(limit.counting, Counting::Places { .. }) => Err(Refused::default()),
            None => new().take(&limit, demand).map(|_| Default::default()),
        }
    }

    /// Counts a call of the `related` resource.
    pub(crate) fn feed(&self, now: Nanos, weight: u32) -> FlowTaken {
        self.with_state(&FlowTaken::default(), |state| state.feed(now, weight)).unwrap_or_default()
    }

    pub(super) fn wake(&self, taken: &mut FlowTaken, now: Nanos, weight: u32) {
        if !self.limit.related {
            taken.passed = self.with_state(taken, |state| state.let_through(now, weight)).flatten();
        }
    }

    #[inline]
    pub(crate) fn release(&self, taken: &FlowTaken) {
        self.finish(taken, |state| state.free_place(taken));
    }

    pub(crate) fn hand_back(&self, taken: &FlowTaken, weight: u32) {
        self.finish(taken, |state| state.hand_back(taken, weight));
    }

    #[inline]
    fn finish(&self, taken: &FlowTaken, work: impl FnOnce(&FlowState)) {
        match (&self.home, taken.pin) {
            (Home::One(state), _) => work(state),
            (Home::ByOrigin { table, .. }, Some(pin)) => table.release(pin, |state| work(state)),
            (Home::ByOrigin { .. }, None) => {}
        }
    }

    fn with_state<T>(&self, taken: &FlowTaken, work: impl FnOnce(&FlowState) -> T) -> Option<T> {
        match &self.home {
            Home::One(state) => Some(work(state)),
            Home::ByOrigin { table, .. } => Some(table.with(taken.pin?, |_, state| work(state))),
        }
    }

    pub(super) fn method(&self, weight: u32) -> Option<Method> {
        let FlowLimit { limit, whole, per, .. } = self.limit;
        let per = Duration::from_nanos(per);
        match self.limit.counting {
            _ if limit == 0.0 => None,
            Counting::Places { .. } => Some(Method::Concurrency { limit: whole, needed: weight }),
            _ if weight == 0 => None,
            Counting::Window { buckets } => Some(Method::Window { limit, per, buckets }),
            Counting::Pacing { longest } => {
                Some(Method::Pacing { limit, per, longest: Duration::from_nanos(longest) })
            }
        }
    }

    pub(super) fn allowance(&self, taken: &FlowTaken, now: Nanos) -> Option<Allowance> {
        self.with_state(taken, |state| state.allowance(&self.limit, now)).flatten()
    }

    #[inline]
    pub(super) fn rate_limit(&self) -> Option<u64> {
        matches!(self.limit.counting, Counting::Window { .. }).then_some(self.limit.whole)
    }

    pub(super) fn is_at_rest(&self, now: Nanos) -> bool {
        self.with_state(&FlowTaken::default(), |state| state.is_at_rest(&self.limit, now))
            .unwrap_or(true)
    }
}
