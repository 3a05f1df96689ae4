//! A loaded rule, and the state that it keeps across reloads.

mod cluster_id;
mod overrides;
mod rule;
mod state;
mod warnings;

pub(crate) use cluster_id::ClusterIds;
pub(super) use overrides::Overrides;
pub(crate) use rule::CompiledRule;
pub(crate) use state::{AnyState, RuleState, States};
pub(crate) use warnings::Warning;
