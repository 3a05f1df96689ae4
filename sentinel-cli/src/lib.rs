//! The workings of the `sentinel` command, which checks, converts and replays rule files.
//!
//! This library has no public API; run `sentinel --help`. To read rule files from code, use
//! `sentinel-config`.

#![forbid(unsafe_code)]

mod args;
mod check;
mod convert;
mod failure;
mod input;
mod replay;
mod run;

/// What only this project's own crates need. Nothing here is covered by the compatibility promise.
#[doc(hidden)]
pub mod internal {
    pub use crate::replay::count_calls;
    pub use crate::run::run;
}
