//! Which API groups a path belongs to.
//!
//! A tree of path segments narrows all patterns down to the few that could match, so the cost does
//! not grow with the number of groups.

mod glob;
mod normalise;

use std::sync::Arc;

pub use glob::glob_matches;
pub use normalise::normalise_path;

use crate::hash::{self, Map};
use crate::rule::api::ApiFields;
use crate::rule::pattern::{Pattern, Patterns};
use crate::rule::validate::Invalid;
use crate::rule::{Mode, PathPattern};

/// Patterns are indexed by this many segments at most, which bounds the search's recursion. What
/// comes before the first slash is not among them, as it is nearly always empty.
const MAX_DEPTH: usize = 16;

#[derive(Debug)]
pub(crate) struct Group {
    pub(crate) name: Box<str>,
    pub(crate) observes: bool,
    paths: Vec<Matcher>,
    except: Vec<Matcher>,
}

impl Group {
    pub(crate) fn new(fields: &ApiFields, patterns: &mut Patterns) -> Result<Self, Invalid> {
        let mut compile = |field, paths: &[PathPattern]| -> Result<Vec<Matcher>, Invalid> {
            let compile_one = |path: &PathPattern| match path {
                PathPattern::Exact(path) => Ok(Matcher::Exact(path.as_str().into())),
                PathPattern::Glob(glob) => Ok(Matcher::of_glob(glob)),
                PathPattern::Regex(regex) => patterns.compile(field, regex).map(Matcher::Regex),
            };
            paths.iter().map(compile_one).collect()
        };
        Ok(Self {
            name: fields.name.as_str().into(),
            observes: fields.mode == Mode::Observe,
            paths: compile("paths", &fields.paths)?,
            except: compile("except", &fields.except)?,
        })
    }

    /// A group with no name, for an index of something else.
    pub(crate) fn of_glob(glob: &str) -> Self {
        let paths = vec![Matcher::of_glob(glob)];
        Self { name: Box::default(), observes: false, paths, except: Vec::new() }
    }
}

#[derive(Debug)]
enum Matcher {
    Exact(Box<str>),
    /// The commonest glob: a path and all below it.
    Subtree(Box<str>),
    Glob(Box<str>),
    Regex(Arc<Pattern>),
}

impl Matcher {
    fn of_glob(glob: &str) -> Self {
        match glob.strip_suffix("/**") {
            Some(root) if !root.contains(['*', '?']) => Self::Subtree(root.into()),
            _ => Self::Glob(glob.into()),
        }
    }

    fn matches(&self, path: &str) -> bool {
        match self {
            Self::Exact(exact) => **exact == *path,
            // Comparing with an empty text can take 100 ns, as its pointer leads to no page.
            Self::Subtree(root) if root.is_empty() => path.is_empty() || path.starts_with('/'),
            Self::Subtree(root) => path
                .strip_prefix(&**root)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/')),
            Self::Glob(glob) => glob_matches(glob, path),
            Self::Regex(regex) => regex.matches(path),
        }
    }

    /// Segments that every matching path starts with. `None` stands for any one segment.
    fn leading_segments(&self) -> Vec<Option<&[u8]>> {
        let is_slash = |byte: &u8| *byte == b'/';
        match self {
            Self::Exact(path) | Self::Subtree(path) => {
                path.as_bytes().split(is_slash).map(Some).collect()
            }
            Self::Glob(glob) => (glob.split('/').take_while(|segment| *segment != "**"))
                .map(|segment| (!segment.contains(['*', '?'])).then_some(segment.as_bytes()))
                .collect(),
            // The prefix's last segment may go on in the rest of the regex.
            Self::Regex(regex) => {
                let mut segments: Vec<_> = regex.prefix().split(is_slash).map(Some).collect();
                segments.pop();
                segments
            }
        }
    }
}

#[derive(Debug)]
struct Node {
    literal: Map<Box<[u8]>, Node>,
    any: Option<Box<Node>>,
    /// Each a group and one of its `paths`.
    candidates: Vec<(usize, usize)>,
}

impl Node {
    fn new() -> Self {
        Self { literal: hash::map(), any: None, candidates: Vec::new() }
    }

    fn search(&self, rest: Option<&[u8]>, visit: &mut impl FnMut(usize, usize)) {
        self.candidates.iter().for_each(|(group, path)| visit(*group, *path));
        let is_leaf = self.literal.is_empty() && self.any.is_none();
        let Some(rest) = rest.filter(|_| !is_leaf) else { return };
        let (segment, rest) = match rest.iter().position(|byte| *byte == b'/') {
            Some(slash) => (&rest[..slash], Some(&rest[slash + 1..])),
            None => (rest, None),
        };
        for child in [self.literal.get(segment), self.any.as_deref()].into_iter().flatten() {
            child.search(rest, visit);
        }
    }
}

/// Buffers that a thread reuses, so that matching allocates nothing.
#[derive(Debug, Default)]
pub(crate) struct Scratch {
    normalised: String,
    found: Vec<usize>,
}

#[derive(Debug)]
pub(crate) struct ApiIndex {
    groups: Vec<Arc<Group>>,
    root: Node,
}

impl ApiIndex {
    pub(crate) fn new(groups: Vec<Arc<Group>>) -> Self {
        let mut root = Node::new();
        for (number, group) in groups.iter().enumerate() {
            for (position, path) in group.paths.iter().enumerate() {
                let segments = path.leading_segments().into_iter().skip(1).take(MAX_DEPTH);
                let node = segments.fold(&mut root, |node, segment| match segment {
                    Some(segment) => node.literal.entry(segment.into()).or_insert_with(Node::new),
                    None => node.any.get_or_insert_with(|| Box::new(Node::new())),
                });
                node.candidates.push((number, position));
            }
        }
        Self { groups, root }
    }

    /// The positions of the groups that hold `path`, as sent or normalised, in file order.
    pub(crate) fn positions_of<'a>(&self, path: &str, scratch: &'a mut Scratch) -> &'a [usize] {
        let Scratch { normalised, found } = scratch;
        found.clear();
        self.find(path, found);
        // One group for a whole service is common, and leaves nothing more to find.
        let has_the_only_group = self.groups.len() == 1 && !found.is_empty();
        if !has_the_only_group && normalise::may_change(path) {
            normalise_path(path, normalised);
            self.find(normalised, found);
        }
        if found.len() > 1 {
            found.sort_unstable();
            found.dedup();
        }
        found
    }

    /// The same without normalising, as a router matches. A position may come twice.
    pub(crate) fn positions_as_sent<'a>(
        &self,
        path: &str,
        scratch: &'a mut Scratch,
    ) -> &'a [usize] {
        scratch.found.clear();
        self.find(path, &mut scratch.found);
        &scratch.found
    }

    fn find(&self, path: &str, found: &mut Vec<usize>) {
        let after_root = path.split_once('/').map(|(_, rest)| rest.as_bytes());
        self.root.search(after_root, &mut |number, position| {
            let group = &self.groups[number];
            if group.paths[position].matches(path)
                && !group.except.iter().any(|except| except.matches(path))
            {
                found.push(number);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn pattern() -> impl Strategy<Value = PathPattern> {
        prop_oneof![
            "(/[ab]{0,2}){0,3}".prop_map(PathPattern::Exact),
            r"(/([ab?*]{0,2}|\*\*)){0,3}".prop_map(PathPattern::Glob),
            r"(/[ab]{0,2}){0,2}(\.\*|/\?|b\+|\|/a)?".prop_map(PathPattern::Regex),
        ]
    }

    fn index_of(paths: &[PathPattern]) -> ApiIndex {
        let compile = |path: &PathPattern| {
            let fields = ApiFields { paths: vec![path.clone()], ..Default::default() };
            Arc::new(Group::new(&fields, &mut Patterns::default()).unwrap())
        };
        ApiIndex::new(paths.iter().map(compile).collect())
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_tree_finds_what_trying_every_pattern_finds(
            paths in prop::collection::vec(pattern(), 1..8),
            path in "(/[ab]{0,2}){0,4}",
        ) {
            let (index, mut found) = (index_of(&paths), Vec::new());
            index.find(&path, &mut found);
            found.sort();
            let matching = |number: &usize| match &paths[*number] {
                PathPattern::Glob(glob) => glob_matches(glob, &path),
                PathPattern::Exact(_) | PathPattern::Regex(_) => {
                    index.groups[*number].paths[0].matches(&path)
                }
            };
            prop_assert_eq!(found, (0..index.groups.len()).filter(matching).collect::<Vec<_>>());
        }
    }
}
