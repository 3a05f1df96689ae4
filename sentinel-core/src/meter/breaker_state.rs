//! The states of a circuit breaker and the moves between them, for one thread.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::grid::Grid;
use crate::BreakerState;
use crate::clock::{Nanos, SECOND};

/// The least time that probes get to give a verdict.
const MIN_PROBE_TIME: Nanos = 10 * SECOND;
/// A probe that is still streaming this long after a good head is good.
const STREAMING_PROOF: Nanos = SECOND;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    /// Whether the threshold is of `bad / total` rather than of `bad`.
    pub(crate) is_ratio: bool,
    pub(crate) threshold: f64,
    pub(crate) inclusive: bool,
    pub(crate) min_calls: u64,
    pub(crate) open_for: Nanos,
    pub(crate) probes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ProbeId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Transition {
    pub(crate) from: BreakerState,
    pub(crate) to: BreakerState,
    pub(crate) at: Nanos,
}

#[derive(Debug)]
pub(super) enum Phase {
    Closed,
    Open { until: Nanos },
    HalfOpen(Trial),
}

impl Phase {
    pub(super) fn state(&self) -> BreakerState {
        match self {
            Self::Closed => BreakerState::Closed,
            Self::Open { .. } => BreakerState::Open,
            Self::HalfOpen(_) => BreakerState::HalfOpen,
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Trial {
    /// Unfinished probes, each with the time from which it counts as good by streaming.
    running: Vec<(ProbeId, Option<Nanos>)>,
    good: u64,
    latest_start: Nanos,
}

#[derive(Clone, Copy, Debug, Default)]
struct Calls {
    total: u64,
    bad: u64,
}

#[derive(Debug)]
pub(super) struct Circuit {
    pub(super) policy: Policy,
    pub(super) phase: Phase,
    /// Transitions that nobody has heard of yet.
    pub(super) transitions: SmallVec<[Transition; 2]>,
    pub(super) bucket_ends: Nanos,
    grid: Grid,
    current_bucket: u64,
    current: Calls,
    earlier: VecDeque<(u64, Calls)>,
    in_window: Calls,
    next_probe: u32,
}

impl Circuit {
    pub(super) fn new(grid: Grid, policy: Policy) -> Self {
        Self {
            policy,
            phase: Phase::Closed,
            transitions: SmallVec::new(),
            bucket_ends: 0,
            grid,
            current_bucket: 0,
            current: Calls::default(),
            earlier: VecDeque::new(),
            in_window: Calls::default(),
            next_probe: 0,
        }
    }

    pub(super) fn admit(&mut self, now: Nanos) -> Result<Option<ProbeId>, Option<Nanos>> {
        self.pass_streaming_probes(now);
        if matches!(self.phase, Phase::Open { until } if now >= until) {
            self.move_to(Phase::HalfOpen(Trial::default()), now);
        }
        self.write_off_overdue_probes(now);
        match &mut self.phase {
            Phase::Closed => Ok(None),
            Phase::Open { until } => Err(Some(*until)),
            Phase::HalfOpen(trial)
                if trial.good + trial.running.len() as u64 >= self.policy.probes =>
            {
                Err(None)
            }
            Phase::HalfOpen(trial) => {
                let probe = ProbeId(self.next_probe);
                self.next_probe = self.next_probe.wrapping_add(1);
                trial.running.push((probe, None));
                trial.latest_start = now;
                Ok(Some(probe))
            }
        }
    }

    pub(super) fn record(&mut self, now: Nanos, bad: bool, probe: Option<ProbeId>) {
        self.pass_streaming_probes(now);
        self.write_off_overdue_probes(now);
        match &mut self.phase {
            Phase::Closed => {
                self.turn(now);
                self.count(Calls { total: 1, bad: bad.into() });
                self.open_if_due(now);
            }
            Phase::HalfOpen(trial) => match probe.and_then(|probe| trial.remove(probe)) {
                Some(()) if bad => self.open(now),
                Some(()) => {
                    trial.good += 1;
                    self.close_if_proven(now);
                }
                None => {}
            },
            Phase::Open { .. } => {}
        }
    }

    pub(super) fn count_good(&mut self, calls: u64) {
        if matches!(self.phase, Phase::Closed) {
            self.count(Calls { total: calls, bad: 0 });
        }
    }

    pub(super) fn open_if_due(&mut self, now: Nanos) {
        let enough_calls = self.in_window.total >= self.policy.min_calls;
        if matches!(self.phase, Phase::Closed) && enough_calls && self.meets_threshold() {
            self.open(now);
        }
    }

    /// Whether the next good call could open the breaker, or must not be counted.
    pub(super) fn needs_watching(&self) -> bool {
        !matches!(self.phase, Phase::Closed) || self.meets_threshold()
    }

    pub(super) fn probe_started(&mut self, probe: ProbeId, now: Nanos) {
        if let Phase::HalfOpen(trial) = &mut self.phase
            && trial.running.iter().any(|(running, _)| *running == probe)
        {
            trial.latest_start = trial.latest_start.max(now);
        }
    }

    pub(super) fn probe_responded(&mut self, probe: ProbeId, now: Nanos) {
        self.write_off_overdue_probes(now);
        if let Phase::HalfOpen(trial) = &mut self.phase
            && let Some((_, good_from)) =
                trial.running.iter_mut().find(|(running, _)| *running == probe)
        {
            *good_from = Some(now.saturating_add(STREAMING_PROOF));
        }
    }

    pub(super) fn withdraw(&mut self, probe: ProbeId, now: Nanos) {
        self.pass_streaming_probes(now);
        if let Phase::HalfOpen(trial) = &mut self.phase {
            trial.remove(probe);
        }
    }

    pub(super) fn pass_streaming_probes(&mut self, now: Nanos) {
        if let Phase::HalfOpen(trial) = &mut self.phase {
            let before = trial.running.len();
            trial.running.retain(|(_, good_from)| good_from.is_none_or(|from| now < from));
            trial.good += (before - trial.running.len()) as u64;
            self.close_if_proven(now);
        }
    }

    pub(super) fn is_at_rest(&self, now: Nanos) -> bool {
        let expired = self.in_window.total == 0 || now >= self.grid.expiry_of(self.current_bucket);
        matches!(self.phase, Phase::Closed) && expired
    }

    fn write_off_overdue_probes(&mut self, now: Nanos) {
        if let Phase::HalfOpen(trial) = &mut self.phase
            && now.saturating_sub(trial.latest_start) >= self.policy.open_for.max(MIN_PROBE_TIME)
        {
            trial.running.clear();
        }
    }

    fn meets_threshold(&self) -> bool {
        let (Calls { total, bad }, policy) = (self.in_window, self.policy);
        let measure = if policy.is_ratio { bad as f64 / total as f64 } else { bad as f64 };
        bad >= 1 && (measure > policy.threshold || policy.inclusive && measure == policy.threshold)
    }

    fn open(&mut self, now: Nanos) {
        self.move_to(Phase::Open { until: now.saturating_add(self.policy.open_for) }, now);
    }

    fn close_if_proven(&mut self, now: Nanos) {
        if matches!(&self.phase, Phase::HalfOpen(trial) if trial.good >= self.policy.probes) {
            self.earlier.clear();
            (self.current, self.in_window) = Default::default();
            self.move_to(Phase::Closed, now);
        }
    }

    fn move_to(&mut self, phase: Phase, at: Nanos) {
        self.transitions.push(Transition { from: self.phase.state(), to: phase.state(), at });
        self.phase = phase;
    }

    fn count(&mut self, calls: Calls) {
        for counted in [&mut self.current, &mut self.in_window] {
            counted.total += calls.total;
            counted.bad += calls.bad;
        }
    }

    fn turn(&mut self, now: Nanos) {
        if now < self.bucket_ends {
            return;
        }
        let (grid, new) = (self.grid, self.grid.bucket_at(now));
        if new > self.current_bucket {
            self.earlier.push_back((self.current_bucket, std::mem::take(&mut self.current)));
            self.current_bucket = new;
        }
        while let Some((_, calls)) =
            self.earlier.pop_front_if(|(bucket, _)| !grid.holds(*bucket, new))
        {
            self.in_window.total -= calls.total;
            self.in_window.bad -= calls.bad;
        }
        self.bucket_ends = grid.end_of(self.current_bucket);
    }
}

impl Trial {
    fn remove(&mut self, probe: ProbeId) -> Option<()> {
        let at = self.running.iter().position(|(running, _)| *running == probe)?;
        self.running.swap_remove(at);
        Some(())
    }
}
