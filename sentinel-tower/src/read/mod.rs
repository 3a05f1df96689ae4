//! Reads a request: its resource, who sent it, and whatever else a rule asks for.

mod client_ip;
mod extractor;
mod forwarded;
mod framework;
mod head;
mod name;

use std::borrow::Cow;
use std::sync::Arc;

pub use client_ip::{ClientIp, ProxyRangeError};
pub use extractor::Extractor;
pub use forwarded::ProxyHeader;
pub(crate) use head::Head;
use http::header::{CONTENT_TYPE, COOKIE};
use http::request::Parts;
use http::{HeaderMap, HeaderValue};
pub(crate) use name::Naming;
pub use name::UNMATCHED;
use sentinel_core::internal::{
    Address, Attribute, Bound, Kinds, Layered, Request, Value, at_position, bind, cookie_value,
    enter_bound, query_value,
};
use sentinel_core::{Call, Decision, Entry, Sentinel};

type Closure<T> = Arc<dyn Fn(&Parts) -> T + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Reader {
    pub(crate) outbound: bool,
    pub(crate) naming: Naming,
    pub(crate) prefix_method: bool,
    pub(crate) skipped_paths: Vec<String>,
    pub(crate) skip_tests: Vec<Closure<bool>>,
    pub(crate) origin: Option<Extractor>,
    pub(crate) entrance: Option<Extractor>,
    pub(crate) weight: Option<Closure<u32>>,
    pub(crate) priority: Option<Closure<bool>>,
    pub(crate) args: Vec<Extractor>,
    pub(crate) named_args: Vec<(String, Extractor)>,
    pub(crate) client_ip: ClientIp,
    /// These three sum up the rest, so that a request tests little.
    pub(crate) has_closures: bool,
    needs_only_a_name: bool,
    bound: Bound,
}

impl Reader {
    /// Must follow every change of the fields.
    pub(crate) fn sum_up(&mut self, sentinel: &Sentinel) {
        self.bound = match &self.naming {
            Naming::Fixed(name) if !self.prefix_method => bind(sentinel, &self.call(name)),
            _ => Bound::default(),
        };
        let callers = || self.origin.iter().chain(&self.entrance);
        let mut extractors = callers()
            .chain(&self.args)
            .chain(self.named_args.iter().map(|(_, extractor)| extractor));
        let always_calls = matches!(self.naming, Naming::With(_))
            || !self.skip_tests.is_empty()
            || self.weight.is_some()
            || self.priority.is_some();
        self.has_closures =
            always_calls || self.client_ip.has_closure() || extractors.any(Extractor::is_closure);
        self.needs_only_a_name =
            !always_calls && !self.outbound && !self.prefix_method && callers().next().is_none();
    }

    fn call<'a>(&self, name: &'a str) -> Call<'a> {
        if self.outbound { Call::outbound(name) } else { Call::inbound(name) }
    }

    /// The engine's decision on a request. One that the layer skips is admitted as no call.
    #[inline(always)]
    pub(crate) fn decide(&self, sentinel: &Sentinel, kinds: Kinds, head: &Head<'_>) -> Decision {
        let request = Incoming { reader: self, head };
        if !self.skipped_paths.is_empty() && request.has_skipped_path() {
            return Decision::Admitted(Entry::none());
        }
        if !self.needs_only_a_name {
            return self.decide_in_full(sentinel, kinds, &request);
        }
        enter_bound(
            sentinel,
            &Call::inbound(self.naming.inbound(head)),
            Some(&request),
            kinds,
            self.bound,
        )
    }

    #[inline(never)]
    fn decide_in_full(
        &self,
        sentinel: &Sentinel,
        kinds: Kinds,
        request: &Incoming<'_>,
    ) -> Decision {
        let head = request.head;
        if head.parts.is_some_and(|parts| self.skip_tests.iter().any(|skip| skip(parts))) {
            return Decision::Admitted(Entry::none());
        }
        let name = self.naming.name(head, self.outbound);
        let mut buffer = None;
        let name = if self.prefix_method {
            name::with_method(head.method, &name, &mut buffer)
        } else {
            &name
        };
        let mut call = self.call(name);
        let (origin, entrance);
        if let Some(extractor) = &self.origin {
            origin = request.text(extractor);
            call = call.origin(&origin);
        }
        if let Some(extractor) = &self.entrance {
            entrance = request.text(extractor);
            call = call.entrance(&entrance);
        }
        if let Some((weight, parts)) = self.weight.as_ref().zip(head.parts) {
            call = call.weight(weight(parts));
        }
        if let Some((priority, parts)) = self.priority.as_ref().zip(head.parts) {
            call = call.prioritized(priority(parts));
        }
        enter_bound(sentinel, &call, Some(request), kinds, self.bound)
    }
}

/// A request, as one layer reads it.
struct Incoming<'a> {
    reader: &'a Reader,
    head: &'a Head<'a>,
}

impl Incoming<'_> {
    fn has_skipped_path(&self) -> bool {
        let path = self.path();
        self.reader.skipped_paths.iter().any(|skipped| skipped == path)
    }

    /// What `extractor` finds, or an empty text.
    fn text(&self, extractor: &Extractor) -> Cow<'_, str> {
        match extractor.extract(self) {
            None => Cow::Borrowed(""),
            Some(Value::Bytes(bytes)) => String::from_utf8_lossy(bytes),
            Some(value) => {
                value.with_bytes(|bytes| String::from_utf8_lossy(bytes).into_owned()).into()
            }
        }
    }

    /// An outbound request may still carry the extensions of the one that it forwards.
    fn path_parameter(&self, name: &str) -> Option<Value<'_>> {
        if self.reader.outbound { None } else { framework::path_parameter(self.head, name) }
    }
}

impl Request for Incoming<'_> {
    fn path(&self) -> &str {
        if self.reader.outbound { self.head.uri.path() } else { framework::full_path(self.head) }
    }

    fn ip(&self) -> Option<Address> {
        self.reader.client_ip.for_rule(self.head).map(|(ip, prefix)| ip.network(prefix))
    }

    fn attribute(&self, attribute: Attribute<'_>) -> Option<Value<'_>> {
        let (reader, head) = (self.reader, self.head);
        match attribute {
            Attribute::Position(position) => at_position(&reader.args, position)?.extract(self),
            Attribute::Named(name) => {
                match reader.named_args.iter().rfind(|(known, _)| known == name) {
                    Some((_, extractor)) => extractor.extract(self),
                    None => {
                        self.path_parameter(name).or_else(|| self.attribute(Attribute::Query(name)))
                    }
                }
            }
            Attribute::Ip => {
                reader.client_ip.for_rule(head).map(|(ip, prefix)| Value::Ip(ip, prefix))
            }
            Attribute::Host => {
                head.host_header().or_else(|| head.authority()).map(Value::lowercase)
            }
            Attribute::Header(name) => {
                head.headers.get(name).map(|value| Value::Bytes(value.as_bytes()))
            }
            Attribute::Query(name) => query_value(head.uri.query()?, name),
            Attribute::Cookie(name) => head
                .headers
                .get_all(COOKIE)
                .into_iter()
                .find_map(|line| cookie_value(line.as_bytes(), name)),
        }
    }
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
