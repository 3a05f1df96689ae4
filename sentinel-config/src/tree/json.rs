//! JSON, with the comments, trailing commas and single quotes that fastjson lets through.

use jsonc_parser::common::Ranged;
use jsonc_parser::errors::ParseErrorKind;
use jsonc_parser::{CollectOptions, CommentCollectionStrategy, ParseOptions, ast};

use super::{Document, Entry, Node, Value, deeper, too_deep};
use crate::text::Lines;
use crate::{Error, Syntax};

pub(crate) fn parse(text: &str) -> Result<Document, Error> {
    let collect = CollectOptions { comments: CommentCollectionStrategy::Separate, tokens: false };
    let options = ParseOptions { allow_missing_commas: false, ..Default::default() };
    let parsed =
        jsonc_parser::parse_to_ast(text, &collect, &options).map_err(|error| {
            match error.kind() {
                ParseErrorKind::NestingDepthExceeded => too_deep(error.line_display()),
                kind => Error::new(format!(
                    "not valid JSON: {kind} (column {})",
                    error.column_display()
                ))
                .at(error.line_display()),
            }
        })?;
    let lines = Lines::of(text);
    Ok(Document {
        roots: parsed
            .value
            .into_iter()
            .map(|root| node(root, &lines, 0))
            .collect::<Result<_, _>>()?,
        syntax: Some(Syntax::Json),
        has_comments: parsed.comments.is_some_and(|comments| !comments.is_empty()),
        element: None,
    })
}

fn node(value: ast::Value<'_>, lines: &Lines, depth: usize) -> Result<Node, Error> {
    let line = lines.at(value.start());
    let value = match value {
        ast::Value::NullKeyword(_) => Value::Null,
        ast::Value::BooleanLit(flag) => Value::Bare(flag.value.to_string().into()),
        ast::Value::NumberLit(number) => Value::Bare(number.value.into()),
        ast::Value::StringLit(text) => Value::Quoted(text.value.into()),
        ast::Value::Array(array) => {
            let depth = deeper(depth, line)?;
            let items = array.elements.into_iter().map(|item| node(item, lines, depth));
            Value::List(items.collect::<Result<_, _>>()?)
        }
        ast::Value::Object(object) => {
            let depth = deeper(depth, line)?;
            let entries = object.properties.into_iter().map(|property| {
                let (line, key) = (lines.at(property.range.start), property.name.as_str().into());
                Ok(Entry { line, key, node: node(property.value, lines, depth)? })
            });
            Value::Map(entries.collect::<Result<_, Error>>()?)
        }
    };
    Ok(Node { line, value })
}
