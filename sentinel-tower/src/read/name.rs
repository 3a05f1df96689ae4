//! A request's resource name.

use std::borrow::Cow;
use std::sync::Arc;

use http::Method;
use http::request::Parts;
use sentinel_core::internal::{self, counted_method};
use smallvec::SmallVec;

use super::framework;
use super::head::Head;
use super::headers::{grpc_content_type, host};

/// The one name of all requests that axum matched to no route: those for a fallback or a nested service.
pub const UNMATCHED: &str = internal::UNMATCHED;

type NameFn = dyn Fn(&Parts) -> Cow<'_, str> + Send + Sync;

#[derive(Clone, Default)]
pub(crate) enum Naming {
    #[default]
    ByRequest,
    Fixed(String),
    With(Arc<NameFn>),
}

impl Naming {
    pub(super) fn origin_of_name(&self, route: Option<&str>) -> internal::Naming {
        match (self, route) {
            (Self::Fixed(_) | Self::With(_), _) => internal::Naming::ByChoice,
            (Self::ByRequest, Some(_)) => internal::Naming::ByRoute,
            (Self::ByRequest, None) => internal::Naming::ForLackOfARoute,
        }
    }

    /// `route` is the one that axum has matched.
    #[inline]
    pub(super) fn name<'a>(
        &'a self,
        head: &Head<'a>,
        route: Option<&'a str>,
        outbound: bool,
    ) -> Cow<'a, str> {
        match self {
            Self::Fixed(name) => name.into(),
            Self::With(name) => head.parts.map_or("".into(), |parts| name(parts)),
            Self::ByRequest if outbound => outbound_name(head),
            Self::ByRequest => inbound_name(head, route).into(),
        }
    }
}

#[inline]
fn inbound_name<'a>(head: &Head<'a>, route: Option<&'a str>) -> &'a str {
    match route {
        Some(route) if is_tonic_service(route, head) => head.uri.path(),
        Some(route) => route,
        None if framework::was_routed(head) => UNMATCHED,
        None => head.uri.path(),
    }
}

/// Whether this is the route that tonic gives a service: `/package.Service/{*rest}`, or any such
/// name under tonic's own server. No header has a say, or a client could choose its name.
#[inline]
fn is_tonic_service(route: &str, head: &Head<'_>) -> bool {
    let Some(service) = route.strip_suffix("/{*rest}").and_then(|route| route.rsplit('/').next())
    else {
        return false;
    };
    let is_name =
        service.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.'));
    let is_conventional = service
        .rsplit_once('.')
        .is_some_and(|(_, name)| name.starts_with(|c: char| c.is_ascii_uppercase()));
    is_name && (is_conventional || framework::is_served_by_tonic(head))
}

fn outbound_name<'a>(head: &Head<'a>) -> Cow<'a, str> {
    let host = host(head).filter(|_| grpc_content_type(head.headers).is_none());
    host.map_or(head.uri.path().into(), String::from_utf8_lossy)
}

/// `name` after the method, written to `buffer`. Unmatched requests keep their one name.
pub(super) fn with_method<'a>(
    method: &Method,
    name: &'a str,
    buffer: &'a mut Option<SmallVec<[u8; 256]>>,
) -> &'a str {
    if name == UNMATCHED {
        return name;
    }
    let buffer = buffer.insert(SmallVec::new());
    for part in [counted_method(method.as_str()), ":", name] {
        buffer.extend_from_slice(part.as_bytes());
    }
    str::from_utf8(buffer).unwrap_or(name)
}
