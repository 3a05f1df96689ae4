//! Where an engine gets its time.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

/// Nanoseconds: since the Unix epoch for a moment, or the length of a span.
pub(crate) type Nanos = u64;

pub(crate) const MILLISECOND: Nanos = 1_000_000;
pub(crate) const SECOND: Nanos = 1_000_000_000;

pub(crate) fn nanos(duration: Duration) -> Nanos {
    duration.as_nanos().try_into().unwrap_or(Nanos::MAX)
}

/// A source of time, to use in place of the machine's.
pub trait Clock: Send + Sync + 'static {
    /// The time since the Unix epoch. It should never go back; if it does, no allowance is
    /// renewed until it has caught up.
    fn now(&self) -> Duration;
}

/// A clock that moves only when told to, for tests and replays. Its clones share one time.
///
/// ```
/// use std::time::Duration;
/// use sentinel_core::{Decision, FlowRule, ManualClock, Rules, Sentinel};
///
/// let clock = ManualClock::new();
/// let rules = Rules::new().with(FlowRule::per_second("db", 1));
/// let sentinel = Sentinel::builder().clock(clock.clone()).build(rules)?;
///
/// assert!(matches!(sentinel.enter("db"), Decision::Admitted(_)));
/// assert!(matches!(sentinel.enter("db"), Decision::Blocked(_)));
/// clock.advance(Duration::from_secs(1));
/// assert!(matches!(sentinel.enter("db"), Decision::Admitted(_)));
/// # Ok::<(), sentinel_core::RuleError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct ManualClock(Arc<AtomicU64>);

impl ManualClock {
    /// A clock that stands at the Unix epoch, where every window begins.
    pub fn new() -> Self {
        Self::default()
    }

    /// Moves the clock forward.
    pub fn advance(&self, by: Duration) {
        let _ = self.0.fetch_update(SeqCst, SeqCst, |now| Some(now.saturating_add(nanos(by))));
    }

    /// Sets the clock to a time since the Unix epoch.
    pub fn set(&self, now: Duration) {
        self.0.store(nanos(now), SeqCst);
    }
}

impl Clock for ManualClock {
    fn now(&self) -> Duration {
        Duration::from_nanos(self.0.load(SeqCst))
    }
}

/// The clock of one engine. The machine's is not behind a pointer, as each call reads it twice.
pub(crate) enum EngineClock {
    Machine { counter: quanta::Clock, first_tick: u64, started: Nanos },
    Custom(Box<dyn Clock>),
}

impl EngineClock {
    /// Reads the wall clock once, so that setting it later changes nothing.
    pub(crate) fn machine() -> Self {
        let counter = quanta::Clock::new();
        let started = nanos(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
        Self::Machine { first_tick: counter.raw(), counter, started }
    }

    #[inline]
    pub(crate) fn now(&self) -> Nanos {
        match self {
            Self::Machine { counter, first_tick, started } => {
                started.saturating_add(counter.delta_as_nanos(*first_tick, counter.raw()))
            }
            Self::Custom(clock) => nanos(clock.now()),
        }
    }
}

impl fmt::Debug for EngineClock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if matches!(self, Self::Custom(_)) { "Custom" } else { "Machine" })
    }
}
