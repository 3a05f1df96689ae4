//! The bounds that keep a hostile or runaway file from taking time or memory.

pub(crate) const MAX_BYTES: usize = 16 << 20;
pub(crate) const MAX_RULES: usize = 100_000;
pub(crate) const MAX_DEPTH: usize = 64;
pub(crate) const MAX_WARNINGS: usize = 1000;
