//! The calls that this thread is inside of right now.
//!
//! A layer lends its entry here while it calls or polls its inner service. That is how stacked
//! layers find each other, and how a handler's own calls find their entrance, with nothing
//! allocated or put in the request.

use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;

use super::Entry;
use super::held::{Held, link};
use super::run::Run;

thread_local! {
    /// The head of a list that runs outward. It is empty between polls, so it needs no destructor,
    /// and without one it is cheaper to reach.
    static INNERMOST: Cell<ManuallyDrop<Option<Box<Run>>>> = const { Cell::new(ManuallyDrop::new(None)) };
}

#[inline(always)]
fn take() -> Option<Box<Run>> {
    ManuallyDrop::into_inner(INNERMOST.with(Cell::take))
}

#[inline(always)]
fn put(run: Option<Box<Run>>) {
    INNERMOST.with(|innermost| innermost.set(ManuallyDrop::new(run)));
}

/// Shows `work` the innermost call, if there is one. It must run no code of the user's.
#[inline(always)]
pub(super) fn with_innermost<T>(work: impl FnOnce(&mut Run) -> T) -> Option<T> {
    let mut run = take()?;
    let result = work(&mut run);
    put(Some(run));
    Some(result)
}

/// The time for which an entry is lent. If a panic drops this, the call fails.
#[derive(Debug)]
#[must_use]
pub struct Inside {
    is_lent: bool,
    on_this_thread: PhantomData<*const ()>,
}

impl Inside {
    /// Takes the call out of `entry`, and makes it the innermost.
    #[inline(always)]
    pub fn enter(entry: &mut Entry) -> Self {
        let Some(mut run) = entry.0.0.take() else {
            return Self { is_lent: false, on_this_thread: PhantomData };
        };
        let outer = take();
        if let Some(outer) = outer.as_deref().filter(|_| !run.call.joined) {
            run.join_late(outer);
        }
        link(&mut run.next, outer);
        put(Some(run));
        Self { is_lent: true, on_this_thread: PhantomData }
    }

    /// Puts the call back in `entry`.
    #[inline(always)]
    pub fn leave(self, entry: &mut Entry) {
        link(&mut entry.0.0, ManuallyDrop::new(self).pop());
    }

    #[inline(always)]
    fn pop(&self) -> Option<Box<Run>> {
        let mut run = if self.is_lent { take()? } else { return None };
        put(run.next.take());
        Some(run)
    }
}

impl Drop for Inside {
    fn drop(&mut self) {
        Entry(Held::of(self.pop())).fail();
    }
}
