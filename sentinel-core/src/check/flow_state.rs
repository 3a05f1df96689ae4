//! How one flow limit decides: by a window, by pacing or by places, with or without warm-up.

use std::sync::Arc;

use super::plain::Plain;
use super::{Allowance, Demand, Refused, share};
use crate::clock::{MILLISECOND, Nanos, nanos};
use crate::meter::grid::{Grid, whole_calls};
use crate::meter::pacer::{self, Pacer};
use crate::meter::places::Places;
use crate::meter::table::Pin;
use crate::meter::warm_up::{Curve, WarmUp};
use crate::meter::window::{Tag, Window};
use crate::meter::word::Words;
use crate::rule::defaults;
use crate::rule::flow::FlowFields;

/// A prioritized call borrows only if it would wait less than this.
const BORROW_WITHIN: Nanos = 500 * MILLISECOND;

#[derive(Clone, Copy, Debug)]
pub(super) enum Counting {
    Window {
        buckets: u32,
    },
    Pacing {
        longest: Nanos,
    },
    /// `weighted` if a call needs as many free places as it weighs. It holds one either way.
    Places {
        weighted: bool,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct FlowLimit {
    pub(super) counting: Counting,
    /// The limit in whole calls, for a window or places.
    pub(super) whole: u64,
    pub(super) limit: f64,
    pub(super) per: Nanos,
    /// Whether another resource's calls are what is counted.
    pub(super) related: bool,
    lends: bool,
    curve: Option<Curve>,
}

impl FlowLimit {
    pub(super) fn of_flow(fields: &FlowFields) -> Self {
        let related = fields.related.is_some();
        let Some(limit) = fields.limit else {
            return Self { related, ..Self::places(fields.concurrency.unwrap_or(0).into(), true) };
        };
        let period = fields.per.unwrap_or(defaults::PER);
        let per = nanos(period);
        let counting = match fields.queue {
            Some(queue) => Counting::Pacing { longest: nanos(queue) },
            None => Counting::Window {
                buckets: fields.buckets.unwrap_or(defaults::flow_buckets(period)),
            },
        };
        let curve = fields.warm_up.map(|warm_up| {
            Curve::new(
                limit,
                per,
                nanos(warm_up.period),
                warm_up.cold_factor.unwrap_or(defaults::COLD_FACTOR),
            )
        });
        let lends = !related && curve.is_none();
        Self { counting, whole: whole_calls(limit, per).0, limit, per, related, lends, curve }
    }

    pub(super) fn places(limit: u64, weighted: bool) -> Self {
        Self::whole(Counting::Places { weighted }, limit, 0)
    }

    pub(super) fn whole(counting: Counting, whole: u64, per: Nanos) -> Self {
        Self {
            counting,
            whole,
            limit: whole as f64,
            per,
            related: false,
            lends: false,
            curve: None,
        }
    }

    pub(super) fn shared_by(self, instances: u32) -> Self {
        if instances == 1 {
            return self;
        }
        let limit = share(self.limit, instances);
        Self { limit, whole: whole_calls(limit, self.per).0, ..self }
    }

    /// A window's limit while warming up, which still lets one call through.
    fn whole_when(&self, warmed: f64) -> u64 {
        (warmed as u64).max(self.whole.min(1))
    }

    /// The gap at a warmed limit. Whether a call is too heavy goes by the rule's own.
    fn gap_when(&self, weight: u32, warmed: f64) -> Option<Nanos> {
        let gap = pacer::gap(weight, self.limit, self.per)?;
        Some(if self.curve.is_some() { pacer::spacing(weight, warmed, self.per) } else { gap })
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FlowTaken {
    pub(super) counted: Option<Tag>,
    /// Where warm-up counted the call as let through.
    pub(super) passed: Option<Tag>,
    pub(super) place: bool,
    /// The origin's slot, for `origin: other`.
    pub(super) pin: Option<Pin>,
}

#[derive(Debug)]
enum Counter {
    Window(Arc<Window>),
    Pacer(Pacer),
    Places(Places),
}

#[derive(Debug)]
pub(super) struct FlowState {
    counter: Counter,
    warm_up: Option<Box<WarmUp>>,
}

impl FlowState {
    pub(super) fn new(limit: &FlowLimit, words: &mut Words) -> Self {
        let counter = match limit.counting {
            Counting::Window { buckets } => {
                let grid = Grid::new(whole_calls(limit.limit, limit.per).1, buckets);
                Counter::Window(Arc::new(Window::new(grid, words.next())))
            }
            Counting::Pacing { .. } => Counter::Pacer(Pacer::new(words.next())),
            Counting::Places { .. } => Counter::Places(Places::new(words.next())),
        };
        Self { counter, warm_up: limit.curve.map(|_| Box::new(WarmUp::new(words.next()))) }
    }

    pub(super) fn plain(&self, limit: &FlowLimit) -> Plain {
        match &self.counter {
            _ if limit.related || self.warm_up.is_some() => Plain::No,
            Counter::Window(window) => Plain::Window { window: window.clone(), limit: limit.whole },
            Counter::Places(places) => Plain::Places { places: places.clone(), limit: limit.whole },
            Counter::Pacer(_) => Plain::No,
        }
    }

    /// What the call took, and when it may go on.
    #[inline]
    pub(super) fn take(
        &self,
        limit: &FlowLimit,
        demand: Demand,
    ) -> Result<(FlowTaken, Nanos), Refused> {
        let (mut taken, due) = match (&self.counter, limit.counting) {
            (Counter::Places(places), Counting::Places { weighted }) => {
                let needed = if weighted { demand.weight.into() } else { 1 };
                let fits = match limit.related {
                    true => places.taken() + needed <= limit.whole,
                    false => places.take(needed, limit.whole),
                };
                let taken = FlowTaken { place: !limit.related, ..Default::default() };
                return if fits { Ok((taken, 0)) } else { Err(Refused::default()) };
            }
            _ if demand.weight == 0 => return Ok(Default::default()),
            (Counter::Window(window), _) => self.take_from_window(window, limit, demand)?,
            (Counter::Pacer(pacer), Counting::Pacing { longest }) => {
                self.take_turn(pacer, longest, limit, demand)?
            }
            _ => Default::default(),
        };
        if self.warm_up.is_some() && !limit.related && due <= demand.now {
            taken.passed = self.let_through(demand.now, demand.weight);
        }
        Ok((taken, due))
    }

    #[inline]
    fn take_from_window(
        &self,
        window: &Window,
        limit: &FlowLimit,
        demand: Demand,
    ) -> Result<(FlowTaken, Nanos), Refused> {
        let (now, weight, whole) =
            (demand.now, u64::from(demand.weight), self.whole_limit(limit, demand.now));
        let counted = |tag| FlowTaken { counted: tag, ..Default::default() };
        let used = match limit.related {
            true => {
                Some(window.used(now)).filter(|used| used + weight > whole).map_or(Ok(None), Err)
            }
            false => window.take(now, weight, whole).map(Some),
        };
        let used = match used {
            Ok(tag) => return Ok((counted(tag), 0)),
            Err(used) => used,
        };
        if demand.prioritized
            && limit.lends
            && let Some((tag, due)) = window.borrow(now, weight, whole, BORROW_WITHIN)
        {
            return Ok((counted(Some(tag)), due));
        }
        // The rule may cool while the client waits, so only its coldest limit is a promise.
        let promised =
            limit.curve.as_ref().map_or(whole, |curve| limit.whole_when(curve.coldest_limit()));
        Err(Refused { retry_at: window.room_at(used, weight, promised) })
    }

    fn take_turn(
        &self,
        pacer: &Pacer,
        longest: Nanos,
        limit: &FlowLimit,
        demand: Demand,
    ) -> Result<(FlowTaken, Nanos), Refused> {
        let warmed = self.warmed(limit, demand.now).unwrap_or(limit.limit);
        let gap = limit.gap_when(demand.weight, warmed).ok_or(Refused::default())?;
        let due = pacer.take(demand.now, gap, longest).map_err(|retry_at| {
            let coldest =
                limit.curve.and_then(|curve| limit.gap_when(demand.weight, curve.coldest_limit()));
            Refused {
                retry_at: Some(retry_at.saturating_add(coldest.unwrap_or(gap).saturating_sub(gap))),
            }
        })?;
        Ok((FlowTaken::default(), due))
    }

    #[inline]
    fn warmed(&self, limit: &FlowLimit, now: Nanos) -> Option<f64> {
        Some(self.warm_up.as_ref()?.limit(limit.curve.as_ref()?, now))
    }

    #[inline]
    fn whole_limit(&self, limit: &FlowLimit, now: Nanos) -> u64 {
        self.warmed(limit, now).map_or(limit.whole, |warmed| limit.whole_when(warmed))
    }

    /// Tells warm-up of a call whose wait is over.
    pub(super) fn let_through(&self, now: Nanos, weight: u32) -> Option<Tag> {
        self.warm_up.as_ref()?.passed.add(now, weight.into())
    }

    pub(super) fn feed(&self, now: Nanos, weight: u32) -> FlowTaken {
        let mut taken = FlowTaken { passed: self.let_through(now, weight), ..Default::default() };
        match &self.counter {
            Counter::Window(window) => taken.counted = window.add(now, weight.into()),
            Counter::Places(places) => {
                places.add();
                taken.place = true;
            }
            Counter::Pacer(_) => {}
        }
        taken
    }

    #[inline]
    pub(super) fn free_place(&self, taken: &FlowTaken) {
        if let (true, Counter::Places(places)) = (taken.place, &self.counter) {
            places.free();
        }
    }

    pub(super) fn hand_back(&self, taken: &FlowTaken, weight: u32) {
        self.free_place(taken);
        if let (Counter::Window(window), Some(tag)) = (&self.counter, taken.counted) {
            window.hand_back(tag, weight.into());
        }
        if let (Some(warm_up), Some(tag)) = (&self.warm_up, taken.passed) {
            warm_up.passed.hand_back(tag, weight.into());
        }
    }

    pub(super) fn allowance(&self, limit: &FlowLimit, now: Nanos) -> Option<Allowance> {
        let Counter::Window(window) = &self.counter else { return None };
        let (limit, used) = (self.whole_limit(limit, now), window.used(now));
        Some(Allowance {
            limit,
            remaining: limit.saturating_sub(used),
            renews_at: window.drained_at(1),
        })
    }

    /// Warm-up is left out: a rule that has been idle is cold, like a new one.
    pub(super) fn is_at_rest(&self, limit: &FlowLimit, now: Nanos) -> bool {
        match &self.counter {
            Counter::Window(window) => window.used(now) == 0,
            Counter::Places(places) => places.taken() == 0,
            Counter::Pacer(pacer) => {
                let longest_gap = pacer::gap(1, limit.limit, limit.per).unwrap_or(0).max(limit.per);
                pacer.last().next(now, longest_gap, 0).is_ok()
            }
        }
    }
}
