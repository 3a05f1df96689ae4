//! What axum and tonic leave in a request's extensions. Without their features there is nothing.

use std::net::SocketAddr;

use crate::read::head::Head;
use sentinel_core::internal::Address;

pub(super) use self::axum_08::{full_path, matched_route, path_parameter, was_routed};

/// The address of the socket's other end.
#[inline]
pub(super) fn peer(head: &Head<'_>) -> Option<Address> {
    if let Some(socket) = axum_08::peer(head) {
        return Some(socket.ip().into());
    }
    Some(tonic_peer(head)??.ip().into())
}

pub(super) fn is_served_by_tonic(head: &Head<'_>) -> bool {
    tonic_peer(head).is_some()
}

/// What tonic's server knows of the peer, if the request came through it.
#[cfg(feature = "tonic-014")]
fn tonic_peer(head: &Head<'_>) -> Option<Option<SocketAddr>> {
    head.extensions.get().map(tonic::transport::server::TcpConnectInfo::remote_addr)
}

#[cfg(not(feature = "tonic-014"))]
fn tonic_peer(_: &Head<'_>) -> Option<Option<SocketAddr>> {
    None
}

#[cfg(feature = "axum-08")]
mod axum_08 {
    use std::net::SocketAddr;

    use crate::read::head::Head;
    use axum::extract::connect_info::MockConnectInfo;
    use axum::extract::{ConnectInfo, MatchedPath, OriginalUri};
    use sentinel_core::internal::Value;

    #[inline]
    pub(crate) fn matched_route<'a>(head: &Head<'a>) -> Option<&'a str> {
        head.extensions.get().map(MatchedPath::as_str)
    }

    #[inline]
    pub(crate) fn was_routed(head: &Head<'_>) -> bool {
        head.extensions.get::<OriginalUri>().is_some()
    }

    /// The path before any nested router cut its prefix off.
    #[inline]
    pub(crate) fn full_path<'a>(head: &Head<'a>) -> &'a str {
        head.extensions.get::<OriginalUri>().map_or(head.uri, |original| &original.0).path()
    }

    #[inline]
    pub(super) fn peer<'a>(head: &Head<'a>) -> Option<&'a SocketAddr> {
        let real = head.extensions.get::<ConnectInfo<SocketAddr>>().map(|info| &info.0);
        real.or_else(|| Some(&head.extensions.get::<MockConnectInfo<SocketAddr>>()?.0))
    }

    /// Lays the route over the path, as axum gives its parameters only to an async extractor that allocates.
    pub(crate) fn path_parameter<'a>(route: &str, path: &'a str, name: &str) -> Option<Value<'a>> {
        let mut rest = path;
        for pattern in route.split('/') {
            let (segment, after) = rest.split_once('/').unwrap_or((rest, ""));
            if let Some((prefix, parameter, suffix)) = split_parameter(pattern) {
                match parameter.strip_prefix('*') {
                    Some(tail) if tail == name => return rest.strip_prefix(prefix).map(decode),
                    None if parameter == name => {
                        return segment.strip_prefix(prefix)?.strip_suffix(suffix).map(decode);
                    }
                    _ => {}
                }
            }
            rest = after;
        }
        None
    }

    fn split_parameter(pattern: &str) -> Option<(&str, &str, &str)> {
        let (prefix, rest) = pattern.split_once('{')?;
        let (name, suffix) = rest.split_once('}')?;
        Some((prefix, name, suffix))
    }

    fn decode(text: &str) -> Value<'_> {
        match text.contains('%') {
            true => Value::Owned(percent_encoding::percent_decode_str(text).collect()),
            false => Value::Bytes(text.as_bytes()),
        }
    }
}

#[cfg(not(feature = "axum-08"))]
mod axum_08 {
    use std::net::SocketAddr;

    use crate::read::head::Head;
    use sentinel_core::internal::Value;

    pub(crate) fn matched_route<'a>(_: &Head<'a>) -> Option<&'a str> {
        None
    }

    pub(crate) fn was_routed(_: &Head<'_>) -> bool {
        false
    }

    #[inline]
    pub(crate) fn full_path<'a>(head: &Head<'a>) -> &'a str {
        head.uri.path()
    }

    pub(super) fn peer<'a>(_: &Head<'a>) -> Option<&'a SocketAddr> {
        None
    }

    pub(crate) fn path_parameter<'a>(_: &str, _: &'a str, _: &str) -> Option<Value<'a>> {
        None
    }
}
