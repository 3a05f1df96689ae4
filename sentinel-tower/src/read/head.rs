//! A request's head, whether or not the request has been taken apart.
//!
//! Closures are shown `Parts`, which a request gives up only by being moved twice. Sparing the other
//! layers that saves 8% of the cost of a `FlowLayer`.

use http::request::Parts;
use http::{Extensions, HeaderMap, Method, Request, Uri};

#[derive(Clone, Copy)]
pub(crate) struct Head<'a> {
    pub(super) method: &'a Method,
    pub(super) uri: &'a Uri,
    pub(super) headers: &'a HeaderMap,
    #[cfg_attr(not(any(feature = "axum-08", feature = "tonic-014")), expect(dead_code))]
    pub(super) extensions: &'a Extensions,
    /// Always there for a layer that has closures to show it to.
    pub(super) parts: Option<&'a Parts>,
}

impl<'a> Head<'a> {
    #[inline]
    pub(crate) fn of_request<B>(request: &'a Request<B>) -> Self {
        let (method, uri) = (request.method(), request.uri());
        Self {
            method,
            uri,
            headers: request.headers(),
            extensions: request.extensions(),
            parts: None,
        }
    }

    #[inline]
    pub(crate) fn of_parts(parts: &'a Parts) -> Self {
        let Parts { method, uri, headers, extensions, .. } = parts;
        Self { method, uri, headers, extensions, parts: Some(parts) }
    }
}
