//! The command line.

use std::net::SocketAddr;
use std::path::PathBuf;

/// An axum service that Sentinel protects.
#[derive(Debug, clap::Parser)]
#[command(version)]
pub(crate) struct Options {
    /// The address to serve on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:3000")]
    pub(crate) listen: SocketAddr,

    /// A rule file to watch, in place of the built-in rules
    #[arg(long, value_name = "FILE")]
    pub(crate) rules: Option<PathBuf>,
}
