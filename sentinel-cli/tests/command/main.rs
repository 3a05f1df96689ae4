//! The `sentinel` command, run as a process.

mod cases;
mod check;
mod convert;
mod replay;
mod schema;
mod support;
