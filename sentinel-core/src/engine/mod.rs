//! Finds a call's resource, runs its checks and hands out the entry.
//!
//! `sentinel` is the front. A call looks up its [`lane`] in the thread's [`cache`], which on a miss
//! asks the [`registry`] for the [`resource`] and its [`plan`]. A [`run`] then goes through the
//! plan's checks, and is wrapped as an [`entry`] or a [`ticket`].

mod blocked;
mod builder;
mod cache;
mod checking;
mod entry;
mod explain;
mod lane;
mod loader;
mod nesting;
mod plan;
mod registry;
mod report;
mod resource;
mod rule_set;
mod run;
mod sentinel;
mod services;
mod source;
mod ticket;

pub use blocked::{Blocked, Quota};
pub use builder::SentinelBuilder;
pub use entry::Entry;
pub use explain::{Applies, MetResource, MetRule, explain};
pub use nesting::{Layered, enter_request, resume_within};
pub use plan::Kinds;
pub use registry::OVERFLOW;
pub use sentinel::{Decision, Sentinel, WeakSentinel, attach_fleet, set_reading};
pub use source::{RuleSource, SourceStatus};
pub use ticket::Ticket;
