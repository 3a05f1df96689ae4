//! Writes rules in our format: one rule a line in YAML and JSON, one table a rule in TOML.

pub(crate) mod java;
mod java_fields;
mod plain;

use std::fmt::Write;

use sentinel_core::Rules;

use crate::Syntax;
use crate::printable::is_invisible;
use crate::tree::{self, Entry, Node, Value};

/// A YAML key that is longer, with its quotes, needs a `?` before it.
const LONGEST_IMPLICIT_KEY: usize = 1000;

/// Writes rules as a rule file. Reading it gives the same rules.
///
/// ```
/// use sentinel_config::Syntax;
/// use sentinel_core::{FlowRule, Rules};
///
/// let rules = Rules::new().with(FlowRule::per_second("/orders", 100));
/// let yaml = sentinel_config::write(&rules, Syntax::Yaml);
/// assert_eq!(yaml, "version: 1\nflow:\n  - { resource: /orders, limit: 100 }\n");
/// ```
#[allow(clippy::missing_panics_doc, reason = "rules are plain data with text for keys")]
pub fn write(rules: &Rules, syntax: Syntax) -> String {
    // Through JSON text, as the tree keeps fields in their order and serde_json's map does not.
    let json = serde_json::to_string(rules).expect("rules serialize as JSON");
    let document = tree::json::parse(&json).expect("serde_json writes valid JSON");
    let mut out = Writer { text: String::new(), syntax };
    let entries = document.roots.first().map(Node::entries).unwrap_or_default();
    match syntax {
        Syntax::Yaml => entries.iter().for_each(|entry| out.yaml_section(entry)),
        Syntax::Toml => entries.iter().for_each(|entry| out.toml_section(entry)),
        Syntax::Json => {
            out.joined(["{\n  ", ",\n  ", "\n}\n"], entries, Writer::json_section);
        }
    }
    out.text
}

struct Writer {
    text: String,
    syntax: Syntax,
}

impl Writer {
    fn yaml_section(&mut self, entry: &Entry) {
        let Some(rules) = entry.node.list() else { return self.line(entry) };
        self.text.push_str(&entry.key);
        self.joined([":\n  - ", "\n  - ", "\n"], rules, Self::value);
    }

    fn json_section(&mut self, entry: &Entry) {
        let Some(rules) = entry.node.list() else { return self.entry(entry) };
        self.quoted(&entry.key);
        self.joined([": [\n    ", ",\n    ", "\n  ]"], rules, Self::value);
    }

    fn toml_section(&mut self, entry: &Entry) {
        let Some(rules) = entry.node.list() else { return self.line(entry) };
        for rule in rules {
            self.text.extend(["\n[[", &entry.key, "]]\n"]);
            rule.entries().iter().for_each(|field| self.line(field));
        }
    }

    fn joined<T>(
        &mut self,
        [open, comma, close]: [&str; 3],
        items: &[T],
        write: fn(&mut Self, &T),
    ) {
        self.text.push_str(open);
        for (index, item) in items.iter().enumerate() {
            self.text.push_str(if index == 0 { "" } else { comma });
            write(self, item);
        }
        self.text.push_str(close);
    }

    fn line(&mut self, entry: &Entry) {
        self.entry(entry);
        self.text.push('\n');
    }

    fn entry(&mut self, Entry { key, node, .. }: &Entry) {
        let start = self.text.len();
        let is_bare = match self.syntax {
            Syntax::Yaml => is_plain_yaml(key),
            Syntax::Toml => {
                !key.is_empty() && key.bytes().all(|b| b.is_ascii_lowercase() || b == b'_')
            }
            Syntax::Json => false,
        };
        if is_bare {
            self.text.push_str(key)
        } else {
            self.quoted(key)
        }
        if self.syntax == Syntax::Yaml && self.text.len() - start > LONGEST_IMPLICIT_KEY {
            self.text.insert_str(start, "? ");
        }
        self.text.push_str(if self.syntax == Syntax::Toml { " = " } else { ": " });
        self.value(node);
    }

    fn value(&mut self, node: &Node) {
        match &node.value {
            // Only a limit that is not finite comes out as null. This keeps it invalid.
            Value::Null => self.quoted("NaN"),
            Value::Bare(text) => self.text.push_str(text),
            Value::Quoted(text) if self.syntax == Syntax::Yaml && is_plain_yaml(text) => {
                self.text.push_str(text);
            }
            Value::Quoted(text) => self.quoted(text),
            Value::List(items) => self.joined(["[", ", ", "]"], items, Self::value),
            Value::Map(entries) if entries.is_empty() => self.text.push_str("{}"),
            Value::Map(entries) => self.joined(["{ ", ", ", " }"], entries, Self::entry),
        }
    }

    /// With only the escapes that all three syntaxes share.
    fn quoted(&mut self, text: &str) {
        self.text.push('"');
        for c in text.chars() {
            match c {
                '"' | '\\' => self.text.extend(['\\', c]),
                c if is_invisible(c) => drop(write!(self.text, "\\u{:04X}", u32::from(c))),
                c => self.text.push(c),
            }
        }
        self.text.push('"');
    }
}

/// Whether every YAML parser, old or new, takes this for text without quotes.
fn is_plain_yaml(text: &str) -> bool {
    const RESERVED: [&str; 9] = ["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    let unit = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_duration = matches!(unit, "ns" | "us" | "ms" | "s" | "m" | "h" | "d");
    let is_word = text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '/')
        && text.bytes().all(|b| b.is_ascii_alphanumeric() || b"/_-.".contains(&b))
        && !RESERVED.iter().any(|word| word.eq_ignore_ascii_case(text));
    is_duration || is_word
}
