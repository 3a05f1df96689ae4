//! What a check does with its receipt, from a call's admission to its end.

use super::plain::Plain;
use super::{Allowance, Check, Ending, Meter, Taken};
use crate::clock::Nanos;
use crate::meter::breaker::Listener;

impl Check {
    /// The wait that this rule imposed is over.
    pub(crate) fn wake(&self, taken: &mut Taken, now: Nanos, weight: u32) {
        if let (Meter::Flow(check), Taken::Flow(taken)) = (&self.meter, taken) {
            check.wake(taken, now, weight);
        }
    }

    /// The call has passed every rule, and runs from now.
    #[inline]
    pub(crate) fn start(&self, taken: &Taken, now: Nanos) {
        match (taken, &self.meter) {
            (Taken::Breaker(Some(probe)), Meter::Degrade(check)) => {
                check.breaker.probe_started(*probe, now)
            }
            (Taken::Load, Meter::Load(check)) => check.running().add(),
            _ => {}
        }
    }

    /// Undoes [`start`](Self::start): the call has ended, or waits again.
    #[inline]
    pub(crate) fn stop(&self, taken: &Taken) {
        if let (Taken::Load, Meter::Load(check)) = (taken, &self.meter) {
            check.running().free();
        }
    }

    /// A good response head has come, and the body is yet to end.
    pub(crate) fn respond(&self, taken: &mut Taken, head: Ending, listener: Listener<'_>) {
        if let (Meter::Degrade(check), Taken::Breaker(Some(probe))) = (&self.meter, *taken) {
            *taken = check.respond(probe, head, listener);
        }
    }

    /// Counts how the call ended.
    #[inline]
    pub(crate) fn judge(&self, taken: &Taken, ending: Ending, listener: Listener<'_>) {
        match (taken, &self.meter) {
            (Taken::Breaker(probe), Meter::Degrade(check)) => check.judge(*probe, ending, listener),
            (Taken::Load, Meter::Load(check)) => check.judge(ending),
            _ => {}
        }
    }

    /// Frees the places of a call that ran and, unless it was `judged` already, counts how it ended.
    #[inline(always)]
    pub(crate) fn end(&self, taken: &Taken, ending: &Ending, judged: bool, listener: Listener<'_>) {
        match (&self.plain, &self.meter) {
            (Plain::Window { .. }, _) => {}
            (Plain::Places { places, .. }, _) => places.free(),
            (Plain::Breaker(breaker), Meter::Degrade(check))
                if !judged && matches!(taken, Taken::Breaker(None)) && check.is_good(ending) =>
            {
                breaker.record_good(ending.now, listener);
            }
            (_, Meter::Keyed(check)) => {
                if let Taken::Value(pin) = taken {
                    check.release(*pin, 0);
                }
            }
            _ => self.end_any(taken, ending, judged, listener),
        }
    }

    #[inline(never)]
    fn end_any(&self, taken: &Taken, ending: &Ending, judged: bool, listener: Listener<'_>) {
        if let (Taken::Flow(taken), Meter::Flow(check)) = (taken, &self.meter) {
            return check.release(taken);
        }
        self.stop(taken);
        if !judged {
            self.judge(taken, *ending, listener);
        }
    }

    /// Takes back everything from a call that did not run.
    pub(crate) fn hand_back(&self, taken: &Taken, now: Nanos, weight: u32, listener: Listener<'_>) {
        match (taken, &self.meter) {
            (_, Meter::Flow(check)) => {
                check.hand_back(&taken.as_flow().unwrap_or_default(), weight)
            }
            (Taken::Value(pin), Meter::Keyed(check)) => check.release(*pin, weight),
            (Taken::Breaker(Some(probe)), Meter::Degrade(check)) => {
                check.breaker.withdraw(*probe, now, listener)
            }
            _ => {}
        }
    }

    /// What is left of the limit that gave `taken`, if it is a rate.
    pub(crate) fn allowance(&self, taken: &Taken, now: Nanos) -> Option<Allowance> {
        match (taken, &self.meter) {
            (_, Meter::Flow(check)) => check.allowance(&taken.as_flow()?, now),
            (Taken::Value(pin), Meter::Keyed(check)) => check.allowance(*pin),
            _ => None,
        }
    }
}
