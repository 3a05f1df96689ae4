//! The scripts that decide, and what they answer. Each touches one key.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crate::connection::Script;

const PRELUDE: &str = include_str!("lua/prelude.lua");

/// A way of counting, with its own script and stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Window,
    Bucket,
    Pacing,
    Places,
}

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Window => "window",
            Self::Bucket => "bucket",
            Self::Pacing => "pacing",
            Self::Places => "places",
        }
    }

    pub(super) fn body(self) -> &'static str {
        match self {
            Self::Window => include_str!("lua/window.lua"),
            Self::Bucket => include_str!("lua/bucket.lua"),
            Self::Pacing => include_str!("lua/pacing.lua"),
            Self::Places => include_str!("lua/places.lua"),
        }
    }

    pub(super) fn script(self) -> &'static Script {
        static SCRIPTS: LazyLock<[Script; 4]> = LazyLock::new(|| {
            [Kind::Window, Kind::Bucket, Kind::Pacing, Kind::Places]
                .map(|kind| Script::new(&[PRELUDE, kind.body()]))
        });
        &SCRIPTS[self as usize]
    }
}

/// A script's arguments, the first of which says what to do.
pub(super) type Args = (&'static str, Vec<u64>);

/// The fields of an [`Outcome`], with times in microseconds.
pub(super) type Numbers = (u64, u64, u64, u64);

/// A script's answer. Redis read its clock between `sent` and `received`, so a span that must not
/// end late is counted from the one, and a span that must not end early from the other.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outcome {
    /// The permits taken. None means a refusal.
    pub(super) count: u64,
    /// The time until the first turn or, for a refusal, until a retry if that is known.
    pub(super) wait: Duration,
    /// How long the permits belong to the bucket or period that counted them.
    pub(super) valid_for: Duration,
    /// Names that bucket, or the first turn, for handing them back.
    pub(super) receipt: u64,
    pub(super) sent: Instant,
    pub(super) received: Instant,
}

impl Outcome {
    pub(super) fn new(numbers: Numbers, sent: Instant, received: Instant) -> Self {
        let (count, wait, valid_for, receipt) = numbers;
        let [wait, valid_for] = [wait, valid_for].map(Duration::from_micros);
        Self { count, wait, valid_for, receipt, sent, received }
    }
}
