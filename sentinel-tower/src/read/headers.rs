//! Single facts in a request's headers.

use crate::read::head::Head;
use http::header::{CONTENT_TYPE, HOST};
use http::{HeaderMap, HeaderValue};

/// The URI's authority, without any credentials.
pub(super) fn authority<'a>(head: &Head<'a>) -> Option<&'a [u8]> {
    head.uri.authority()?.as_str().rsplit('@').next().map(str::as_bytes)
}

pub(super) fn host_header<'a>(head: &Head<'a>) -> Option<&'a [u8]> {
    head.headers.get(HOST).map(HeaderValue::as_bytes)
}

/// The content type to answer in, if these are the headers of a gRPC or gRPC-Web request.
pub(crate) fn grpc_content_type(headers: &HeaderMap) -> Option<&'static str> {
    let sent =
        headers.get(CONTENT_TYPE)?.as_bytes().split(|byte| matches!(byte, b'+' | b';')).next()?;
    let known = ["application/grpc", "application/grpc-web", "application/grpc-web-text"];
    known.into_iter().find(|known| known.as_bytes().eq_ignore_ascii_case(sent))
}

/// Never 0, which would let a client pass every rate rule.
pub(crate) fn weight(header: Option<&HeaderValue>) -> u32 {
    let number = header.and_then(|value| value.to_str().ok()?.trim().parse::<u128>().ok());
    number.map_or(1, |number| number.try_into().unwrap_or(u32::MAX).max(1))
}

pub(crate) fn flag(header: Option<&HeaderValue>) -> bool {
    header.is_some_and(|value| value == "1" || value.as_bytes().eq_ignore_ascii_case(b"true"))
}
