//! Builds a gateway rule's key from a request.

use std::sync::Arc;

use smallvec::SmallVec;

use super::Subject;
use super::select::key_of;
use crate::Missing;
use crate::meter::key::{Key, Secret};
use crate::request::{Attribute, Request, Value};
use crate::rule::gateway_key::{KeyFields, KeySource};
use crate::rule::pattern::{Pattern, Patterns};
use crate::rule::validate::Invalid;

#[derive(Debug)]
pub(super) struct GatewaySelector {
    parts: Box<[Part]>,
    secret: Secret,
}

#[derive(Debug)]
struct Part {
    from: KeySource,
    name: String,
    filter: Option<Filter>,
    missing: Missing,
}

#[derive(Debug)]
enum Filter {
    Exact(String),
    Prefix(String),
    Contains(String),
    Regex(Arc<Pattern>),
}

impl GatewaySelector {
    pub(super) fn new(
        parts: &[KeyFields],
        secret: Secret,
        patterns: &mut Patterns,
    ) -> Result<Self, Invalid> {
        let parts = parts.iter().map(|part| Part::new(part, patterns)).collect::<Result<_, _>>()?;
        Ok(Self { parts, secret })
    }

    #[inline]
    pub(super) fn select(&self, request: Option<&dyn Request>) -> Option<Subject> {
        let [part] = &*self.parts else { return self.select_combination(request) };
        Some(match part.read(request)? {
            Some(value) => Subject::Value(key_of(&value, self.secret)),
            None if part.missing == Missing::Refuse => Subject::Denied,
            None => Subject::Value(Key::missing()),
        })
    }

    /// Joins the parts with commas, escaped so that no two combinations read alike.
    fn select_combination(&self, request: Option<&dyn Request>) -> Option<Subject> {
        let (mut joined, mut denied) = (SmallVec::<[u8; 256]>::new(), false);
        for part in &self.parts {
            match part.read(request)? {
                Some(value) => value.counted().with_bytes(|bytes| {
                    for &byte in bytes {
                        joined.extend(matches!(byte, b',' | b'\\').then_some(b'\\'));
                        joined.push(byte);
                    }
                }),
                None => {
                    denied |= part.missing == Missing::Refuse;
                    joined.extend_from_slice(b"\\-");
                }
            }
            joined.push(b',');
        }
        joined.pop();
        Some(if denied { Subject::Denied } else { Subject::Value(Key::of(&joined, self.secret)) })
    }
}

impl Part {
    fn new(fields: &KeyFields, patterns: &mut Patterns) -> Result<Self, Invalid> {
        let mut name = fields.name.clone().unwrap_or_default();
        if fields.from == KeySource::Header {
            name.make_ascii_lowercase();
        }
        // Hosts are read in lower case, so a capital in the rule would never match.
        let is_host = fields.from == KeySource::Host;
        let text = |text: &Option<String>| {
            text.as_ref().map(|text| if is_host { text.to_ascii_lowercase() } else { text.clone() })
        };
        let regex =
            fields.regex.as_ref().map(|regex| patterns.compile("key.regex", regex)).transpose()?;
        let filter = (text(&fields.exact).map(Filter::Exact))
            .or(text(&fields.prefix).map(Filter::Prefix))
            .or(text(&fields.contains).map(Filter::Contains))
            .or(regex.map(Filter::Regex));
        Ok(Self { from: fields.from, name, filter, missing: fields.missing })
    }

    /// `None` if the part exempts the request; else the value, if the request has one.
    #[inline]
    fn read<'r>(&self, request: Option<&'r dyn Request>) -> Option<Option<Value<'r>>> {
        let attribute = match self.from {
            KeySource::Ip => Attribute::Ip,
            KeySource::Host => Attribute::Host,
            KeySource::Header => Attribute::Header(&self.name),
            KeySource::Query => Attribute::Query(&self.name),
            KeySource::Cookie => Attribute::Cookie(&self.name),
        };
        let value = request.and_then(|request| request.attribute(attribute));
        let applies = match (&value, &self.filter) {
            (None, _) => self.missing != Missing::Exempt,
            (Some(value), Some(filter)) => value.with_bytes(|bytes| filter.matches(bytes)),
            (Some(_), None) => true,
        };
        applies.then_some(value)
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
