//! Regexes that must match the whole of a text.

use std::collections::HashMap;
use std::sync::Arc;

use regex_automata::meta;
use regex_syntax::hir::{Hir, HirKind, Look};

use super::validate::Invalid;

/// Keeps one rule from taking a great deal of memory.
const MAX_COMPILED_BYTES: usize = 2 << 20;

#[derive(Debug)]
pub(crate) struct Pattern {
    regex: meta::Regex,
    prefix: Box<[u8]>,
}

impl Pattern {
    fn new(source: &str) -> Result<Self, String> {
        // So that an encoded line break cannot take a value out of `.*`.
        let mut parser = regex_syntax::ParserBuilder::new().dot_matches_new_line(true).build();
        let parsed = parser.parse(source).map_err(|error| match error {
            regex_syntax::Error::Parse(error) => not_a_regex(error.kind()),
            regex_syntax::Error::Translate(error) => not_a_regex(error.kind()),
            error => not_a_regex(error),
        })?;
        let prefix = literal_prefix(&parsed).into();
        // Anchored after parsing, so that no source text can escape the anchors.
        let whole = Hir::concat(vec![Hir::look(Look::Start), parsed, Hir::look(Look::End)]);
        let regex = meta::Builder::new()
            .configure(meta::Config::new().nfa_size_limit(Some(MAX_COMPILED_BYTES)))
            .build_from_hir(&whole)
            .map_err(|_| "is a regex that is too large to compile".to_owned())?;
        Ok(Self { regex, prefix })
    }

    pub(crate) fn matches(&self, text: &str) -> bool {
        text.as_bytes().starts_with(&self.prefix) && self.regex.is_match(text)
    }

    /// Bytes that every matching text starts with.
    pub(crate) fn prefix(&self) -> &[u8] {
        &self.prefix
    }
}

/// The regexes of one set of rules, each compiled once.
#[derive(Debug, Default)]
pub(crate) struct Patterns {
    used: HashMap<Box<str>, Arc<Pattern>>,
    spare: HashMap<Box<str>, Arc<Pattern>>,
}

impl Patterns {
    /// Starts on the next version of the rules, which will mostly need the same regexes.
    pub(crate) fn for_reload(&self) -> Self {
        Self { used: HashMap::new(), spare: self.used.clone() }
    }

    pub(crate) fn forget_spare(&mut self) {
        self.spare = HashMap::new();
    }

    pub(crate) fn compile(
        &mut self,
        field: &'static str,
        source: &str,
    ) -> Result<Arc<Pattern>, Invalid> {
        let pattern = match self.used.get(source).or_else(|| self.spare.get(source)) {
            Some(pattern) => pattern.clone(),
            None => Arc::new(Pattern::new(source).map_err(|problem| Invalid::new(field, problem))?),
        };
        self.used.insert(source.into(), pattern.clone());
        Ok(pattern)
    }
}

fn not_a_regex(cause: impl std::fmt::Display) -> String {
    format!("is not a valid regex: {cause}")
}

#[expect(clippy::wildcard_enum_match_arm, reason = "no prefix is right for any other kind")]
fn literal_prefix(hir: &Hir) -> &[u8] {
    match hir.kind() {
        HirKind::Literal(literal) => &literal.0,
        HirKind::Concat(parts) => parts
            .iter()
            .find(|part| !matches!(part.kind(), HirKind::Look(_)))
            .map_or(&[], literal_prefix),
        _ => &[],
    }
}

#[cfg(test)]
mod tests {
    use super::Pattern;

    #[test]
    fn only_the_whole_text_matches() {
        let pattern = Pattern::new("a|ab").unwrap();
        assert!(pattern.matches("a") && pattern.matches("ab"));
        assert!(!pattern.matches("abc") && !pattern.matches("xa"));
    }

    #[test]
    fn a_dot_matches_a_line_break() {
        assert!(Pattern::new(".*").unwrap().matches("bob\n"));
    }

    #[test]
    fn source_text_cannot_escape_the_anchors() {
        assert!(Pattern::new("a)|(b").is_err());
        assert!(!Pattern::new("(?x)a # a comment").unwrap().matches("ab"));
    }

    #[test]
    fn the_prefix_stops_before_anything_optional() {
        assert_eq!(Pattern::new("^/api/v?x").unwrap().prefix(), b"/api/");
        assert_eq!(Pattern::new("(?i)api").unwrap().prefix(), b"");
    }
}
