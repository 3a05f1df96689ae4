//! A short cut to the meters that most rules come down to.
//!
//! A rule that has no option set needs none of the selecting and
//! dispatching of [`Check::take`](super::Check::take), which would be most of its cost. It uses the
//! same meter, so either way can take over from the other.

use std::sync::Arc;

use super::keyed::Buckets;
use super::{Input, Refused, Taken};
use crate::clock::Nanos;
use crate::meter::breaker::Breaker;
use crate::meter::places::Places;
use crate::meter::window::Window;

#[derive(Debug)]
#[repr(u8)]
pub(super) enum Plain {
    Window { window: Arc<Window>, limit: u64 },
    Places { places: Places, limit: u64 },
    Breaker(Arc<Breaker>),
    ByIp(Box<Buckets>),
    No,
}

impl Plain {
    /// Decides on a call of weight 1 and no priority, or returns `None` and takes nothing.
    #[inline(always)]
    pub(super) fn take(&self, input: &Input<'_>, now: Nanos) -> Option<Result<Taken, Refused>> {
        match self {
            Self::Window { window, limit } => Some(match window.take(now, 1, *limit) {
                Ok(tag) => Ok(Taken::Counted(tag)),
                Err(used) => Err(Refused { retry_at: window.room_at(used, 1, *limit) }),
            }),
            Self::Places { places, limit } => Some(match places.take(1, *limit) {
                true => Ok(Taken::Place),
                false => Err(Refused::default()),
            }),
            Self::Breaker(breaker) if breaker.is_closed() => Some(Ok(Taken::Breaker(None))),
            Self::ByIp(buckets) => Some(buckets.take(input.request?.ip()?, now)?.map(Taken::Value)),
            Self::Breaker(_) | Self::No => None,
        }
    }
}
