//! Feeds the tree to the rule model's `Deserialize`, and words its errors with line and field.

use std::collections::HashSet;
use std::fmt;

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeSeed, Visitor};

use crate::Error;
use crate::error::{one_of, suggestion};
use crate::printable::clipped;
use crate::tree::{Entry, Node, Value};

/// Keeps serde's error trait out of the public API of [`Error`].
#[derive(Debug)]
pub(super) struct Fault(pub(super) Error);

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Fault {}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(cause: T) -> Self {
        Self(Error::new(format!("is not valid: {cause}")))
    }

    fn invalid_type(found: de::Unexpected<'_>, expected: &dyn de::Expected) -> Self {
        let found = match found {
            de::Unexpected::Str(text) => format!("{:?}", clipped(text)),
            de::Unexpected::Unit => "nothing".to_owned(),
            de::Unexpected::Seq => "a list".to_owned(),
            de::Unexpected::Map => "a map".to_owned(),
            other => other.to_string(),
        };
        Self(Error::new(format!("must be {expected}, not {found}")))
    }

    fn invalid_value(found: de::Unexpected<'_>, expected: &dyn de::Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        let (choices, advice) = (one_of(known), suggestion(name, known.iter().copied()));
        Self(Error::new(format!("must be {choices}, not {:?}{advice}", clipped(name))))
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        let mut advice = suggestion(name, known.iter().copied());
        if matches!(name, "count" | "grade" | "limitApp" | "threshold") {
            advice = "; for another Sentinel's rules, add `dialect: java` or `dialect: go`".into();
        } else if advice.is_empty() {
            advice = format!("; use {}", one_of(known));
        }
        Self(Error::new(format!("is not a known field{advice}")))
    }

    fn missing_field(name: &'static str) -> Self {
        Self(Error::new("is needed").in_field(name))
    }
}

pub(super) fn distinct_keys(entries: &[Entry]) -> Result<(), Error> {
    let mut seen = HashSet::with_capacity(entries.len());
    match entries.iter().find(|entry| !seen.insert(&*entry.key)) {
        Some(again) => Err(Error::new("is given twice").at(again.line).in_field(&again.key)),
        None => Ok(()),
    }
}

pub(super) struct NodeDeserializer<'a> {
    node: &'a Node,
    /// `arg` is the one field where a number and a text mean different things.
    is_arg: bool,
}

impl<'a> NodeDeserializer<'a> {
    pub(super) fn new(node: &'a Node) -> Self {
        Self { node, is_arg: false }
    }

    fn is_not(&self, expected: impl fmt::Display) -> Fault {
        Fault(self.node.is_not(expected))
    }

    fn text(&self) -> Result<&'a str, Fault> {
        self.node.text().ok_or_else(|| self.is_not("text"))
    }
}

impl<'de> de::Deserializer<'de> for NodeDeserializer<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match &self.node.value {
            Value::Null => visitor.visit_unit(),
            Value::Bare(text) | Value::Quoted(text) => match text.parse() {
                Ok(position) if self.is_arg => visitor.visit_i64(position),
                _ => visitor.visit_str(text),
            },
            Value::List(items) => visitor.visit_seq(Items(items.iter())),
            Value::Map(entries) => {
                distinct_keys(entries).map_err(Fault)?;
                visitor.visit_map(Entries { rest: entries.iter(), current: None })
            }
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_bool(self.node.boolean().ok_or_else(|| self.is_not("true or false"))?)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_f64(self.node.number().ok_or_else(|| self.is_not("a finite number"))?)
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.node.number() {
            Some(number) if f64::from(number as u32) == number => visitor.visit_u32(number as u32),
            _ => Err(self.is_not(format_args!("a whole number from 0 to {}", u32::MAX))),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_str(self.text()?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.node.is_null() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_seq(Items(self.node.list().ok_or_else(|| self.is_not("a list"))?.iter()))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let entries = self.node.map().ok_or_else(|| self.is_not(&visitor as &dyn de::Expected))?;
        distinct_keys(entries).map_err(Fault)?;
        let is_given = |entry: &&Entry| !entry.node.is_null() || !fields.contains(&&*entry.key);
        visitor.visit_map(Entries { rest: entries.iter().filter(is_given), current: None })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let name = self.node.text().ok_or_else(|| self.is_not(one_of(variants)))?;
        visitor.visit_enum(StrDeserializer::new(name))
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u64 f32 char str bytes byte_buf unit unit_struct newtype_struct
        tuple tuple_struct map identifier ignored_any
    }
}

struct Items<'a>(std::slice::Iter<'a, Node>);

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Fault;

    fn next_element_seed<T>(&mut self, seed: T) -> Result<Option<T::Value>, Fault>
    where
        T: DeserializeSeed<'de>,
    {
        let Some(node) = self.0.next() else { return Ok(None) };
        let item = seed.deserialize(NodeDeserializer::new(node));
        item.map(Some).map_err(|fault| Fault(fault.0.at(node.line)))
    }
}

struct Entries<'a, I> {
    rest: I,
    current: Option<&'a Entry>,
}

impl<'de, 'a, I: Iterator<Item = &'a Entry>> de::MapAccess<'de> for Entries<'a, I> {
    type Error = Fault;

    fn next_key_seed<K>(&mut self, seed: K) -> Result<Option<K::Value>, Fault>
    where
        K: DeserializeSeed<'de>,
    {
        self.current = self.rest.next();
        let Some(entry) = self.current else { return Ok(None) };
        seed.deserialize(StrDeserializer::new(&entry.key)).map(Some).map_err(within(entry))
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Fault> {
        let entry =
            self.current.ok_or_else(|| <Fault as de::Error>::custom("a value has no key"))?;
        let value = NodeDeserializer { node: &entry.node, is_arg: &*entry.key == "arg" };
        seed.deserialize(value).map_err(within(entry))
    }
}

fn within(entry: &Entry) -> impl FnOnce(Fault) -> Fault {
    |fault| Fault(fault.0.at(entry.line).in_field(&entry.key))
}
