//! The primitives that the meters are built from. The loom models swap them for loom's.

#[cfg(all(test, sentinel_loom))]
use loom::sync as primitives;
#[cfg(not(all(test, sentinel_loom)))]
use std::sync as primitives;

pub(crate) use primitives::MutexGuard;
pub(crate) use primitives::atomic::AtomicU64;

/// A mutex that ignores poisoning: one panicking thread must not fail every later call.
#[derive(Debug, Default)]
pub(crate) struct Mutex<T>(primitives::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(primitives::Mutex::new(value))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

/// Keeps a value off its neighbours' cache lines.
#[derive(Debug, Default)]
#[repr(align(64))]
pub(crate) struct Padded<T>(pub(crate) T);

/// Lets something happen once, such as a warning.
#[derive(Debug, Default)]
pub struct OnceFlag(std::sync::atomic::AtomicBool);

impl OnceFlag {
    /// For something that has not happened yet.
    pub const fn new() -> Self {
        Self(std::sync::atomic::AtomicBool::new(false))
    }

    /// True for the first call only. Later calls write nothing, so threads do not slow each other.
    #[inline]
    pub fn is_first(&self) -> bool {
        use std::sync::atomic::Ordering::Relaxed;

        !self.0.load(Relaxed) && !self.0.swap(true, Relaxed)
    }
}

/// A number that stands for the calling thread, and for no other thread ever.
#[inline]
pub(crate) fn thread_token() -> u64 {
    use std::cell::Cell;
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

    static NEXT: AtomicU64 = AtomicU64::new(1);
    thread_local!(static TOKEN: Cell<u64> = const { Cell::new(0) });

    TOKEN.with(|token| {
        if token.get() == 0 {
            token.set(NEXT.fetch_add(1, Relaxed));
        }
        token.get()
    })
}
