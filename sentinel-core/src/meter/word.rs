//! Packs the words that every call of a resource writes onto one cache line.
//!
//! Between threads the cost of a call is the number of shared lines that it writes, so a window,
//! a bulkhead and a breaker on one line cost little more than one of them.

use std::ops::Deref;
use std::sync::Arc;

use crate::sync::{AtomicU64, Padded};

const PER_LINE: usize = 8;

type Line = Padded<[AtomicU64; PER_LINE]>;

/// A meter's hot word, which starts at 0.
#[derive(Clone, Debug)]
pub(crate) struct Word {
    line: Arc<Line>,
    index: usize,
}

impl Deref for Word {
    type Target = AtomicU64;

    #[inline]
    fn deref(&self) -> &AtomicU64 {
        &self.line.0[self.index % PER_LINE]
    }
}

/// Hands out neighbouring words.
#[derive(Debug, Default)]
pub(crate) struct Words {
    line: Option<Arc<Line>>,
    handed_out: usize,
}

impl Words {
    pub(crate) fn next(&mut self) -> Word {
        let index = self.handed_out % PER_LINE;
        if index == 0 {
            self.line = None;
        }
        self.handed_out += 1;
        Word { line: self.line.get_or_insert_default().clone(), index }
    }
}
