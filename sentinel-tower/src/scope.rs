//! The calls that are being handled on this thread right now, outermost first.
//!
//! A layer lends its entry here while it calls or polls its inner service. That is how stacked
//! layers find each other, and how a handler's own calls find their entrance, with nothing
//! allocated or put in the request.

use std::cell::RefCell;

use sentinel_core::Entry;

thread_local! {
    static AROUND: RefCell<Vec<Entry>> = const { RefCell::new(Vec::new()) };
}

/// Runs `work` unless the list is out of reach: in use further up the stack, or already destroyed.
#[inline]
fn with_list<T>(work: impl FnOnce(&mut Vec<Entry>) -> T) -> Option<T> {
    AROUND
        .try_with(|list| list.try_borrow_mut().ok().map(|mut list| work(&mut list)))
        .ok()
        .flatten()
}

/// Shows `work` the entries around the caller.
#[inline]
pub(crate) fn around<T>(mut work: impl FnMut(&mut [Entry]) -> T) -> T {
    with_list(|list| work(list)).unwrap_or_else(|| work(&mut []))
}

/// Runs `work` inside `entry`. If it panics, the call fails.
#[inline]
pub(crate) fn within<T>(entry: &mut Option<Entry>, work: impl FnOnce() -> T) -> T {
    let lent = entry.is_some() && with_list(|list| list.extend(entry.take())).is_some();
    let on_panic = FailOnDrop(lent);
    let result = work();
    std::mem::forget(on_panic);
    if lent {
        *entry = with_list(Vec::pop).flatten();
    }
    result
}

struct FailOnDrop(bool);

impl Drop for FailOnDrop {
    fn drop(&mut self) {
        if let Some(entry) = self.0.then(|| with_list(Vec::pop).flatten()).flatten() {
            entry.fail();
        }
    }
}
