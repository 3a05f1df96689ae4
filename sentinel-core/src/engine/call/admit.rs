//! Takes a call through its checks, until it runs, must wait or is refused.

use super::blocked::Blocked;
use super::cluster::{self, Verdict};
use super::pending::{PendingCheck, Reason, Wait};
use super::stage::CheckId;
use super::state::{CallState, Judged, Phase};
use crate::check::{Demand, Input, Permit, Refused, Selection, Subject};
use crate::clock::Nanos;
use crate::fleet::Answer;
use crate::stats::Counter;

/// After an error, the call must be withdrawn.
type Checked = Result<(), Blocked>;

impl CallState {
    /// Checks a new call. Every rule selects now, while the request is at hand, even one that can
    /// only decide after a wait.
    #[inline]
    pub(crate) fn check(&mut self, input: &Input<'_>, now: Nanos) -> Checked {
        let demand = self.demand(now);
        for stage in 0..self.stages.len() {
            for position in 0..self.stages[stage].local.plan.checks.len() {
                let id = CheckId { stage, position };
                let (stage, check) = id.find(&self.stages);
                if !stage.kinds.has(check.kind) || self.was_judged_outside(id, true) {
                    continue;
                }
                let Selection { subject, lacks_input } = check.select(input);
                if lacks_input && self.was_judged_outside(id, false) {
                    continue;
                }
                if matches!(subject, Subject::Exempt) {
                    self.judged.push((Judged { id, is_final: false }, None));
                    continue;
                }
                check.mark_checked();
                let is_final = !lacks_input;
                let is_shared = cluster::decides(stage, check, &subject, demand.weight);
                if is_shared || self.is_waiting() {
                    self.pending.push_back(PendingCheck { id, subject, is_final, is_shared });
                } else {
                    self.acquire(Judged { id, is_final }, &subject, &demand)?;
                }
            }
        }
        if !self.pending.is_empty() {
            // Local rules go first, to spare a round trip for a call that they refuse.
            self.pending.make_contiguous().sort_by_key(|pending| pending.is_shared);
        }
        self.go_on(now)
    }

    /// Goes on after a wait, if that is over.
    pub(crate) fn resume(&mut self, now: Nanos) -> Checked {
        let Phase::Waiting(wait) = &self.phase else { return Ok(()) };
        let is_over = now >= wait.until;
        match &wait.reason {
            Reason::Answer(awaited, pending) => {
                let answer = awaited.take().or(is_over.then_some(Answer::Unavailable));
                let (Some(answer), pending) = (answer, *pending) else { return Ok(()) };
                self.phase = Phase::Checking;
                let verdict = cluster::follow(pending.id.find(&self.stages), answer, now);
                self.obey(verdict, &pending, now)?;
            }
            Reason::Turn | Reason::SharedTurn if !is_over => return Ok(()),
            Reason::Turn => {
                self.phase = Phase::Checking;
                self.take_turn(now);
            }
            Reason::SharedTurn => self.phase = Phase::Checking,
        }
        self.go_on(now)
    }

    fn was_judged_outside(&self, id: CheckId, finally: bool) -> bool {
        self.judged_outside.iter().any(|judged| judged.id == id && judged.is_final == finally)
    }

    /// Runs pending checks until one makes the call wait, and starts the call if none does.
    #[inline]
    fn go_on(&mut self, now: Nanos) -> Checked {
        while !self.is_waiting() {
            match self.pending.pop_front() {
                Some(pending) => self.run_pending(&pending, now)?,
                None => {
                    self.start(now, 0);
                    break;
                }
            }
        }
        Ok(())
    }

    fn run_pending(&mut self, pending: &PendingCheck, now: Nanos) -> Checked {
        let verdict = if pending.is_shared {
            cluster::ask(pending.id.find(&self.stages), &pending.subject, self.flags.weight, now)
        } else {
            Verdict::CheckLocally { instances: 1 }
        };
        self.obey(verdict, pending, now)
    }

    fn obey(&mut self, verdict: Verdict, pending: &PendingCheck, now: Nanos) -> Checked {
        let judged = Judged { id: pending.id, is_final: pending.is_final };
        match verdict {
            Verdict::CheckLocally { instances } => {
                self.acquire(judged, &pending.subject, &Demand { instances, ..self.demand(now) })
            }
            Verdict::Await { awaited, until } => {
                let reason = Reason::Answer(awaited, *pending);
                self.phase = Phase::Waiting(Wait { until, reason });
                Ok(())
            }
            Verdict::Refuse(refused) => self.refuse(judged, refused, now),
            Verdict::Pass { due, grant } => {
                self.judged.push((judged, None));
                self.grants.extend(grant);
                if due > now && !self.only_observes(judged.id) {
                    self.phase = Phase::Waiting(Wait { until: due, reason: Reason::SharedTurn });
                }
                Ok(())
            }
        }
    }

    /// Checks and takes from a local limiter.
    #[inline]
    fn acquire(&mut self, judged: Judged, subject: &Subject, demand: &Demand) -> Checked {
        if matches!(subject, Subject::Denied) {
            return self.refuse(judged, Refused::default(), demand.now);
        }
        let limiter = &judged.id.find(&self.stages).1.limiter;
        let (_, permit) = self.judged.push_mut((judged, None));
        let permit = permit.insert(Permit::default());
        if let Err(refused) = limiter.acquire(subject.key(), demand, permit) {
            self.judged.pop();
            return self.refuse(judged, refused, demand.now);
        }
        let due = permit.due;
        if due > demand.now {
            if self.only_observes(judged.id) {
                self.take_turn(demand.now);
            } else {
                self.phase = Phase::Waiting(Wait { until: due, reason: Reason::Turn });
            }
        }
        Ok(())
    }

    /// Tells the limiter of the newest permit that the call has waited for its turn.
    fn take_turn(&mut self, now: Nanos) {
        let demand = self.demand(now);
        if let Some((judged, Some(permit))) = self.judged.last_mut() {
            judged.id.find(&self.stages).1.limiter.wake(permit, &demand);
        }
    }

    fn only_observes(&self, id: CheckId) -> bool {
        let (stage, check) = id.find(&self.stages);
        stage.only_observes(check)
    }

    /// Counts a refusal, which stands unless the rule only observes.
    fn refuse(&mut self, judged: Judged, refused: Refused, now: Nanos) -> Checked {
        let (stage, check) = judged.id.find(&self.stages);
        let (state, thread_slot) = (&check.compiled.state, stage.local.thread_slot);
        if !stage.only_observes(check) {
            state.refused.add_one(thread_slot);
            stage.add(Counter::Blocked(check.kind), 1);
            tracing::debug!(resource = stage.name(), kind = check.kind.as_str(), "call refused");
            return Err(Blocked::new(&self.stages, judged.id, refused, now));
        }
        state.would_refuse.add_one(thread_slot);
        if !stage.would_block {
            stage.add(Counter::WouldBlock, 1);
        }
        self.stages[judged.id.stage].would_block = true;
        self.judged.push((judged, None));
        Ok(())
    }
}
