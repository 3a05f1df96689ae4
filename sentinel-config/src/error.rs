//! What is wrong with a rule file, and where.

use std::fmt;

use crate::Section;
use crate::printable::{Printable, clipped};

/// Something wrong with a rule file: why it was refused, why a rule was skipped, or a warning.
///
/// It prints as one line, such as
/// ``rules.yaml:3: flow rule 2 ("/pay"): `limt` is not a known field; did you mean `limit`?``
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<Details>);

/// As its message, since that is how `main` prints an error.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Details {
    file: Option<String>,
    line: Option<usize>,
    rule: Option<RulePlace>,
    field: Option<String>,
    problem: String,
    needs: Option<Needs>,
}

/// Which rule of a file is meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RulePlace {
    pub(crate) section: Section,
    pub(crate) index: usize,
    pub(crate) name: Option<String>,
}

/// What the reader must be told before it can read a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Needs {
    Kind,
    Resource,
}

impl Error {
    pub(crate) fn new(problem: impl Into<String>) -> Self {
        Self(Box::new(Details { problem: problem.into(), ..Default::default() }))
    }

    /// Sets the line, unless a more exact one is known.
    pub(crate) fn at(mut self, line: usize) -> Self {
        self.0.line.get_or_insert(line);
        self
    }

    /// Names the field, or the field that holds the one already named.
    pub(crate) fn in_field(mut self, field: &str) -> Self {
        self.0.field = Some(match self.0.field.take() {
            Some(inner) => format!("{}.{inner}", clipped(field)),
            None => clipped(field).into_owned(),
        });
        self
    }

    pub(crate) fn in_rule(mut self, rule: RulePlace) -> Self {
        self.0.rule = Some(rule);
        self
    }

    pub(crate) fn in_file(mut self, file: Option<&str>) -> Self {
        self.0.file = file.map(str::to_owned);
        self
    }

    pub(crate) fn needing(mut self, needs: Needs) -> Self {
        self.0.needs = Some(needs);
        self
    }

    /// The file or URL, if the text had a name.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The line, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The section of the rule at fault.
    pub fn section(&self) -> Option<Section> {
        self.0.rule.as_ref().map(|rule| rule.section)
    }

    /// The rule's position in its section, from 0. The message counts from 1.
    pub fn index(&self) -> Option<usize> {
        self.0.rule.as_ref().map(|rule| rule.index)
    }

    /// The field at fault, such as `limit` or `warm_up.period`.
    pub fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }

    /// What is wrong, without the place. Where there is a field, these words follow its name.
    pub fn problem(&self) -> &str {
        &self.0.problem
    }

    /// Whether the file can be read once [`Reader::kind`](crate::Reader::kind) says what it holds.
    pub fn needs_kind(&self) -> bool {
        self.0.needs == Some(Needs::Kind)
    }

    /// Whether the file can be read once [`Reader::resource`](crate::Reader::resource) is given.
    pub fn needs_resource(&self) -> bool {
        self.0.needs == Some(Needs::Resource)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.file(), self.line()) {
            (Some(file), Some(line)) => write!(f, "{}:{line}: ", Printable(file))?,
            (Some(file), None) => write!(f, "{}: ", Printable(file))?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        if let Some(RulePlace { section, index, name }) = &self.0.rule {
            write!(f, "{section} rule {}", index + 1)?;
            if let Some(name) = name {
                write!(f, " ({name:?})")?;
            }
            f.write_str(": ")?;
        }
        if let Some(field) = self.field() {
            write!(f, "`{}` ", Printable(field))?;
        }
        Printable(self.problem()).fmt(f)
    }
}

impl std::error::Error for Error {}

/// `; did you mean `limit`?` if one of `known` is near `name`, else nothing.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let name = clipped(name).to_lowercase();
    let near = known.into_iter().filter_map(|candidate| {
        let lower = candidate.to_lowercase();
        let edits = strsim::osa_distance(&name, &lower);
        let (short, long) =
            if name.len() < lower.len() { (&name, &lower) } else { (&lower, &name) };
        let is_part = short.len() >= 4 && long.contains(short.as_str());
        (is_part || edits <= (long.len() / 3).max(1)).then_some((edits, candidate))
    });
    near.min().map(|(_, nearest)| format!("; did you mean `{nearest}`?")).unwrap_or_default()
}

/// `a`, `a or b`, `a, b or c`.
pub(crate) fn one_of(items: impl IntoIterator<Item: fmt::Display>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} or {last}", rest.join(", ")),
        _ => items.concat(),
    }
}
