//! TOML.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Document, Entry, Node, Value, deeper, hashes, too_deep};
use crate::printable::clipped;
use crate::text::Lines;
use crate::{Error, Syntax};

pub(super) fn parse(text: &str) -> Result<Document, Error> {
    let lines = Lines::of(text);
    let table = DeTable::parse(text).map_err(|error| {
        let span = error.span().unwrap_or_default();
        if error.message().contains("recursion") {
            return too_deep(lines.at(span.start));
        }
        let near = text.get(span.clone()).filter(|near| !near.is_empty());
        let near = near.map(|near| format!(" at `{}`", clipped(near))).unwrap_or_default();
        Error::new(format!("not valid TOML{near}: {}", error.message())).at(lines.at(span.start))
    })?;
    let mut builder = Builder { lines, hashes: 0 };
    let root = builder.node(&Spanned::new(0..0, DeValue::Table(table.into_inner())), 0)?;
    Ok(Document {
        roots: vec![root],
        syntax: Some(Syntax::Toml),
        has_comments: hashes(text) > builder.hashes,
        element: None,
    })
}

struct Builder {
    lines: Lines,
    hashes: usize,
}

impl Builder {
    fn node(&mut self, value: &Spanned<DeValue<'_>>, depth: usize) -> Result<Node, Error> {
        let line = self.lines.at(value.span().start);
        let value = match value.get_ref() {
            DeValue::String(text) => {
                self.hashes += hashes(text);
                Value::Quoted(text.as_ref().into())
            }
            DeValue::Integer(number) => {
                let decimal = i128::from_str_radix(number.as_str(), number.radix());
                Value::Bare(decimal.map_or_else(|_| number.to_string(), |n| n.to_string()).into())
            }
            DeValue::Float(number) => Value::Bare(number.as_str().into()),
            DeValue::Boolean(flag) => Value::Bare(flag.to_string().into()),
            DeValue::Datetime(time) => Value::Bare(time.to_string().into()),
            DeValue::Array(items) => {
                let depth = deeper(depth, line)?;
                let items = items.iter().map(|item| self.node(item, depth));
                Value::List(items.collect::<Result<_, _>>()?)
            }
            DeValue::Table(table) => {
                let depth = deeper(depth, line)?;
                let mut entries = Vec::with_capacity(table.len());
                for (key, value) in table {
                    self.hashes += hashes(key.get_ref());
                    let line = self.lines.at(key.span().start);
                    let key = key.get_ref().as_ref().into();
                    entries.push(Entry { line, key, node: self.node(value, depth)? });
                }
                entries.sort_by_key(|entry| entry.line);
                Value::Map(entries.into())
            }
        };
        Ok(Node { line, value })
    }
}
