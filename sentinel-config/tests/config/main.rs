//! `sentinel-config` as its users see it.

mod describe;
mod go;
mod java;
mod java_out;
mod native;
mod properties;
mod saved_forms;
mod store;
mod strategies;
mod support;
#[cfg(feature = "url")]
mod url;
mod watch;
