//! Finds the rules that name a route which a request's path fits, though the request has another name.

use std::sync::Arc;

use crate::api::{ApiIndex, Group, Scratch};
use crate::check::{CompiledRule, Warning};
use crate::request::{Naming, Request};

/// The rules whose resource looks like a route, indexed as API groups are.
#[derive(Debug)]
pub(crate) struct Routes {
    index: ApiIndex,
    rules: Vec<Arc<CompiledRule>>,
}

impl Routes {
    /// A rule that calls have reached needs no watching.
    pub(super) fn new<'a>(rules: impl Iterator<Item = &'a Arc<CompiledRule>>) -> Self {
        let unreached = rules.filter(|rule| !rule.state.warnings.has_been_reached());
        let (groups, rules) = unreached
            .filter_map(|rule| {
                let (_, route) = split_method(rule.rule.resource()?);
                let is_route =
                    route.starts_with('/') && rule.pattern.is_none() && rule.group.is_none();
                is_route.then(|| (Arc::new(Group::of_glob(&as_glob(route))), rule.clone()))
            })
            .unzip();
        Self { index: ApiIndex::new(groups), rules }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    /// The rules that were probably meant for `request`, which was named `name`.
    #[cold]
    pub(crate) fn misnamed(
        &self,
        request: &dyn Request,
        name: &str,
        scratch: &mut Scratch,
    ) -> Option<Box<Misnamed>> {
        let (path, naming) = (request.path(), request.naming());
        if naming == Naming::ByChoice {
            return None;
        }
        let fitting = self.index.positions_as_sent(path, scratch).iter().map(|at| &self.rules[*at]);
        let meant = fitting.filter(|rule| {
            let wanted = rule.rule.resource().unwrap_or_default();
            let ((its_method, its_route), (method, route)) =
                (split_method(wanted), split_method(name));
            let is_for_another_method = method.zip(its_method).is_some_and(|(a, b)| a != b);
            let is_another_route = naming == Naming::ByRoute && is_narrower(route, its_route);
            wanted != name
                && !is_for_another_method
                && !is_another_route
                && !rule.state.warnings.has_been_reached()
                && !rule.state.warnings.has_given(Warning::Misnamed)
        });
        let rules: Vec<_> = meant.cloned().collect();
        (!rules.is_empty())
            .then(|| Box::new(Misnamed { rules, name: name.chars().take(200).collect(), naming }))
    }
}

/// A request that seems to have missed its rules.
#[derive(Debug)]
pub(crate) struct Misnamed {
    rules: Vec<Arc<CompiledRule>>,
    name: String,
    naming: Naming,
}

impl Misnamed {
    /// Warns of each rule that has still not been reached.
    #[cold]
    pub(crate) fn warn(&self) {
        let remedy = if self.naming == Naming::ByRoute {
            "give the rule that name"
        } else {
            "the layer saw no matched route, so add it with `Router::layer` to the router that has \
             the route, and not around that router or outside its `nest_service`"
        };
        for rule in self.rules.iter().filter(|rule| !rule.state.warnings.has_been_reached()) {
            let text = format_args!(
                "a request's path fits this rule's route, but the request is named {:?}: {remedy}",
                self.name
            );
            rule.warn(Warning::Misnamed, text);
        }
    }
}

/// `GET:/orders` has a method, and `/orders` has none.
fn split_method(name: &str) -> (Option<&str>, &str) {
    match name.split_once(':') {
        Some((method, route)) if method.bytes().all(|byte| byte.is_ascii_uppercase()) => {
            (Some(method), route)
        }
        Some(_) | None => (None, name),
    }
}

/// In axum's spelling, or in one that people carry over from other routers.
fn is_parameter(segment: &str) -> bool {
    segment.contains(['{', '*']) || segment.starts_with(':')
}

fn as_glob(route: &str) -> String {
    let as_glob = |segment| match segment {
        "**" => "**",
        // A router's parameters are never empty.
        _ if str::starts_with(segment, "{*") => "?*/**",
        _ if is_parameter(segment) => "?*",
        _ => segment,
    };
    route.split('/').map(as_glob).collect::<Vec<_>>().join("/")
}

/// Whether a router could have both routes and prefer the first, as with `/users/me` and `/users/{id}`.
fn is_narrower(route: &str, other: &str) -> bool {
    let width =
        |segment: &str| u8::from(is_parameter(segment)) + u8::from(segment.starts_with("{*"));
    route.split('/').zip(other.split('/')).any(|(ours, theirs)| width(ours) < width(theirs))
}
