//! Puts a rule with `cluster` to the fleet, and follows the answer.

use std::time::Duration;

use super::agenda::{Reason, Step, Wait};
use super::checking::Stop;
use super::run::Run;
use crate::check::{Refused, Taken};
use crate::clock::{Nanos, nanos};
use crate::fleet::{Answer, Question, Reply};
use crate::stats::Counter;
use crate::{OnFailure, Scope};

impl Run {
    pub(super) fn ask_fleet(&mut self, step: &Step, now: Nanos) -> Result<(), Stop> {
        let ((lane, check), weight) = (step.id.find(&self.stages), self.call.weight);
        let (Some(rule), Some(fleet), Some(method)) =
            (&check.shared, lane.services.fleet.get(), check.method(&step.subject, weight))
        else {
            return self.check_step(step, now, 1);
        };
        // It holds nothing here, but tells inner layers that the rule has been asked.
        self.holds.push((step.id, Taken::Nothing));
        let key = step.subject.key().map(|key| key.to_bytes());
        let key = key.as_ref();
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

    pub(super) fn follow_answer(
        &mut self,
        step: &Step,
        answer: Answer,
        now: Nanos,
    ) -> Result<(), Stop> {
        let after = |span: Duration| now.saturating_add(nanos(span));
        match answer {
            Answer::Granted { wait, grant } => {
                self.grants.extend(grant);
                if !wait.is_zero() {
                    self.queue(
                        step.id,
                        Wait { until: after(wait), reason: Reason::SharedQueue },
                        now,
                    );
                }
                Ok(())
            }
            Answer::Refused { retry_after } => {
                self.refuse(step.id, Refused { retry_at: retry_after.map(after) }, None, now)
            }
            Answer::Unavailable => self.fall_back(step, now),
        }
    }

    fn fall_back(&mut self, step: &Step, now: Nanos) -> Result<(), Stop> {
        let (lane, check) = step.id.find(&self.stages);
        lane.services.fallbacks.add_one(lane.slot);
        let instances = lane.services.fleet.get().map_or(1, |fleet| fleet.instances().max(1));
        match check.shared.as_ref().map(|rule| (rule.on_failure, rule.scope)) {
            Some((OnFailure::Allow, _)) => Ok(()),
            Some((OnFailure::Refuse, _)) => self.refuse(step.id, Refused::default(), None, now),
            Some((OnFailure::Local, Scope::Total)) => self.check_step(step, now, instances),
            Some((OnFailure::Local, Scope::PerInstance)) | None => self.check_step(step, now, 1),
        }
    }
}
