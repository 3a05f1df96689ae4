//! The checks that a call still has before it when it must wait.

use super::checking::Stop;
use super::run::{CheckId, Run};
use crate::check::Subject;
use crate::clock::Nanos;
use crate::fleet::{Answer, Awaited};

/// A check that applies to the call, with all that it needs to run later without the request.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) id: CheckId,
    pub(super) subject: Subject,
    /// Whether the fleet decides it.
    pub(super) is_shared: bool,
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

impl Run {
    /// Local rules go before the fleet's, to spare a round trip for a call that they refuse.
    #[cold]
    pub(super) fn begin_agenda(&mut self, now: Nanos) -> Result<(), Stop> {
        self.agenda.make_contiguous().sort_by_key(|step| step.is_shared);
        self.work_off_agenda(now)
    }

    /// Goes on after a wait, if that is over.
    pub(super) fn resume(&mut self, now: Nanos) -> Result<(), Stop> {
        self.wake(now)?;
        self.work_off_agenda(now)
    }

    fn work_off_agenda(&mut self, now: Nanos) -> Result<(), Stop> {
        while self.wait.is_none()
            && let Some(step) = self.agenda.pop_front()
        {
            if step.is_shared {
                self.ask_fleet(&step, now)
            } else {
                self.check_step(&step, now, 1)
            }?;
        }
        Ok(())
    }

    pub(super) fn check_step(
        &mut self,
        step: &Step,
        now: Nanos,
        instances: u32,
    ) -> Result<(), Stop> {
        self.check_locally(step.id, &step.subject, now, instances)
    }

    #[cold]
    pub(super) fn queue(&mut self, id: CheckId, wait: Wait, now: Nanos) {
        if self.observes(id) {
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

    fn wake(&mut self, now: Nanos) -> Result<(), Stop> {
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
}
