//! A set of kinds of rule.

use crate::RuleKind;

/// A set of kinds of rule, such as those that one layer checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kinds(u32);

const _: () = assert!(RuleKind::ALL.len() <= u32::BITS as usize);

impl Kinds {
    /// Every kind.
    pub const ALL: Self = Self(u32::MAX);

    /// One kind.
    pub const fn only(kind: RuleKind) -> Self {
        Self(1 << kind as u32)
    }

    pub(crate) fn has(self, kind: RuleKind) -> bool {
        self.overlaps(Self::only(kind))
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub(crate) fn without(self, kind: RuleKind) -> Self {
        Self(self.0 & !Self::only(kind).0)
    }
}
