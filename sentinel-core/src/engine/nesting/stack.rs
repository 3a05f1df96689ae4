//! The calls that this thread is inside of right now.

use std::cell::RefCell;

use crate::engine::call::CallGuard;

thread_local! {
    /// Outermost first, for all engines. It is empty between polls.
    static ENCLOSING: RefCell<Vec<CallGuard>> = const { RefCell::new(Vec::new()) };
}

/// Whether no call encloses this point. A thread that is ending may have lost its stack already.
#[inline]
pub(crate) fn is_empty() -> bool {
    ENCLOSING.try_with(|calls| calls.borrow().is_empty()).unwrap_or(true)
}

/// Shows `work` the enclosing calls. It must run no code of the user's, not even a log subscriber.
#[inline]
pub(crate) fn with_enclosing<T>(work: impl FnOnce(&mut [CallGuard]) -> T) -> T {
    if is_empty() { work(&mut []) } else { ENCLOSING.with_borrow_mut(|calls| work(calls)) }
}

/// Moves a call onto the stack.
pub(super) fn push(call: &mut CallGuard) {
    let _ = ENCLOSING.try_with(|calls| calls.borrow_mut().push(call.take()));
}

/// Moves the innermost call back to `owner`, which is empty.
pub(super) fn pop(owner: &mut CallGuard) {
    if let Ok(Some(mut call)) = ENCLOSING.try_with(|calls| calls.borrow_mut().pop()) {
        std::mem::swap(owner, &mut call);
    }
}
