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
    /// Finished runs, emptied but with their buffers. They refer to no engine.
    ///
    /// With no destructor it is cheaper to reach, so `KEEPER` frees it.
    static SPARES: Cell<ManuallyDrop<Option<Box<Run>>>> = const { Cell::new(ManuallyDrop::new(None)) };
    /// How many more runs may be kept. It is 0 before the keeper is made and after it is dropped.
    static ROOM: Cell<u32> = const { Cell::new(0) };
    static KEEPER: Keeper = {
        ROOM.set(MAX_SPARE_RUNS);
        Keeper
    };
}

struct Keeper;

impl Drop for Keeper {
    fn drop(&mut self) {
        while pop_spare().is_some() {}
        ROOM.set(0);
    }
}

#[inline(always)]
fn pop_spare() -> Option<Box<Run>> {
    let mut run = ManuallyDrop::into_inner(SPARES.with(Cell::take))?;
    SPARES.with(|spares| spares.set(ManuallyDrop::new(run.next.take())));
    ROOM.with(|room| room.set(room.get() + 1));
    Some(run)
}

#[inline(always)]
fn push_spare(mut run: Box<Run>) {
    let Some(room) = ROOM.with(Cell::get).checked_sub(1) else { return drop_spare(run) };
    ROOM.with(|left| left.set(room));
    link(&mut run.next, ManuallyDrop::into_inner(SPARES.with(Cell::take)));
    SPARES.with(|spares| spares.set(ManuallyDrop::new(Some(run))));
}

#[cold]
#[allow(clippy::boxed_local, reason = "freeing the box is the point")]
fn drop_spare(_: Box<Run>) {}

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
        pop_spare().unwrap_or_else(Self::first_spare)
    }

    #[cold]
    fn first_spare() -> Box<Self> {
        let _ = KEEPER.try_with(|_| ());
        Box::default()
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
        push_spare(self);
    }

    #[inline(always)]
    fn clear_the_rest(&mut self) {
        self.counted_as = None;
        self.passed_outside.clear();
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
