//! The secret that opens the console.

use std::fmt;

use http::HeaderMap;
use http::header::AUTHORIZATION;
use subtle::ConstantTimeEq;

use crate::Error;

/// The bearer token that all data and every write need. `Debug` does not show it.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// A token that you chose. White space around it is dropped, as a secret file ends in a newline.
    ///
    /// # Errors
    ///
    /// Refuses one that is empty, or that a header could not carry.
    pub fn new(token: impl AsRef<str>) -> Result<Self, Error> {
        let token = token.as_ref().trim();
        if token.is_empty() {
            Err(Error::new("the console's token is empty"))
        } else if token.bytes().all(|byte| byte.is_ascii_graphic()) {
            Ok(Self(token.to_owned()))
        } else {
            Err(Error::new("the console's token must be printable ASCII with no spaces"))
        }
    }

    /// A token of 128 random bits.
    ///
    /// # Errors
    ///
    /// Fails if the system has no source of randomness.
    pub fn random() -> Result<Self, Error> {
        let mut bits = [0; 16];
        getrandom::fill(&mut bits)
            .map_err(|error| Error::new(format!("no random token could be made: {error}")))?;
        Ok(Self(format!("{:032x}", u128::from_le_bytes(bits))))
    }

    /// The secret itself.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// What to put after the console's URL for a link that signs in: `#token=...`.
    ///
    /// Browsers do not send a fragment, so it reaches no access log.
    pub fn link_fragment(&self) -> String {
        form_urlencoded::byte_serialize(self.0.as_bytes()).fold("#token=".into(), |all, s| all + s)
    }

    pub(crate) fn is_in(&self, headers: &HeaderMap) -> bool {
        let given = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok());
        given.and_then(|value| value.split_once(' ')).is_some_and(|(scheme, token)| {
            scheme.eq_ignore_ascii_case("bearer")
                && bool::from(token.trim().as_bytes().ct_eq(self.0.as_bytes()))
        })
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
