//! Takes a call through its checks, until it is admitted, must wait or is refused.

use std::num::NonZeroU64;

use tracing::level_filters::LevelFilter;

use super::agenda::{Reason, Step, Wait};
use super::blocked::Blocked;
use super::held::Held;
use super::run::{CheckId, Run, Stage};
use super::{Decision, Entry, Ticket};
use crate::RuleKind;
use crate::check::{Demand, Input, Passed, Refused, Subject, Taken};
use crate::clock::Nanos;
use crate::stats::Counter;

/// Ends the checking of a refused call. The run says why.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stop;

/// `id` keeps the other two apart: read back as one wide load, they would stall the processor.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub(super) struct Refusal {
    retry_after: Option<NonZeroU64>,
    id: CheckId,
    limit: Option<NonZeroU64>,
}

impl Run {
    /// Runs the checks of a new call.
    #[inline(always)]
    pub(super) fn check_all(&mut self, input: &Input<'_>, now: Nanos) -> Result<(), Stop> {
        match self.check_plain_from(CheckId { stage: 0, check: 0 }, input, self.call.is_plain, now)
        {
            None => Ok(()),
            Some((id, refused)) => self.check_the_rest(id, refused, input, now),
        }
    }

    /// Goes on from the first check that was not plain, or that `refused`.
    #[inline(never)]
    fn check_the_rest(
        &mut self,
        id: CheckId,
        refused: Option<Refused>,
        input: &Input<'_>,
        now: Nanos,
    ) -> Result<(), Stop> {
        let mut stopped_at = Some((id, refused));
        while let Some((id, refused)) = stopped_at {
            match refused {
                Some(refused) => {
                    self.refuse(id, refused, id.find(&self.stages).1.plain_quota_limit(), now)?
                }
                None => self.check_any(id, input, now)?,
            }
            let is_plain = self.call.is_plain && self.wait.is_none();
            stopped_at =
                self.check_plain_from(CheckId { check: id.check + 1, ..id }, input, is_plain, now);
        }
        if self.agenda.is_empty() { Ok(()) } else { self.begin_agenda(now) }
    }

    /// Passes plain checks, up to one that refuses or is not plain.
    #[inline(always)]
    fn check_plain_from(
        &mut self,
        mut id: CheckId,
        input: &Input<'_>,
        is_plain: bool,
        now: Nanos,
    ) -> Option<(CheckId, Option<Refused>)> {
        while let Some(stage) = self.stages.get(id.stage as usize) {
            let (checks, kinds) = (&*stage.lane.plan.checks, stage.kinds);
            while let Some(check) = checks.get(id.check as usize) {
                if kinds.has(check.kind) {
                    match if is_plain { check.take_plain(input, now) } else { None } {
                        Some(Ok(taken)) => self.holds.push((id, taken)),
                        Some(Err(refused)) => return Some((id, Some(refused))),
                        None => return Some((id, None)),
                    }
                }
                id.check += 1;
            }
            id = CheckId { stage: id.stage + 1, check: 0 };
        }
        None
    }

    /// Runs one check, or puts it on the agenda if it comes after a wait or is the fleet's.
    #[inline(never)]
    fn check_any(&mut self, id: CheckId, input: &Input<'_>, now: Nanos) -> Result<(), Stop> {
        let (lane, check) = id.find(&self.stages);
        if self.passed_outside.contains(&id) {
            return Ok(());
        }
        let Some(subject) = check.select(input) else { return Ok(()) };
        check.mark_reached();
        let is_shared = check.shared.is_some()
            && lane.services.fleet_for(&lane.resource.name).is_some()
            && check.method(&subject, self.call.weight).is_some();
        if is_shared || self.wait.is_some() {
            self.agenda.push_back(Step { id, subject, is_shared });
            return Ok(());
        }
        self.check_locally(id, &subject, now, 1)
    }

    /// What the call has come to, once its checks have gone as far as they can.
    #[inline(always)]
    pub(super) fn decide(
        mut self: Box<Self>,
        checked: Result<(), Stop>,
        at_home: bool,
        now: Nanos,
    ) -> Decision {
        if checked.is_err() {
            return self.into_blocked(now);
        }
        if self.wait.is_some() {
            return Decision::Wait(Ticket(Held::new(self)));
        }
        self.admit(at_home, now);
        Decision::Admitted(Entry(Held::new(self)))
    }

    /// Hands back what a refused call took, and moves its lanes to the refusal.
    #[inline(never)]
    fn into_blocked(mut self: Box<Self>, now: Nanos) -> Decision {
        let Refusal { id, retry_after, limit } = self.refusal;
        if !self.holds.is_empty() {
            self.hand_back(now);
        }
        let mut route = None;
        if self.stages.len() > id.stage as usize + 1 {
            route = self.stages.pop().map(|stage| stage.lane);
            self.stages.truncate(id.stage as usize + 1);
        }
        let Stage { lane, .. } = self.stages.swap_remove(id.stage as usize);
        self.recycle();
        Decision::Blocked(Blocked { lane, route, check: id.check, retry_after, limit })
    }

    #[inline(always)]
    pub(super) fn check_locally(
        &mut self,
        id: CheckId,
        subject: &Subject,
        now: Nanos,
        instances: u32,
    ) -> Result<(), Stop> {
        let (lane, check) = id.find(&self.stages);
        let demand =
            Demand { now, weight: self.call.weight, prioritized: self.call.prioritized, instances };
        let result = check.take(subject, demand, &lane.listener(check));
        match result {
            Ok(Passed { taken: Taken::Nothing, .. }) => {}
            Ok(Passed { taken, due }) => {
                self.call.is_followed |= taken.follows_the_call();
                self.holds.push((id, taken));
                if due > now {
                    self.queue(id, Wait { until: due, reason: Reason::Queue }, now);
                }
            }
            Err(refused) => return self.refuse(id, refused, check.quota_limit(subject), now),
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn observes(&self, id: CheckId) -> bool {
        let (_, check) = id.find(&self.stages);
        // System rules run at the first stage, but are not an observed group's own.
        check.observes || self.stages[id.stage as usize].observes && check.kind != RuleKind::System
    }

    /// Counts a refusal, which stands unless the rule only observes.
    #[inline(always)]
    pub(super) fn refuse(
        &mut self,
        id: CheckId,
        refused: Refused,
        limit: Option<u64>,
        now: Nanos,
    ) -> Result<(), Stop> {
        let (stage, (lane, check)) = (&self.stages[id.stage as usize], id.find(&self.stages));
        if self.observes(id) {
            check.active.lineage.would_refuse.add_one(lane.slot);
            if !stage.would_block {
                self.count_refusal(stage, Counter::WouldBlock);
            }
            self.stages[id.stage as usize].would_block = true;
            return Ok(());
        }
        check.active.lineage.refused.add_one(lane.slot);
        self.count_refusal(stage, Counter::Blocked(check.kind));
        if LevelFilter::current() >= LevelFilter::DEBUG {
            log_refusal(&lane.resource.name, check.kind);
        }
        let retry_after =
            refused.retry_at.and_then(|at| NonZeroU64::new(at.saturating_sub(now).max(1)));
        let limit = limit.and_then(NonZeroU64::new);
        self.refusal = Refusal { id, retry_after, limit };
        Err(Stop)
    }
}

#[cold]
fn log_refusal(resource: &str, kind: RuleKind) {
    tracing::debug!(resource, kind = kind.as_str(), "call refused");
}
