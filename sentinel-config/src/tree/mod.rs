//! One tree with line numbers for every syntax, so that what follows is written once.
//!
//! Scalars keep their text. A field's reader decides what it means, which is how `"5"` can be a
//! number and `007` a name.

pub(crate) mod json;
mod toml;
mod xml;
mod yaml;

use std::rc::Rc;

use crate::limits::MAX_DEPTH;
use crate::printable::clipped;
use crate::{Error, Syntax};

/// Cheap to clone, as a YAML alias does.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub(crate) line: usize,
    pub(crate) value: Value,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Null,
    /// A number, a boolean or another scalar without quotes.
    Bare(Rc<str>),
    Quoted(Rc<str>),
    List(Rc<[Node]>),
    /// In file order, duplicates included.
    Map(Rc<[Entry]>),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) line: usize,
    pub(crate) key: Rc<str>,
    pub(crate) node: Node,
}

impl Node {
    pub(crate) fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    pub(crate) fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Bare(text) | Value::Quoted(text) => Some(text),
            _ => None,
        }
    }

    pub(crate) fn number(&self) -> Option<f64> {
        self.text()?.trim().parse().ok().filter(|number: &f64| number.is_finite())
    }

    pub(crate) fn boolean(&self) -> Option<bool> {
        self.text()?.trim().to_ascii_lowercase().parse().ok()
    }

    pub(crate) fn list(&self) -> Option<&[Node]> {
        if let Value::List(items) = &self.value { Some(items) } else { None }
    }

    pub(crate) fn map(&self) -> Option<&[Entry]> {
        if let Value::Map(entries) = &self.value { Some(entries) } else { None }
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        self.map().unwrap_or_default()
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Node> {
        self.entries().iter().find(|entry| *entry.key == *key).map(|entry| &entry.node)
    }

    /// The complaint that this is not what its place calls for.
    pub(crate) fn is_not(&self, expected: impl std::fmt::Display) -> Error {
        let found = match &self.value {
            Value::Null => "nothing".to_owned(),
            Value::Bare(text) | Value::Quoted(text) => format!("{:?}", clipped(text)),
            Value::List(_) => "a list".to_owned(),
            Value::Map(_) => "a map".to_owned(),
        };
        Error::new(format!("must be {expected}, not {found}")).at(self.line)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Document {
    /// None in a blank file, and several only in YAML.
    pub(crate) roots: Vec<Node>,
    /// None for XML, which is only read.
    pub(crate) syntax: Option<Syntax>,
    pub(crate) has_comments: bool,
    /// What XML calls a rule's element, such as `FlowRule`.
    pub(crate) element: Option<String>,
}

/// Parses text in whichever syntax its first lines show.
pub(crate) fn parse(text: &str) -> Result<Document, Error> {
    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.find(|line| !line.starts_with('#')).unwrap_or_default();
    let mut document = if first.starts_with('<') {
        xml::parse(text)
    } else if opens_toml(first) {
        toml::parse(text)
    } else if first.starts_with(['{', '[']) || first.starts_with("//") || first.starts_with("/*") {
        // YAML would make something else of much broken JSON, so it gets only what is not JSON.
        let yaml = |problem| yaml::parse(text).map_err(|_| problem);
        match json::parse(text) {
            Err(_) if text.trim_start().starts_with('#') => yaml::parse(text),
            Err(problem) if !opens_with_quoted_key(text) => yaml(problem),
            parsed => parsed,
        }
    } else {
        yaml::parse(text)
    }?;
    document.roots.retain(|root| !root.is_null());
    Ok(document)
}

fn opens_toml(line: &str) -> bool {
    let is_key = |key: &str| {
        let allowed = |c: char| c.is_ascii_alphanumeric() || "_-.$\"' \t".contains(c);
        !key.trim().is_empty() && key.chars().all(allowed)
    };
    match line.strip_prefix('[') {
        Some(header) => header.trim_start_matches('[').split_once(']').is_some_and(|(key, _)| {
            is_key(key) && key.trim_start().starts_with(|c: char| c.is_ascii_alphabetic())
        }),
        None => line.split_once('=').is_some_and(|(key, _)| is_key(key)),
    }
}

fn opens_with_quoted_key(text: &str) -> bool {
    text.trim_start_matches(|c: char| c.is_whitespace() || "[{".contains(c)).starts_with(['"', '/'])
}

fn too_deep(line: usize) -> Error {
    Error::new(format!("nesting is deeper than {MAX_DEPTH} levels")).at(line)
}

/// The depth inside a list or map that opens at `depth`.
fn deeper(depth: usize, line: usize) -> Result<usize, Error> {
    if depth < MAX_DEPTH { Ok(depth + 1) } else { Err(too_deep(line)) }
}

/// In YAML and TOML, any `#` beyond those inside scalars belongs to a comment.
fn hashes(text: &str) -> usize {
    text.matches('#').count()
}
