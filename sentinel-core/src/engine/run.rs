//! The record of one call: what it holds, and how that is given up.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use super::checking::{Step, Wait};
use super::lane::Lane;
use super::plan::Kinds;
use super::resource::Caller;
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
    /// That layer's counters, if it knows the caller by another origin or entrance.
    pub(super) counted_as: Option<Arc<Caller>>,
    pub(super) would_block: bool,
}

impl Stage {
    /// Counts a refusal beside the admissions of the same caller.
    #[inline]
    pub(super) fn count_refusal(&self, at_home: bool, counter: Counter) {
        match &self.counted_as {
            Some(caller) => caller.any_thread.add(counter, 1),
            None => self.lane.count(at_home, counter, 1),
        }
    }
}

/// A check, by its stage and its position in that stage's plan.
#[derive(Clone, Copy, Debug)]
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
    pub(super) grants: Vec<Box<dyn Grant>>,
    /// The checks that remain after a wait.
    pub(super) agenda: VecDeque<Step>,
    pub(super) wait: Option<Wait>,
    /// The call's entrance, for the calls made under it.
    pub(super) entrance: String,
    pub(super) call: Facts,
}

/// The part of a run that is reset for each call.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Facts {
    pub(super) weight: u32,
    pub(super) prioritized: bool,
    pub(super) inbound: bool,
    /// Whether it has been compared with the calls around it.
    pub(super) joined: bool,
    pub(super) judged: bool,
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

    /// Admits the call, or lets a paused one go on.
    #[inline]
    pub(super) fn start(&mut self, now: Nanos) {
        self.call.started = match self.call.phase {
            Phase::Checking => now,
            Phase::Paused(since) => self.call.started.saturating_add(now.saturating_sub(since)),
            Phase::Running => return,
        };
        self.call.phase = Phase::Running;
        for (id, taken) in &self.holds {
            if taken.follows_the_call() {
                id.find(&self.stages).1.start(taken, now);
            }
        }
        let at_home = self.at_home();
        for (number, stage) in self.stages.iter().enumerate().filter(|(_, stage)| stage.counts) {
            stage.lane.count(at_home, Counter::Admitted, 1);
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
        for stage in self.stages.iter().filter(|stage| stage.counts) {
            stage.lane.count(at_home, Counter::Admitted, 1u64.wrapping_neg());
        }
        for (stage, position, taken) in self.fed.drain(..) {
            self.stages[stage].lane.plan.feeds[position].hand_back(&taken, self.call.weight);
        }
    }

    /// Returns everything, as the call never ran.
    #[inline]
    pub(super) fn hand_back(&mut self, now: Nanos) {
        self.pause(now);
        while let Some((id, taken)) = self.holds.pop() {
            let (lane, check) = id.find(&self.stages);
            check.hand_back(&taken, now, self.call.weight, &lane.listener(check));
        }
    }

    /// Stops the response time, and describes the call as it would end now.
    #[inline]
    pub(super) fn ending(&mut self, outcome: Outcome) -> Ending {
        let now = self.now();
        if self.call.phase != Phase::Running {
            self.start(now);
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

    #[inline]
    pub(super) fn end(&mut self, outcome: Outcome) {
        let had_responded = self.call.response_time.is_some();
        let mut ending = self.ending(outcome);
        let timed_out =
            self.call.fails_if_cancelled_after.is_some_and(|after| ending.response_time >= after);
        if outcome == Outcome::Cancelled && timed_out && !had_responded {
            ending.outcome = Outcome::Failed;
        }
        // Popped one by one, so that a subscriber's panic cannot make us release one twice.
        while let Some((id, taken)) = self.holds.pop() {
            let (lane, check) = id.find(&self.stages);
            check.stop(&taken);
            check.release(&taken);
            if !self.call.judged {
                check.judge(&taken, ending, &lane.listener(check));
            }
        }
        while let Some((stage, position, taken)) = self.fed.pop() {
            self.stages[stage].lane.plan.feeds[position].release(&taken);
        }
        self.grants.iter_mut().for_each(|grant| grant.spend());
        let counter = match ending.outcome {
            Outcome::Succeeded => Counter::Succeeded,
            Outcome::Failed => Counter::Failed,
            Outcome::Cancelled => Counter::Cancelled,
        };
        let at_home = self.at_home();
        for stage in self.stages.iter().filter(|stage| stage.counts) {
            stage.lane.count(at_home, Counter::ResponseTime, ending.response_time / 1000);
            stage.lane.count(at_home, counter, 1);
        }
    }
}

/// As many as a thread is likely to have in flight; each is a few hundred bytes.
const MAX_SPARE_RUNS: usize = 1024;

thread_local! {
    /// Finished runs, emptied but with their buffers. They refer to no engine.
    #[allow(clippy::vec_box, reason = "the boxes are what is reused")]
    static SPARE: RefCell<Vec<Box<Run>>> = const { RefCell::new(Vec::new()) };
}

/// Owns a run. Dropped before it is finished, it cancels a running call and hands back any other.
///
/// Runs are reused, so a call with any number of rules allocates nothing, and its entry is one word.
#[derive(Debug)]
pub(super) struct Held(Option<Box<Run>>);

impl Held {
    #[inline]
    pub(super) fn spare_run() -> Box<Run> {
        SPARE.try_with(|spare| spare.borrow_mut().pop()).ok().flatten().unwrap_or_default()
    }

    #[inline]
    pub(super) fn new(run: Box<Run>) -> Self {
        Self(Some(run))
    }

    #[inline]
    pub(super) fn get(&self) -> Option<&Run> {
        self.0.as_deref()
    }

    #[inline]
    pub(super) fn get_mut(&mut self) -> Option<&mut Run> {
        self.0.as_deref_mut()
    }

    /// Lets `last` end the run or hand it back.
    #[inline]
    pub(super) fn finish(&mut self, last: impl FnOnce(&mut Run)) {
        let Some(run) = self.0.as_deref_mut() else { return };
        last(run);
        run.stages.clear();
        run.entrance.clear();
        if !run.grants.is_empty() || !run.agenda.is_empty() || run.wait.is_some() {
            run.grants.clear();
            run.agenda.clear();
            run.wait = None;
        }
        let run = self.0.take();
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            if let Some(run) = run.filter(|_| spare.len() < MAX_SPARE_RUNS) {
                spare.push(run);
            }
        });
    }

    #[cold]
    fn abandon(&mut self) {
        self.finish(|run| match run.call.phase {
            Phase::Running => run.end(Outcome::Cancelled),
            Phase::Checking | Phase::Paused(_) => run.hand_back(run.now()),
        });
    }
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        if self.0.is_some() {
            self.abandon();
        }
    }
}
