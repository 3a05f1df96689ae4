//! The sections of a rule file.

use std::fmt;

use sentinel_core::Rule;

/// A section of a rule file: a kind of rule, or the API groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Section {
    /// Limits on a resource's rate or concurrency.
    Flow,
    /// Circuit breakers.
    Degrade,
    /// Bulkheads.
    Isolation,
    /// Limits for each value of an argument.
    Hotspot,
    /// API groups.
    Apis,
    /// Limits on routes and API groups.
    Gateway,
    /// Limits on all inbound calls together.
    System,
    /// Lists of origins to allow or deny.
    Authority,
}

impl Section {
    /// Every section, in the order in which they are written.
    pub const ALL: &'static [Self] = &[
        Self::Flow,
        Self::Degrade,
        Self::Isolation,
        Self::Hotspot,
        Self::Apis,
        Self::Gateway,
        Self::System,
        Self::Authority,
    ];

    /// The section's name in a rule file.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Flow => "flow",
            Self::Degrade => "degrade",
            Self::Isolation => "isolation",
            Self::Hotspot => "hotspot",
            Self::Apis => "apis",
            Self::Gateway => "gateway",
            Self::System => "system",
            Self::Authority => "authority",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|section| section.as_str() == name)
    }

    pub(crate) fn names() -> impl Iterator<Item = &'static str> {
        Self::ALL.iter().map(|section| section.as_str())
    }

    pub(crate) fn holds(self, rule: &Rule) -> bool {
        rule.section() == self.as_str()
    }
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
