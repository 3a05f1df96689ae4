//! Spring Cloud Alibaba's XML: a root, an element for each rule, and in it one for each field.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion, escape};

use super::{Document, Entry, Node, Value, deeper};
use crate::Error;
use crate::text::Lines;

/// An element whose end has not been reached.
struct Open {
    line: usize,
    name: String,
    text: String,
    children: Vec<Entry>,
}

pub(super) fn parse(text: &str) -> Result<Document, Error> {
    let lines = Lines::of(text);
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut document, mut open) = (Document::default(), Vec::<Open>::new());
    loop {
        let line = lines.at(reader.buffer_position() as usize);
        let content = match reader.read_event().map_err(|error| invalid(error, line))? {
            Event::Start(start) => {
                deeper(open.len(), line)?;
                open.push(Open::new(&start, line)?);
                continue;
            }
            Event::End(_) => {
                let element = open.pop().ok_or_else(|| invalid("an end tag has no start", line))?;
                let is_rule = open.len() == 1;
                match open.last_mut() {
                    Some(parent) => parent.children.push(element.close(is_rule)),
                    None if document.roots.is_empty() => element.close_root(&mut document),
                    None => return Err(invalid("there is more than one root element", line)),
                }
                continue;
            }
            Event::Text(content) => content.into_inner(),
            Event::CData(content) => content.into_inner(),
            Event::GeneralRef(name) => {
                let reference = format!("&{};", &*name);
                let resolved =
                    escape::unescape(&reference).map_err(|error| invalid(error, line))?;
                resolved.into_owned().into()
            }
            Event::Comment(_) => {
                document.has_comments = true;
                continue;
            }
            Event::Eof => break,
            _ => continue,
        };
        if let Some(element) = open.last_mut() {
            element.text.push_str(&content);
        }
    }
    match open.pop() {
        Some(element) => Err(invalid("an element is never closed", element.line)),
        None => Ok(document),
    }
}

fn invalid(cause: impl std::fmt::Display, line: usize) -> Error {
    Error::new(format!("not valid XML: {}", crate::printable::clipped(&cause.to_string()))).at(line)
}

impl Open {
    fn new(start: &BytesStart<'_>, line: usize) -> Result<Self, Error> {
        let mut children = Vec::new();
        for attribute in start.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| invalid(error, line))?;
            let key = attribute.key.0;
            if key != "xmlns" && !key.contains(':') {
                let text = attribute.normalized_value(XmlVersion::Implicit1_0);
                let value = Value::Quoted(text.map_err(|error| invalid(error, line))?.into());
                children.push(Entry { line, key: key.into(), node: Node { line, value } });
            }
        }
        let name = start.local_name().as_ref().to_owned();
        Ok(Self { line, name, text: String::new(), children })
    }

    fn close(self, is_rule: bool) -> Entry {
        let Self { line, name, text, children } = self;
        let value = if children.is_empty() {
            if text.trim().is_empty() { Value::Null } else { Value::Bare(text.trim().into()) }
        } else if !is_rule && children.iter().all(|child| child.node.map().is_some()) {
            Value::List(children.into_iter().map(|child| child.node).collect())
        } else {
            Value::Map(children.into())
        };
        Entry { line, key: name.into(), node: Node { line, value } }
    }

    fn close_root(self, document: &mut Document) {
        let has_fields = self.children.iter().any(|child| child.node.text().is_some());
        let rules: Vec<_> =
            self.children.iter().filter(|child| child.node.map().is_some()).collect();
        let is_lone_rule = has_fields && rules.iter().all(|child| &*child.key == "paramItem");
        // `<Rules/>` clears a live source's rules, which an empty `<html>` page must not.
        let name = self.name.to_ascii_lowercase();
        if rules.is_empty() && !has_fields && !name.contains("rule") && !name.contains("list") {
            document.roots.push(Node { line: self.line, value: Value::Bare(name.into()) });
        } else if is_lone_rule || !self.text.trim().is_empty() {
            document.element = Some(self.name.clone());
            document.roots.push(self.close(true).node);
        } else {
            document.element = rules.first().map(|rule| rule.key.to_string());
            let value = Value::List(rules.into_iter().map(|rule| rule.node.clone()).collect());
            document.roots.push(Node { line: self.line, value });
        }
    }
}
