//! YAML, with aliases and `<<` merges held to a budget.

use std::collections::{HashMap, HashSet};

use saphyr_parser::{Event, Parser, ScalarStyle, StrInput};

use super::{Document, Entry, Node, Value, deeper, hashes, too_deep};
use crate::limits::{MAX_BYTES, MAX_DEPTH};
use crate::{Error, Syntax};

/// What a node counts for in the alias budget, beside its text.
const NODE_BYTES: usize = 8;

pub(super) fn parse(text: &str) -> Result<Document, Error> {
    let mut builder = Builder {
        events: Parser::new_from_str(text),
        anchors: HashMap::new(),
        aliased_bytes: 0,
        hashes: 0,
    };
    let mut roots = Vec::new();
    loop {
        match builder.next()? {
            (Event::StreamEnd, _) => break,
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
            (event, line) => roots.push(builder.node(event, line, 0)?.node),
        }
    }
    let has_comments = hashes(text) > builder.hashes;
    Ok(Document { roots, syntax: Some(Syntax::Yaml), has_comments, element: None })
}

/// A node, and how large it is with its aliases written out.
#[derive(Clone)]
struct Measured {
    node: Node,
    bytes: usize,
    height: usize,
}

struct Builder<'a> {
    events: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, Measured>,
    aliased_bytes: usize,
    hashes: usize,
}

impl<'a> Builder<'a> {
    fn next(&mut self) -> Result<(Event<'a>, usize), Error> {
        match self.events.next_event() {
            Some(Ok((event, span))) => Ok((event, span.start.line())),
            Some(Err(error)) if error.info().contains("recursion limit") => {
                Err(too_deep(error.marker().line()))
            }
            Some(Err(error)) => {
                let in_braces = error.info().contains("flow mapping");
                let hint = if in_braces {
                    "; a route with braces needs quotes, as in \"/orders/{id}\""
                } else {
                    ""
                };
                Err(Error::new(format!("not valid YAML: {}{hint}", error.info()))
                    .at(error.marker().line()))
            }
            None => Ok((Event::StreamEnd, 0)),
        }
    }

    fn node(&mut self, event: Event<'a>, line: usize, depth: usize) -> Result<Measured, Error> {
        let (anchor, measured) = match event {
            Event::Alias(anchor) => return self.alias(anchor, line, depth),
            Event::Scalar(text, style, anchor, _) => {
                self.hashes += hashes(&text);
                let bytes = NODE_BYTES + text.len();
                let value = match (style, &*text) {
                    (ScalarStyle::Plain, "" | "~" | "null" | "Null" | "NULL") => Value::Null,
                    (ScalarStyle::Plain, _) => Value::Bare(text.into()),
                    _ => Value::Quoted(text.into()),
                };
                (anchor, Measured { node: Node { line, value }, bytes, height: 0 })
            }
            Event::SequenceStart(anchor, _) => {
                (anchor, self.collection(line, depth, |items| Ok(Value::List(items.into())))?)
            }
            Event::MappingStart(anchor, _) => (anchor, self.collection(line, depth, map)?),
            _ => return Err(Error::new("not valid YAML: a value is missing").at(line)),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, measured.clone());
        }
        Ok(measured)
    }

    fn alias(&mut self, anchor: usize, line: usize, depth: usize) -> Result<Measured, Error> {
        let Some(measured) = self.anchors.get(&anchor) else {
            return Err(Error::new("a YAML alias refers to a value that holds it").at(line));
        };
        self.aliased_bytes += measured.bytes;
        if self.aliased_bytes > MAX_BYTES {
            let message = format!("YAML aliases expand to more than {} MiB", MAX_BYTES >> 20);
            return Err(Error::new(message).at(line));
        }
        if depth + measured.height > MAX_DEPTH {
            return Err(too_deep(line));
        }
        Ok(measured.clone())
    }

    fn collection(
        &mut self,
        line: usize,
        depth: usize,
        build: fn(Vec<Node>) -> Result<Value, Error>,
    ) -> Result<Measured, Error> {
        let depth = deeper(depth, line)?;
        let (mut children, mut bytes, mut height) = (Vec::new(), NODE_BYTES, 1);
        loop {
            let child = match self.next()? {
                (Event::SequenceEnd | Event::MappingEnd, _) => break,
                (event, line) => self.node(event, line, depth)?,
            };
            bytes += child.bytes;
            height = height.max(child.height + 1);
            children.push(child.node);
        }
        Ok(Measured { node: Node { line, value: build(children)? }, bytes, height })
    }
}

fn map(keys_and_values: Vec<Node>) -> Result<Value, Error> {
    let (mut entries, mut merged) = (Vec::new(), Vec::new());
    for [key, node] in keys_and_values.as_chunks().0 {
        match &key.value {
            Value::Bare(text) if &**text == "<<" => {
                for other in node.list().unwrap_or(std::slice::from_ref(node)) {
                    merged.extend(other.map().ok_or_else(|| other.is_not("a map").in_field("<<"))?);
                }
            }
            Value::Bare(text) | Value::Quoted(text) => {
                entries.push(Entry { line: key.line, key: text.clone(), node: node.clone() });
            }
            _ => return Err(Error::new("a key must be text: put it in quotes").at(key.line)),
        }
    }
    if !merged.is_empty() {
        let mut keys: HashSet<_> = entries.iter().map(|entry| entry.key.clone()).collect();
        entries.extend(merged.into_iter().filter(|entry| keys.insert(entry.key.clone())).cloned());
    }
    Ok(Value::Map(entries.into()))
}
