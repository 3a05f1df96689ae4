//! Reads an engine without taking anything from it.

mod explain;
mod snapshot;

pub(super) use explain::explain;
pub use explain::{Applies, MetResource, MetRule};
pub(super) use snapshot::{most_refused_keys, snapshot};
