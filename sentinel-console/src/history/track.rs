//! The traffic of one caller of one resource, and sums of such.

use std::ops::Range;

use sentinel_core::{CallerStats, Counts, ResourceStats, Role};

use super::series::{Point, SPAN, Series};
use crate::odometer::{Odometer, Step};

#[derive(Debug, Default)]
pub(crate) struct Track {
    odometer: Odometer,
    series: Series,
}

impl Track {
    /// Spreads what is new in `totals` over `seconds`, which is one unless the sampler was held up.
    pub(super) fn record(&mut self, totals: Counts, seconds: &Range<u64>) {
        let Step { admitted, counts } = self.odometer.advance(totals);
        let all = Point {
            admitted,
            blocked: counts.blocked(),
            would_block: counts.would_block(),
            failed: counts.failed(),
            ended: counts.ended(),
            micros: counts.total_response_time().as_micros() as u64,
        };
        if all != Point::default() {
            for second in seconds.start.max(seconds.end.saturating_sub(SPAN))..seconds.end {
                let share = all.share(seconds.end - 1 - second, seconds.end - seconds.start);
                self.series.push(second, share);
            }
        }
        self.series.expire(seconds.end);
    }
}

/// Tracks that are read as one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tracks<'a>(pub(crate) Vec<&'a Track>);

impl Tracks<'_> {
    pub(crate) fn totals(&self) -> Counts {
        self.0.iter().map(|track| track.odometer.totals()).sum()
    }

    pub(crate) fn sum_since(&self, first: u64) -> Point {
        self.0.iter().flat_map(|track| track.series.since(first)).map(|(_, point)| point).sum()
    }

    /// One point for each of `seconds`.
    pub(crate) fn points(&self, seconds: &Range<u64>) -> Vec<Point> {
        let mut points = vec![Point::default(); seconds.clone().count()];
        for track in &self.0 {
            let wanted = track.series.since(seconds.start).take_while(|(at, _)| *at < seconds.end);
            wanted.for_each(|(second, point)| points[(second - seconds.start) as usize] += point);
        }
        points
    }
}

#[derive(Debug)]
pub(crate) struct Caller {
    pub(crate) role: Role,
    pub(crate) origin: Option<Box<str>>,
    pub(crate) entrance: Option<Box<str>>,
    pub(crate) track: Track,
}

impl Caller {
    fn new(stats: &CallerStats) -> Self {
        let (origin, entrance) = (stats.origin().map(Box::from), stats.entrance().map(Box::from));
        Self { role: stats.role(), origin, entrance, track: Track::default() }
    }

    fn is(&self, stats: &CallerStats) -> bool {
        (self.role, self.origin.as_deref(), self.entrance.as_deref())
            == (stats.role(), stats.origin(), stats.entrance())
    }
}

#[derive(Debug)]
pub(crate) struct Resource {
    pub(crate) name: Box<str>,
    pub(crate) callers: Vec<Caller>,
}

impl Resource {
    pub(super) fn new(name: &str) -> Self {
        Self { name: name.into(), callers: Vec::new() }
    }

    pub(super) fn record(&mut self, stats: &ResourceStats, seconds: &Range<u64>) {
        // The engine only adds callers at the end, unless it has begun the resource anew.
        let pairs = self.callers.iter().zip(stats.callers());
        let known = pairs.take_while(|(caller, stats)| caller.is(stats)).count();
        self.callers.truncate(known);
        self.callers.reserve_exact(stats.callers().len() - known);
        self.callers.extend(stats.callers()[known..].iter().map(Caller::new));
        for (caller, stats) in self.callers.iter_mut().zip(stats.callers()) {
            caller.track.record(stats.counts(), seconds);
        }
    }

    pub(crate) fn tracks(&self) -> Tracks<'_> {
        Tracks(self.callers.iter().map(|caller| &caller.track).collect())
    }

    /// The part that it played when it was first called.
    pub(crate) fn role(&self) -> Role {
        self.callers.first().map_or(Role::Outbound, |caller| caller.role)
    }
}
