//! The record of one call: what it holds, and how that is given up.

use std::collections::VecDeque;
use std::sync::Arc;

use super::agenda::{Step, Wait};
use super::checking::Refusal;
use super::lane::Lane;
use super::plan::Kinds;
use super::resource::Caller;
use crate::RuleKind;
use crate::check::{Check, Ending, FlowTaken, Outcome, Taken};
use crate::clock::Nanos;
use crate::fleet::Grant;
use crate::stats::Counter;
use crate::sync::thread_token;

/// One resource that the call enters: its API groups, then its own.
#[derive(Debug)]
pub(super) struct Stage {
    pub(super) lane: Arc<Lane>,
    pub(super) kinds: Kinds,
    /// Set for an observed API group, whose rules all observe.
    pub(super) observes: bool,
    /// Clear if an outer layer already counts the call at this resource.
    pub(super) counts: bool,
    pub(super) would_block: bool,
}

impl Stage {
    /// System rules see an inbound call once, at its first stage.
    #[inline(always)]
    pub(super) fn new(lane: Arc<Lane>, kinds: Kinds, meets_system: bool) -> Self {
        let kinds = if meets_system { kinds } else { kinds.without(RuleKind::System) };
        Self { lane, kinds, observes: false, counts: true, would_block: false }
    }

    #[inline(always)]
    pub(super) fn count(&self, at_home: bool, counter: Counter, amount: u64) {
        if self.counts {
            self.lane.count(at_home, counter, amount);
        }
    }
}

/// Calls `work` with each stage. Nearly every call has one, and is spared the loop.
#[inline(always)]
fn each(stages: &[Stage], mut work: impl FnMut(&Stage)) {
    match stages {
        [only] => work(only),
        _ => stages.iter().for_each(work),
    }
}

/// A check, by its stage and its position in that stage's plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct CheckId {
    pub(super) stage: u32,
    pub(super) check: u32,
}

impl CheckId {
    #[inline]
    pub(super) fn find(self, stages: &[Stage]) -> (&Lane, &Check) {
        let lane = &*stages[self.stage as usize].lane;
        (lane, &lane.plan.checks[self.check as usize])
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Phase {
    /// Not every check has passed.
    #[default]
    Checking,
    Running,
    /// Admitted, but since this time an inner layer has been making it wait.
    Paused(Nanos),
}

#[derive(Debug, Default)]
pub(super) struct Run {
    pub(super) stages: Vec<Stage>,
    pub(super) holds: Vec<(CheckId, Taken)>,
    /// What `related` rules counted, by stage and position among the plan's feeds.
    fed: Vec<(usize, usize, FlowTaken)>,
    /// Checks that an outer layer has already passed the request through.
    pub(super) passed_outside: Vec<CheckId>,
    pub(super) grants: Vec<Box<dyn Grant>>,
    /// The checks that remain after a wait.
    pub(super) agenda: VecDeque<Step>,
    pub(super) wait: Option<Wait>,
    /// The call's entrance, for the calls made under it.
    pub(super) entrance: String,
    /// The counters of the outer layer that counts the call, if it knows another origin or entrance.
    pub(super) counted_as: Option<Arc<Caller>>,
    /// Why its checking stopped, if it did.
    pub(super) refusal: Refusal,
    pub(super) call: Facts,
    /// The next in whichever list of its thread it is in: the calls around it, or the spare runs.
    pub(super) next: Option<Box<Run>>,
}

/// The part of a run that is reset for each call.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Facts {
    pub(super) weight: u32,
    pub(super) prioritized: bool,
    pub(super) inbound: bool,
    /// Whether a layer made it. Only those are stacked on one request.
    pub(super) is_layer: bool,
    /// Whether it has been compared with the calls around it.
    pub(super) joined: bool,
    pub(super) judged: bool,
    pub(super) has_no_body: bool,
    /// Whether any of its checks must hear when it starts to run.
    pub(super) is_followed: bool,
    /// Whether plain checks may take their short cut: it has weight 1, no priority and no check to skip.
    pub(super) is_plain: bool,
    pub(super) phase: Phase,
    /// The thread that looked up the lanes, and so may write their shards.
    pub(super) home: u64,
    pub(super) started: Nanos,
    pub(super) response_time: Option<Nanos>,
    pub(super) fails_if_cancelled_after: Option<Nanos>,
}

impl Run {
    #[inline]
    pub(super) fn now(&self) -> Nanos {
        self.stages.first().map_or(0, |stage| stage.lane.services.clock.now())
    }

    #[inline]
    pub(super) fn at_home(&self) -> bool {
        self.call.home == thread_token()
    }

    /// Counts a refusal beside the admissions of the same caller.
    #[inline(always)]
    pub(super) fn count_refusal(&self, stage: &Stage, counter: Counter) {
        match self.counted_as.as_ref().filter(|_| !stage.counts) {
            Some(caller) => caller.any_thread.add(counter, 1),
            None => stage.lane.count(self.at_home(), counter, 1),
        }
    }

    /// Starts a call that has passed its last check.
    #[inline(always)]
    pub(super) fn admit(&mut self, at_home: bool, now: Nanos) {
        self.call.started = now;
        self.start(at_home, now);
    }

    /// Lets a paused call go on, with the pause left out of its response time.
    pub(super) fn unpause(&mut self, now: Nanos) {
        if let Phase::Paused(since) = self.call.phase {
            self.call.started = self.call.started.saturating_add(now.saturating_sub(since));
            self.start(self.at_home(), now);
        }
    }

    #[inline(always)]
    fn start(&mut self, at_home: bool, now: Nanos) {
        self.call.phase = Phase::Running;
        let mut is_followed = self.call.is_followed;
        each(
            &self.stages,
            #[inline(always)]
            |stage| {
                stage.count(at_home, Counter::Admitted, 1);
                is_followed |= !stage.lane.plan.feeds.is_empty();
            },
        );
        if is_followed {
            self.tell_followers(now);
        }
    }

    #[inline(never)]
    fn tell_followers(&mut self, now: Nanos) {
        self.holds.iter().for_each(|(id, taken)| id.find(&self.stages).1.start(taken, now));
        for (number, stage) in self.stages.iter().enumerate().filter(|(_, stage)| stage.counts) {
            for (position, feed) in stage.lane.plan.feeds.iter().enumerate() {
                self.fed.push((number, position, feed.feed(now, self.call.weight)));
            }
        }
    }

    /// Undoes [`start`](Self::start). The call keeps what its rules gave it.
    pub(super) fn pause(&mut self, now: Nanos) {
        if self.call.phase != Phase::Running {
            return;
        }
        self.call.phase = Phase::Paused(now);
        self.holds.iter().for_each(|(id, taken)| id.find(&self.stages).1.stop(taken));
        let at_home = self.at_home();
        self.stages
            .iter()
            .for_each(|stage| stage.count(at_home, Counter::Admitted, 1u64.wrapping_neg()));
        for (stage, position, taken) in self.fed.drain(..) {
            self.stages[stage].lane.plan.feeds[position].hand_back(&taken, self.call.weight);
        }
    }

    /// Returns everything, as the call never ran.
    pub(super) fn hand_back(&mut self, now: Nanos) {
        self.pause(now);
        while let Some((id, taken)) = self.holds.pop() {
            let (lane, check) = id.find(&self.stages);
            check.hand_back(&taken, now, self.call.weight, &lane.listener(check));
        }
    }

    /// Stops the response time, and describes the call as it would end now.
    #[inline(always)]
    pub(super) fn ending(&mut self, outcome: Outcome) -> Ending {
        let now = self.now();
        if self.call.phase != Phase::Running {
            self.unpause(now);
        }
        let response_time =
            *self.call.response_time.get_or_insert(now.saturating_sub(self.call.started));
        Ending { outcome, now, response_time, weight: self.call.weight }
    }

    /// Tells breakers and system rules how the call went, if they have not been told.
    pub(super) fn judge(&mut self, ending: Ending) {
        if !std::mem::replace(&mut self.call.judged, true) {
            for (id, taken) in &self.holds {
                let (lane, check) = id.find(&self.stages);
                check.judge(taken, ending, &lane.listener(check));
            }
        }
    }

    /// Counts a call that was dropped while it ran.
    pub(super) fn cancel(&mut self) {
        let had_responded = self.call.response_time.is_some();
        let mut ending = self.ending(Outcome::Cancelled);
        if had_responded {
            // Endless streams all end this way. Uncounted, they would leave breakers only the failures.
            self.judge(Ending { outcome: Outcome::Succeeded, ..ending });
        } else if self
            .call
            .fails_if_cancelled_after
            .is_some_and(|after| ending.response_time >= after)
        {
            ending.outcome = Outcome::Failed;
        }
        self.end(&ending);
    }

    #[inline(always)]
    pub(super) fn end(&mut self, ending: &Ending) {
        for (id, taken) in self.holds.iter().filter(|(_, taken)| !taken.is_spent()) {
            let (lane, check) = id.find(&self.stages);
            check.end(taken, ending, self.call.judged, &lane.listener(check));
        }
        self.holds.clear();
        if !self.fed.is_empty() || !self.grants.is_empty() {
            self.release_the_rest();
        }
        let counter = match ending.outcome {
            Outcome::Succeeded => Counter::Succeeded,
            Outcome::Failed => Counter::Failed,
            Outcome::Cancelled => Counter::Cancelled,
        };
        let at_home = self.at_home();
        each(
            &self.stages,
            #[inline(always)]
            |stage| {
                stage.count(at_home, Counter::ResponseTime, ending.response_time / 1000);
                stage.count(at_home, counter, 1);
            },
        );
    }

    #[inline(never)]
    fn release_the_rest(&mut self) {
        for (stage, position, taken) in self.fed.drain(..) {
            self.stages[stage].lane.plan.feeds[position].release(&taken);
        }
        self.grants.drain(..).for_each(|mut grant| grant.spend());
    }
}
