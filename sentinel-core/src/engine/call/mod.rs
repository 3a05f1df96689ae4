//! One call, from its checks to its end.
//!
//! [`CallState`] holds all of it, and `state` has its phases and invariants. `admit` takes a call
//! through its checks and waits, and `lifecycle` from there to its end. Nothing outside this folder
//! changes a phase or a permit.

mod admit;
mod blocked;
mod cluster;
mod guard;
mod lifecycle;
mod pending;
mod request;
mod stage;
mod state;

pub use blocked::{Blocked, Quota};
pub(super) use guard::CallGuard;
pub(super) use request::Position;
pub use request::RequestId;
pub(super) use stage::{CheckId, Stage};
pub(super) use state::{CallFlags, CallState, Judged};
