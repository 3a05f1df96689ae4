//! Takes a call through its checks, until it is admitted, must wait or is refused.

use std::time::Duration;

use super::blocked::Blocked;
use super::run::{CheckId, Held, Run};
use super::{Decision, Entry, Ticket};
use crate::check::{Demand, Input, Passed, Refused, Subject, Taken};
use crate::clock::{Nanos, nanos};
use crate::fleet::{Answer, Awaited, Question, Reply};
use crate::stats::Counter;
use crate::{OnFailure, RuleKind, Scope};

/// A check that applies to the call, with all that it needs to run later without the request.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    id: CheckId,
    subject: Subject,
    /// Whether the fleet decides it.
    is_shared: bool,
}

#[derive(Debug)]
pub(super) struct Wait {
    /// The call's turn, or the end of its patience.
    pub(super) until: Nanos,
    pub(super) reason: Reason,
}

#[derive(Debug)]
pub(super) enum Reason {
    /// A turn that the last of the holds stands for.
    Queue,
    /// A turn that the fleet gave.
    SharedQueue,
    Answer(Awaited, Step),
}

impl Held {
    /// Runs the checks of a new call. Those that must come after a wait, or that the fleet
    /// decides, are put on the agenda: local rules go first to spare the round trip.
    #[inline]
    pub(super) fn begin(mut self, input: &Input<'_>, now: Nanos) -> Decision {
        let checked = self.get_mut().map_or(Ok(()), |run| run.check_stages(input, now));
        self.decide(checked, now)
    }

    /// Goes on after a wait, if that is over.
    pub(super) fn resume(mut self, now: Nanos) -> Decision {
        let checked = self.get_mut().map_or(Ok(()), |run| run.wake(now));
        self.decide(checked, now)
    }

    #[inline]
    fn decide(mut self, checked: Result<(), Blocked>, now: Nanos) -> Decision {
        let Some(run) = self.get_mut() else { return Decision::Admitted(Entry(self)) };
        match checked.and_then(|()| run.work_off_agenda(now)) {
            Ok(()) if run.wait.is_some() => Decision::Wait(Ticket(self)),
            Ok(()) => {
                run.start(now);
                Decision::Admitted(Entry(self))
            }
            Err(blocked) => {
                self.finish(|run| run.hand_back(now));
                Decision::Blocked(blocked)
            }
        }
    }
}

impl Run {
    #[inline]
    fn check_stages(&mut self, input: &Input<'_>, now: Nanos) -> Result<(), Blocked> {
        for stage in 0..self.stages.len() {
            let (kinds, checks) =
                (self.stages[stage].kinds, self.stages[stage].lane.plan.checks.len());
            for check in 0..checks {
                let id = CheckId { stage: stage as u32, check: check as u32 };
                let (lane, check) = id.find(&self.stages);
                if !kinds.has(check.kind) {
                    continue;
                }
                let Some(subject) = check.select(input) else { continue };
                check.mark_reached();
                let is_shared = check.shared.is_some()
                    && lane.services.fleet_for(&lane.resource.name).is_some()
                    && check.method(&subject, self.call.weight).is_some();
                let step = Step { id, subject, is_shared };
                if is_shared || self.wait.is_some() {
                    self.agenda.push_back(step);
                } else {
                    self.check_locally(&step, now, 1)?;
                }
            }
        }
        if self.agenda.len() > 1 {
            self.agenda.make_contiguous().sort_by_key(|step| step.is_shared);
        }
        Ok(())
    }

    #[inline]
    fn work_off_agenda(&mut self, now: Nanos) -> Result<(), Blocked> {
        while self.wait.is_none()
            && let Some(step) = self.agenda.pop_front()
        {
            self.work_off(&step, now)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn work_off(&mut self, step: &Step, now: Nanos) -> Result<(), Blocked> {
        if step.is_shared { self.ask_fleet(step, now) } else { self.check_locally(step, now, 1) }
    }

    #[inline]
    fn check_locally(&mut self, step: &Step, now: Nanos, instances: u32) -> Result<(), Blocked> {
        let (lane, check) = step.id.find(&self.stages);
        let demand =
            Demand { now, weight: self.call.weight, prioritized: self.call.prioritized, instances };
        let result = check.take(&step.subject, demand, &lane.listener(check));
        match result {
            Ok(Passed { taken: Taken::Nothing, .. }) => {}
            Ok(Passed { taken, due }) => {
                self.holds.push((step.id, taken));
                if due > now {
                    self.queue(step, Wait { until: due, reason: Reason::Queue }, now);
                }
            }
            Err(refused) => return self.refuse(step, refused, now),
        }
        Ok(())
    }

    #[cold]
    fn queue(&mut self, step: &Step, wait: Wait, now: Nanos) {
        if self.observes(step.id) {
            self.take_turn(&wait.reason, now);
        } else {
            self.wait = Some(wait);
        }
    }

    fn take_turn(&mut self, reason: &Reason, now: Nanos) {
        if let (Reason::Queue, Some((id, taken))) = (reason, self.holds.last_mut()) {
            id.find(&self.stages).1.wake(taken, now, self.call.weight);
        }
    }

    fn wake(&mut self, now: Nanos) -> Result<(), Blocked> {
        let Some(wait) = self.wait.take() else { return Ok(()) };
        let is_over = now >= wait.until;
        if let Reason::Answer(awaited, step) = &wait.reason
            && let Some(answer) = awaited.take().or(is_over.then_some(Answer::Unavailable))
        {
            return self.follow_answer(step, answer, now);
        }
        if is_over {
            self.take_turn(&wait.reason, now);
        } else {
            self.wait = Some(wait);
        }
        Ok(())
    }

    fn ask_fleet(&mut self, step: &Step, now: Nanos) -> Result<(), Blocked> {
        let ((lane, check), weight) = (step.id.find(&self.stages), self.call.weight);
        let (Some(rule), Some(fleet), Some(method)) =
            (&check.shared, lane.services.fleet.get(), check.method(&step.subject, weight))
        else {
            return self.check_locally(step, now, 1);
        };
        let key = step.subject.key().map(|key| &key.0);
        match fleet.ask(&Question { rule, resource: &lane.resource.name, key, weight, method }) {
            Reply::Now(answer) => return self.follow_answer(step, answer, now),
            Reply::Later(awaited) if self.observes(step.id) => {
                let (lineage, caller, slot) =
                    (check.active.lineage.clone(), lane.caller.clone(), lane.slot);
                self.grants.push(awaited.observe(move || {
                    lineage.would_refuse.add_one(slot);
                    caller.any_thread.add(Counter::WouldBlock, 1);
                }));
            }
            Reply::Later(awaited) => {
                let until = now.saturating_add(nanos(rule.timeout));
                self.wait = Some(Wait { until, reason: Reason::Answer(awaited, *step) });
            }
        }
        Ok(())
    }

    fn follow_answer(&mut self, step: &Step, answer: Answer, now: Nanos) -> Result<(), Blocked> {
        let after = |span: Duration| now.saturating_add(nanos(span));
        match answer {
            Answer::Granted { wait, grant } => {
                self.grants.extend(grant);
                if !wait.is_zero() {
                    self.queue(step, Wait { until: after(wait), reason: Reason::SharedQueue }, now);
                }
                Ok(())
            }
            Answer::Refused { retry_after } => {
                self.refuse(step, Refused { retry_at: retry_after.map(after) }, now)
            }
            Answer::Unavailable => self.fall_back(step, now),
        }
    }

    fn fall_back(&mut self, step: &Step, now: Nanos) -> Result<(), Blocked> {
        let (lane, check) = step.id.find(&self.stages);
        lane.services.fallbacks.add_one(lane.slot);
        let instances = lane.services.fleet.get().map_or(1, |fleet| fleet.instances().max(1));
        match check.shared.as_ref().map(|rule| (rule.on_failure, rule.scope)) {
            Some((OnFailure::Allow, _)) => Ok(()),
            Some((OnFailure::Refuse, _)) => self.refuse(step, Refused::default(), now),
            Some((OnFailure::Local, Scope::Total)) => self.check_locally(step, now, instances),
            Some((OnFailure::Local, Scope::PerInstance)) | None => self.check_locally(step, now, 1),
        }
    }

    pub(super) fn observes(&self, id: CheckId) -> bool {
        let (_, check) = id.find(&self.stages);
        // System rules run at the first stage, but are not an observed group's own.
        check.observes || self.stages[id.stage as usize].observes && check.kind != RuleKind::System
    }

    /// Counts a refusal, which stands unless the rule only observes.
    #[inline(never)]
    fn refuse(&mut self, step: &Step, refused: Refused, now: Nanos) -> Result<(), Blocked> {
        let (at_home, observes) = (self.at_home(), self.observes(step.id));
        let (stage, later) = self.stages[step.id.stage as usize..].split_at_mut(1);
        let stage = &mut stage[0];
        let (lane, check) = (&stage.lane, &stage.lane.plan.checks[step.id.check as usize]);
        if observes {
            check.active.lineage.would_refuse.add_one(lane.slot);
            if !std::mem::replace(&mut stage.would_block, true) {
                stage.count_refusal(at_home, Counter::WouldBlock);
            }
            return Ok(());
        }
        check.active.lineage.refused.add_one(lane.slot);
        stage.count_refusal(at_home, Counter::Blocked(check.kind));
        tracing::debug!(
            resource = &*lane.resource.name,
            kind = check.kind.as_str(),
            "call refused"
        );
        Err(Blocked {
            lane: lane.clone(),
            route: later.last().map(|route| route.lane.clone()),
            check: step.id.check,
            retry_after: refused.retry_at.map(|at| at.saturating_sub(now)),
            // A system rule's limit is the server's own affair, not a client's quota.
            limit: check
                .rate_limit(&step.subject)
                .filter(|_| check.kind != RuleKind::System && !step.is_shared),
        })
    }
}
