//! What a rule counts and how, without its limits.

/// Two rules of one shape count the same thing in the same way, so a reload passes the state of
/// one to the other.
///
/// Each kind of rule writes its shape beside its fields, and takes those apart without `..`. So a
/// new field does not compile until someone has decided which of three things it is: a limit, which
/// is left out; part of `stored`; or part of `local`.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    /// Names the rule's keys in Redis, so it is a stored format. What is written here must never
    /// change. A new field may add to the end, and only when it is set.
    pub(crate) stored: Encoding,
    /// What matters only to the state in this process.
    pub(crate) local: Encoding,
}

/// A sequence of values, as bytes that are the same on every machine.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Encoding(Vec<u8>);

impl Encoding {
    pub(crate) fn flag(&mut self, flag: bool) -> &mut Self {
        self.0.push(flag.into());
        self
    }

    pub(crate) fn number(&mut self, number: Option<u64>) -> &mut Self {
        self.flag(number.is_some());
        self.0.extend(number.iter().flat_map(|number| number.to_le_bytes()));
        self
    }

    pub(crate) fn duration(&mut self, duration: Option<std::time::Duration>) -> &mut Self {
        self.number(duration.map(crate::clock::nanos))
    }

    pub(crate) fn text(&mut self, text: Option<&str>) -> &mut Self {
        self.number(text.map(|text| text.len() as u64));
        self.0.extend(text.unwrap_or_default().bytes());
        self
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}
