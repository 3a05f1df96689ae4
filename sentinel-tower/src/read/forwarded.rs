//! The headers in which proxies record a request's way.
//!
//! They are read from the right, where our own proxies wrote, so nothing that a client puts on the
//! left can change how that end is read.

use std::net::{IpAddr, SocketAddr};

use http::header::FORWARDED;
use http::{HeaderMap, HeaderName};

static X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

/// The one header that your proxies write. Any other may have come from the client.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProxyHeader {
    /// `X-Forwarded-For`.
    XForwardedFor,
    /// `Forwarded`, of RFC 7239.
    Forwarded,
    /// A header with one address, such as `X-Real-IP` or `CF-Connecting-IP`.
    Single(HeaderName),
}

impl ProxyHeader {
    /// The hops from the nearest to the farthest, with `None` for one that cannot be read.
    pub(super) fn hops<'a>(
        &self,
        headers: &'a HeaderMap,
    ) -> impl Iterator<Item = Option<IpAddr>> + use<'a> {
        let (name, most) = match self {
            Self::XForwardedFor => (&X_FORWARDED_FOR, usize::MAX),
            Self::Forwarded => (&FORWARDED, usize::MAX),
            Self::Single(name) => (name, 1),
        };
        let has_parameters = *self == Self::Forwarded;
        (headers.get_all(name).into_iter().rev())
            .flat_map(|line| rsplit_unquoted(line.as_bytes(), b','))
            .map(move |hop| address(if has_parameters { for_parameter(hop)? } else { hop }))
            .take(most)
    }
}

fn for_parameter(hop: &[u8]) -> Option<&[u8]> {
    let value = rsplit_unquoted(hop, b';').find_map(|pair| {
        let (name, value) = pair.split_at_checked(4)?;
        name.eq_ignore_ascii_case(b"for=").then_some(value)
    })?;
    Some(value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\"")).unwrap_or(value))
}

/// An address with or without brackets and a port, which RFC 7239 lets a proxy obfuscate.
fn address(node: &[u8]) -> Option<IpAddr> {
    let node = str::from_utf8(node).ok()?;
    node.parse().ok().or_else(|| node.parse::<SocketAddr>().ok().map(|socket| socket.ip())).or_else(
        || {
            let host = node.split_once(":_").map_or(node, |(host, _)| host);
            host.strip_prefix('[')
                .and_then(|host| host.strip_suffix(']'))
                .unwrap_or(host)
                .parse()
                .ok()
        },
    )
}

/// The trimmed items of a list that are not empty, last first. A separator in quotes is text.
fn rsplit_unquoted(list: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(list);
    let items = std::iter::from_fn(move || {
        let (text, mut quoted) = (rest?, false);
        let cut = (0..text.len()).rev().find(|&at| {
            let is_escaped =
                || text[..at].iter().rev().take_while(|byte| **byte == b'\\').count() % 2 == 1;
            quoted ^= text[at] == b'"' && !is_escaped();
            text[at] == separator && !quoted
        });
        rest = cut.map(|at| &text[..at]);
        Some(text[cut.map_or(0, |at| at + 1)..].trim_ascii())
    });
    items.filter(|item| !item.is_empty())
}
