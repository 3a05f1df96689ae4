//! A counter that threads add to without sharing a cache line.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::sync::Padded;

const STRIPES: usize = 16;

/// Its stripes are made on first use, as most rules never refuse.
#[derive(Debug, Default)]
pub(crate) struct Striped(OnceLock<Box<[Padded<AtomicU64>; STRIPES]>>);

impl Striped {
    #[inline]
    pub(crate) fn add_one(&self, thread: usize) {
        self.0.get_or_init(Box::default)[thread % STRIPES].0.fetch_add(1, Relaxed);
    }

    pub(crate) fn sum(&self) -> u64 {
        self.0.get().map_or(0, |stripes| stripes.iter().map(|stripe| stripe.0.load(Relaxed)).sum())
    }
}
