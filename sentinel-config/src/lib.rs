//! Rule files for Sentinel for tower.

#![forbid(unsafe_code)]

mod describe;
mod dialect;
mod findings;
#[doc(hidden)]
pub mod internal;
mod limits;
mod native;
mod problem;
mod reader;
mod section;
mod store;
mod text;
mod tree;
mod write;

pub use describe::describe;
pub use dialect::Dialect;
pub use problem::Problem;
pub use reader::{Reader, RuleFile, read, read_file};
pub use section::Section;
pub use store::RuleStore;
pub use write::java::{JavaExport, write_java};
pub use write::{Syntax, write};
