//! A mistake in the settings.

use std::fmt;

/// Why a setting was refused, or why nothing could be attached. It never holds a password.
///
/// A Redis that cannot be reached is no error: that shows in the statistics and in `tracing`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
