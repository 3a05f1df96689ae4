//! A digest that tells one stored text from another.

use std::hash::Hasher;

use siphasher::sip128::{Hasher128, SipHasher13};

/// Stands for stored bytes, as an ETag does: equal bytes have equal versions, in every process.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Version(String);

impl Version {
    /// The version of these bytes.
    pub fn of(bytes: &[u8]) -> Self {
        let mut hasher = SipHasher13::new();
        hasher.write(bytes);
        Self(format!("{:032x}", hasher.finish128().as_u128()))
    }

    /// A version that a client sent back. Text that no store gave matches nothing.
    pub fn from_text(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// Hexadecimal digits, without an ETag's quotes.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}
