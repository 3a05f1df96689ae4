//! Takes a call through its checks, until it has passed them all, must wait or is refused.

use std::collections::VecDeque;

use super::blocked::Blocked;
use super::cluster::{self, Verdict};
use super::pending::{PendingCheck, Reason, Wait};
use super::permits::{Judged, Permits};
use super::stage::{CheckId, Stage};
use crate::check::{Check, Demand, Input, Refused, Selection, Subject};
use crate::clock::Nanos;
use crate::fleet::Answer;
use crate::meter::key::Key;
use crate::stats::Counter;

/// After an error, the call must be withdrawn.
pub(super) type Checked = Result<(), Blocked>;

/// The parts of a call's state that checking works on, at one moment.
pub(super) struct Admission<'a> {
    pub(super) stages: &'a [Stage],
    pub(super) judged_outside: &'a [Judged],
    pub(super) permits: &'a mut Permits,
    pub(super) pending: &'a mut VecDeque<PendingCheck>,
    pub(super) demand: Demand,
    /// Set by the check that makes the call wait. Later checks are left pending.
    pub(super) wait: Option<Wait>,
}

impl Admission<'_> {
    /// Checks a new call. Every rule selects now, while the request is at hand, even one that can
    /// only decide after a wait.
    #[inline]
    pub(super) fn check_all(&mut self, input: &Input<'_>) -> Checked {
        for (number, stage) in (0..).zip(self.stages) {
            for (position, check) in (0..).zip(&*stage.local.plan.checks) {
                let id = CheckId { stage: number, position };
                if !stage.kinds.has(check.kind) {
                    continue;
                }
                if check.is_unconditional && self.wait.is_none() && self.judged_outside.is_empty() {
                    check.mark_checked();
                    self.acquire((id, check), true, None)?;
                } else {
                    self.select_and_check(id, input)?;
                }
            }
        }
        if self.pending.is_empty() {
            return Ok(());
        }
        // Local rules go first, to spare a round trip for a call that they refuse.
        self.pending.make_contiguous().sort_by_key(|pending| pending.is_shared);
        self.run_pending()
    }

    /// Goes on after `wait` if that is over, and else keeps it.
    pub(super) fn resume(&mut self, wait: Wait) -> Checked {
        let is_over = self.demand.now >= wait.until;
        match &wait.reason {
            Reason::Answer(awaited, pending) => {
                match awaited.take().or(is_over.then_some(Answer::Unavailable)) {
                    Some(answer) => {
                        let (stage, check) = pending.id.find(self.stages);
                        self.obey(cluster::follow(stage, check, answer, self.demand.now), pending)?;
                    }
                    None => self.wait = Some(wait),
                }
            }
            Reason::Turn | Reason::SharedTurn if !is_over => self.wait = Some(wait),
            Reason::Turn => self.permits.wake_newest(self.stages, &self.demand),
            Reason::SharedTurn => {}
        }
        self.run_pending()
    }

    fn select_and_check(&mut self, id: CheckId, input: &Input<'_>) -> Checked {
        let outside = || self.judged_outside.iter().filter(|judged| judged.id == id);
        if outside().any(|judged| judged.is_final) {
            return Ok(());
        }
        let (stage, check) = id.find(self.stages);
        let Selection { subject, lacks_input } = &check.select(input);
        if *lacks_input && outside().next().is_some() {
            return Ok(());
        }
        if matches!(subject, Subject::Exempt) {
            self.permits.note(Judged::new(id, false));
            return Ok(());
        }
        check.mark_checked();
        let is_shared = cluster::decides(stage, check, subject, self.demand.weight);
        if is_shared || self.wait.is_some() {
            let (subject, is_final) = (*subject, !lacks_input);
            self.pending.push_back(PendingCheck { id, subject, is_final, is_shared });
            return Ok(());
        }
        self.check_locally(Judged::new(id, !lacks_input), subject, 1)
    }

    fn run_pending(&mut self) -> Checked {
        while self.wait.is_none()
            && let Some(pending) = self.pending.pop_front()
        {
            let (stage, check) = pending.id.find(self.stages);
            let verdict = match pending.is_shared {
                true => cluster::ask(stage, check, &pending.subject, &self.demand),
                false => Verdict::CheckLocally { instances: 1 },
            };
            self.obey(verdict, &pending)?;
        }
        Ok(())
    }

    fn obey(&mut self, verdict: Verdict, pending: &PendingCheck) -> Checked {
        let judged = Judged::new(pending.id, pending.is_final);
        match verdict {
            Verdict::CheckLocally { instances } => {
                return self.check_locally(judged, &pending.subject, instances);
            }
            Verdict::Refuse(refused) => return self.refuse(judged, &refused),
            Verdict::Await { awaited, until } => {
                self.wait = Some(Wait { until, reason: Reason::Answer(awaited, *pending) });
            }
            Verdict::Pass { due, grant } => {
                self.permits.note(judged);
                self.permits.grants.extend(grant);
                self.queue(judged.id, due, Reason::SharedTurn);
            }
        }
        Ok(())
    }

    #[inline]
    fn check_locally(&mut self, judged: Judged, subject: &Subject, instances: u32) -> Checked {
        match subject {
            Subject::Denied => self.refuse(judged, &Refused::default()),
            Subject::Exempt | Subject::Whole | Subject::Value(_) => {
                self.demand.instances = instances;
                let check = (judged.id, judged.id.find(self.stages).1);
                self.acquire(check, judged.is_final, subject.key())
            }
        }
    }

    #[inline]
    fn acquire(
        &mut self,
        (id, check): (CheckId, &Check),
        is_final: bool,
        key: Option<&Key>,
    ) -> Checked {
        match self.permits.acquire((id, check), is_final, key, &self.demand) {
            Ok(due) if due > self.demand.now => self.queue(id, due, Reason::Turn),
            Ok(_) => {}
            Err(refused) => return self.refuse(Judged::new(id, is_final), &refused),
        }
        Ok(())
    }

    /// Makes the call wait until it is `due`, unless the rule only observes.
    #[cold]
    fn queue(&mut self, id: CheckId, due: Nanos, reason: Reason) {
        let (stage, check) = id.find(self.stages);
        if due > self.demand.now && !stage.only_observes(check) {
            self.wait = Some(Wait { until: due, reason });
        } else if matches!(reason, Reason::Turn) {
            self.permits.wake_newest(self.stages, &self.demand);
        }
    }

    /// Counts a refusal, which stands unless the rule only observes.
    #[cold]
    fn refuse(&mut self, judged: Judged, refused: &Refused) -> Checked {
        let (stage, check) = judged.id.find(self.stages);
        let (state, thread_slot) = (&check.compiled.state, stage.local.thread_slot);
        if !stage.only_observes(check) {
            state.refused.add_one(thread_slot);
            stage.add(Counter::Blocked(check.kind), 1);
            tracing::debug!(resource = stage.name(), kind = check.kind.as_str(), "call refused");
            return Err(Blocked::new(self.stages, judged.id, refused, self.demand.now));
        }
        state.would_refuse.add_one(thread_slot);
        // A resource counts a call once, however many of its rules would refuse it.
        let is_counted = |other: Judged| other.would_refuse && other.id.stage == judged.id.stage;
        if !self.permits.judged().chain(self.judged_outside.iter().copied()).any(is_counted) {
            stage.add(Counter::WouldBlock, 1);
        }
        self.permits.note(Judged { would_refuse: true, ..judged });
        Ok(())
    }
}
