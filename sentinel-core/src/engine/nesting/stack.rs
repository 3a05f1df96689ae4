//! The calls that this thread is inside of right now.

use std::cell::RefCell;

use crate::check::Outcome;
use crate::engine::call::CallGuard;

thread_local! {
    /// Outermost first, for all engines. It is empty between polls.
    static ENCLOSING: RefCell<Vec<CallGuard>> = const { RefCell::new(Vec::new()) };
}

/// Shows `work` the enclosing calls. It must run no code of the user's, not even a log subscriber.
#[inline]
pub(crate) fn with_enclosing<T>(work: impl FnOnce(&mut [CallGuard]) -> T) -> T {
    // A thread that is ending may have lost its stack already.
    match ENCLOSING.try_with(|_| ()) {
        Ok(()) => ENCLOSING.with_borrow_mut(|calls| work(calls)),
        Err(_) => work(&mut []),
    }
}

/// Keeps a call on the stack, and gives it back when dropped. A panic meanwhile fails the call.
pub(super) struct Loan<'a> {
    owner: &'a mut CallGuard,
    is_lent: bool,
    pub(super) has_returned: bool,
}

impl<'a> Loan<'a> {
    #[inline]
    pub(super) fn new(owner: &'a mut CallGuard) -> Self {
        let is_lent = owner.state().is_some()
            && ENCLOSING.try_with(|calls| calls.borrow_mut().push(owner.take())).is_ok();
        Self { owner, is_lent, has_returned: false }
    }
}

impl Drop for Loan<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.is_lent {
            *self.owner = ENCLOSING.with_borrow_mut(Vec::pop).unwrap_or_default();
        }
        if !self.has_returned {
            self.owner.finish(Outcome::Failed);
        }
    }
}
