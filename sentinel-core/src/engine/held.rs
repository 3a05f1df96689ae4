//! Who owns a run, and how runs are reused.
//!
//! Reuse is why a call with any number of rules allocates nothing, and why its entry is one word.

use std::cell::Cell;
use std::mem::ManuallyDrop;

use super::run::{Phase, Run, Stage};
use crate::check::Outcome;

/// As many as a thread is likely to have in flight; each is a few hundred bytes.
const MAX_SPARE_RUNS: u32 = 1024;

thread_local! {
    static SPARES: Spares = const { Spares(Cell::new(None)) };
}

/// Finished runs, emptied but with their buffers. They refer to no engine.
struct Spares(Cell<Option<Box<Run>>>);

impl Drop for Spares {
    /// One by one, as dropping the head of the list would recurse through it.
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some(mut run) = next {
            next = run.next.take();
        }
    }
}

/// Fills a slot that is known to be empty, without the code to drop what it held.
#[inline(always)]
pub(super) fn link(slot: &mut Option<Box<Run>>, run: Option<Box<Run>>) {
    let empty = std::mem::replace(slot, run);
    debug_assert!(empty.is_none());
    std::mem::forget(empty);
}

impl Run {
    #[inline(always)]
    pub(super) fn spare() -> Box<Self> {
        let pop = |spares: &Spares| {
            let mut run = spares.0.take()?;
            spares.0.set(run.next.take());
            Some(run)
        };
        SPARES.try_with(pop).ok().flatten().unwrap_or_default()
    }

    /// Empties a run that has ended or been handed back, and keeps it for another call.
    #[inline(always)]
    pub(super) fn recycle(mut self: Box<Self>) {
        while let Some(Stage { lane, .. }) = self.stages.pop() {
            drop(lane);
        }
        self.entrance.clear();
        if self.call.phase != Phase::Running || self.call.joined {
            self.clear_the_rest();
        }
        let _ = SPARES.try_with(
            #[inline(always)]
            |spares| {
                let mut head = spares.0.take();
                self.spares = head.as_ref().map_or(0, |head| head.spares) + 1;
                if self.spares <= MAX_SPARE_RUNS {
                    link(&mut self.next, head.take());
                    link(&mut head, Some(self));
                }
                spares.0.set(head);
            },
        );
    }

    #[inline]
    fn clear_the_rest(&mut self) {
        self.counted_as = None;
        if !self.grants.is_empty() || !self.agenda.is_empty() || self.wait.is_some() {
            self.grants.clear();
            self.agenda.clear();
            self.wait = None;
        }
    }
}

/// Owns a run, or nothing. Dropping it cancels a running call and hands back any other.
///
/// That always empties it, and `ManuallyDrop` spares every future and body the code to free a run.
#[derive(Debug, Default)]
pub(super) struct Held(pub(super) ManuallyDrop<Option<Box<Run>>>);

impl Held {
    #[inline]
    pub(super) fn new(run: Box<Run>) -> Self {
        Self::of(Some(run))
    }

    #[inline]
    pub(super) fn of(run: Option<Box<Run>>) -> Self {
        Self(ManuallyDrop::new(run))
    }

    #[inline]
    pub(super) fn end(mut self, outcome: Outcome) {
        if let Some(run) = self.0.take() {
            end(run, outcome);
        }
    }
}

fn end(mut run: Box<Run>, outcome: Outcome) {
    let ending = run.ending(outcome);
    run.end(&ending);
    run.recycle();
}

#[cold]
fn abandon(mut run: Box<Run>) {
    match run.call.phase {
        Phase::Running => run.cancel(),
        Phase::Checking | Phase::Paused(_) => run.hand_back(run.now()),
    }
    run.recycle();
}

impl Drop for Held {
    #[inline]
    fn drop(&mut self) {
        if let Some(run) = self.0.take() {
            abandon(run);
        }
    }
}
