//! Who owns a call's state, and how that state is reused.

use std::cell::RefCell;

use super::blocked::Blocked;
use super::state::{CallFlags, CallState};
use crate::check::Outcome;
use crate::clock::Nanos;

/// As many calls as a thread is likely to have in flight. Each is a few hundred bytes.
const MAX_SPARE: usize = 1024;

thread_local! {
    /// The states of ended calls, emptied but with their buffers. They refer to no engine.
    /// Reuse is why a call with any number of rules allocates nothing.
    #[allow(clippy::vec_box, reason = "a state is handed out without being moved")]
    static SPARE: RefCell<Vec<Box<CallState>>> = const { RefCell::new(Vec::new()) };
}

/// Owns the state of a call until that ends, and ends it if it is dropped first.
///
/// It is empty once the call has ended or been moved out, and for a request that a layer skips.
#[derive(Debug, Default)]
pub(crate) struct CallGuard(Option<Box<CallState>>);

impl CallGuard {
    /// A new call, whose stages `open` must fill.
    #[inline]
    pub(crate) fn new(flags: CallFlags, open: impl FnOnce(&mut CallState)) -> Self {
        let spare = SPARE.try_with(|spare| spare.borrow_mut().pop()).ok().flatten();
        let mut state = spare.unwrap_or_default();
        state.flags = flags;
        open(&mut state);
        Self(Some(state))
    }

    #[inline]
    pub(crate) fn state(&self) -> Option<&CallState> {
        self.0.as_deref()
    }

    #[inline]
    pub(crate) fn state_mut(&mut self) -> Option<&mut CallState> {
        self.0.as_deref_mut()
    }

    #[inline]
    pub(crate) fn take(&mut self) -> Self {
        Self(self.0.take())
    }

    pub(crate) fn finish(&mut self, outcome: Outcome) {
        self.end(|state| state.finish(outcome));
    }

    pub(crate) fn withdraw(&mut self, now: Nanos) {
        self.end(|state| state.withdraw(now));
    }

    pub(crate) fn withdraw_for(&mut self, blocked: &Blocked) {
        self.end(|state| state.withdraw_for(blocked));
    }

    #[cold]
    fn abandon(&mut self) {
        self.end(CallState::abandon);
    }

    #[inline]
    fn end(&mut self, how: impl FnOnce(&mut CallState)) {
        let Some(mut state) = self.0.take() else { return };
        how(&mut state);
        state.reset();
        // A thread that is ending has no pool any more, and just frees the state.
        let _ = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            if spare.len() < MAX_SPARE {
                spare.push(state);
            }
        });
    }
}

impl Drop for CallGuard {
    #[inline]
    fn drop(&mut self) {
        if self.0.is_some() {
            self.abandon();
        }
    }
}
