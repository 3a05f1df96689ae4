//! Finds a call's resource, runs its checks and hands out the entry.
//!
//! `sentinel` is the front. A call looks up its [`lane`] in the thread's [`cache`], which on a miss
//! asks the [`registry`] for the [`resource`] and its [`plan`]. A [`run`] then goes through the
//! plan's checks, and is wrapped as an [`entry`] or a [`ticket`].

mod agenda;
mod asking;
mod blocked;
mod builder;
mod cache;
mod checking;
mod entering;
mod entry;
mod explain;
mod held;
mod lane;
mod layered;
mod loader;
mod nesting;
mod plan;
mod registry;
mod report;
mod resource;
mod rule_set;
mod run;
mod scope;
mod sentinel;
mod services;
mod source;
mod ticket;

pub use blocked::{Blocked, Quota};
pub use builder::SentinelBuilder;
pub use cache::Bound;
pub use entering::{enter_bound, enter_request};
pub use entry::Entry;
pub use explain::{Applies, MetResource, MetRule, explain};
pub use layered::Layered;
pub use plan::Kinds;
pub use registry::OVERFLOW;
pub use scope::Inside;
pub use sentinel::{Decision, Sentinel, WeakSentinel, attach_fleet, bind, set_reading};
pub use source::{RuleSource, SourceStatus};
pub use ticket::Ticket;
