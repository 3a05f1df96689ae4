//! Builds a gateway rule's key from a request.

use std::sync::Arc;

use smallvec::SmallVec;

use super::subject::{Selection, Subject};
use crate::meter::key::{Key, Secret};
use crate::request::{Attribute, Request, Value};
use crate::rule::gateway_key::{KeyFields, KeySource};
use crate::rule::pattern::{Pattern, Patterns};
use crate::rule::validate::Invalid;
use crate::{Missing, Repeated};

#[derive(Debug)]
pub(crate) struct GatewayKey {
    parts: Box<[Part]>,
    secret: Secret,
}

#[derive(Debug)]
struct Part {
    from: KeySource,
    name: String,
    filter: Option<Filter>,
    missing: Missing,
    repeated: Repeated,
}

#[derive(Debug)]
enum Filter {
    Exact(String),
    Prefix(String),
    Contains(String),
    Regex(Arc<Pattern>),
}

impl GatewayKey {
    pub(super) fn new(
        parts: &[KeyFields],
        secret: Secret,
        patterns: &mut Patterns,
    ) -> Result<Self, Invalid> {
        let parts = parts.iter().map(|part| Part::new(part, patterns)).collect::<Result<_, _>>()?;
        Ok(Self { parts, secret })
    }

    pub(super) fn select(&self, request: Option<&dyn Request>) -> Selection {
        let [part] = &*self.parts else { return self.select_combination(request) };
        if part.is_ambiguous(request) {
            return Subject::Denied.into();
        }
        match (&part.read(request), part.missing) {
            (Some(value), _) if part.accepts(value) => Subject::of(value, self.secret).into(),
            (Some(_), _) => Subject::Exempt.into(),
            (None, Missing::Exempt) => Subject::Exempt.for_lack_of_input(),
            (None, Missing::Share) => Subject::Value(Key::missing()).for_lack_of_input(),
            (None, Missing::Refuse) => Subject::Denied.for_lack_of_input(),
        }
    }

    /// Joins the parts with commas, escaped so that no two combinations read alike.
    fn select_combination(&self, request: Option<&dyn Request>) -> Selection {
        let mut joined = SmallVec::<[u8; 256]>::new();
        let (mut lacks_input, mut is_exempt, mut is_denied) = (false, false, false);
        for part in &self.parts {
            match part.read(request) {
                // Its first value must not exempt the request either.
                Some(_) if part.is_ambiguous(request) => is_denied = true,
                Some(value) if part.accepts(&value) => value.counted().with_bytes(|bytes| {
                    for &byte in bytes {
                        joined.extend(matches!(byte, b',' | b'\\').then_some(b'\\'));
                        joined.push(byte);
                    }
                }),
                Some(_) => is_exempt = true,
                None => {
                    lacks_input = true;
                    is_exempt |= part.missing == Missing::Exempt;
                    is_denied |= part.missing == Missing::Refuse;
                    joined.extend_from_slice(b"\\-");
                }
            }
            joined.push(b',');
        }
        joined.pop();
        let subject = match (is_exempt, is_denied) {
            (true, _) => Subject::Exempt,
            (false, true) => Subject::Denied,
            (false, false) => Subject::Value(Key::of(&joined, self.secret)),
        };
        Selection { subject, lacks_input }
    }
}

impl Part {
    fn new(fields: &KeyFields, patterns: &mut Patterns) -> Result<Self, Invalid> {
        let KeyFields { from, name, exact, prefix, contains, regex, missing, repeated } = fields;
        let mut name = name.clone().unwrap_or_default();
        if *from == KeySource::Header {
            name.make_ascii_lowercase();
        }
        // Hosts are read in lower case, so a capital in the rule would never match.
        let is_host = *from == KeySource::Host;
        let text = |text: &Option<String>| {
            text.as_ref().map(|text| if is_host { text.to_ascii_lowercase() } else { text.clone() })
        };
        let regex = regex.as_ref().map(|regex| patterns.compile("key.regex", regex)).transpose()?;
        let filter = (text(exact).map(Filter::Exact))
            .or(text(prefix).map(Filter::Prefix))
            .or(text(contains).map(Filter::Contains))
            .or(regex.map(Filter::Regex));
        Ok(Self { from: *from, name, filter, missing: *missing, repeated: *repeated })
    }

    fn read<'r>(&self, request: Option<&'r dyn Request>) -> Option<Value<'r>> {
        request?.attribute(self.attribute())
    }

    fn is_ambiguous(&self, request: Option<&dyn Request>) -> bool {
        self.repeated == Repeated::Refuse
            && request.is_some_and(|request| request.is_ambiguous(self.attribute()))
    }

    fn attribute(&self) -> Attribute<'_> {
        match self.from {
            KeySource::Ip => Attribute::Ip,
            KeySource::Host => Attribute::Host,
            KeySource::Header => Attribute::Header(&self.name),
            KeySource::Query => Attribute::Query(&self.name),
            KeySource::Cookie => Attribute::Cookie(&self.name),
        }
    }

    fn accepts(&self, value: &Value<'_>) -> bool {
        self.filter.as_ref().is_none_or(|filter| value.with_bytes(|bytes| filter.matches(bytes)))
    }
}

impl Filter {
    fn matches(&self, value: &[u8]) -> bool {
        // Lossy, so that a stray byte cannot take a value out of `.*`.
        let text = || String::from_utf8_lossy(value);
        match self {
            Self::Exact(exact) => value == exact.as_bytes(),
            Self::Prefix(prefix) => value.starts_with(prefix.as_bytes()),
            Self::Contains(part) => text().contains(part.as_str()),
            Self::Regex(regex) => regex.matches(&text()),
        }
    }
}
