//! Follows an admitted request to its end: first the response head, then the body.

use std::sync::Arc;

use http::header::CONTENT_LENGTH;
use http::{HeaderMap, Method, Response, StatusCode};
use http_body::{Body, Frame};
use sentinel_core::internal::Layered;
use sentinel_core::{Blocked, Entry};

use crate::refusal::add_quota_headers;
use crate::settings::Settings;
use crate::{Classifier, DefaultClassifier, ResponseBody, scope};

/// A request that the inner service is working on. One that was skipped has no entry.
#[derive(Debug)]
pub(crate) struct Watch {
    pub(crate) entry: Option<Entry>,
    /// Kept only where they differ from the defaults, which spares a shared reference count.
    settings: Option<Arc<Settings>>,
    is_head: bool,
    outbound: bool,
    was_polled: bool,
}

impl Watch {
    #[inline]
    pub(crate) fn new(mut entry: Option<Entry>, settings: &Arc<Settings>, method: &Method) -> Self {
        if let (Some(after), Some(entry)) = (settings.fail_if_cancelled_after, &mut entry) {
            entry.fail_if_cancelled_after(after);
        }
        let (is_head, outbound) = (method == Method::HEAD, settings.reader.outbound);
        let settings =
            (settings.classifier.is_some() || settings.quota_headers).then(|| settings.clone());
        Self { entry, settings, is_head, outbound, was_polled: false }
    }

    /// Behind a `Buffer`, `call` runs on another task, and the outer layers appear only now.
    #[inline]
    pub(crate) fn join_outer_layers(&mut self) {
        if let (false, Some(entry)) =
            (std::mem::replace(&mut self.was_polled, true), &mut self.entry)
        {
            scope::around(|around| {
                if !around.is_empty() {
                    entry.join(around);
                }
            });
        }
    }

    /// Ends the call on the inner service's result, or passes it on to the body.
    #[inline]
    pub(crate) fn conclude<B: Body, E>(
        &mut self,
        result: Result<Response<B>, E>,
    ) -> Result<Response<ResponseBody<B>>, E> {
        let entry = self.entry.take();
        let mut response = match result {
            Ok(response) => response,
            Err(error) => {
                entry.into_iter().for_each(Entry::fail);
                return Err(error);
            }
        };
        let streaming = entry.and_then(|entry| self.read_head(entry, &mut response));
        Ok(response.map(|body| ResponseBody::of_inner(body, streaming.unwrap_or_default())))
    }

    #[inline]
    fn read_head<B: Body>(
        &mut self,
        mut entry: Entry,
        response: &mut Response<B>,
    ) -> Option<Streaming> {
        if let Some(blocked) =
            response.extensions().get::<Blocked>().filter(|blocked| entry.is_refused_by(blocked))
        {
            entry.refuse(blocked);
            return None;
        }
        let (status, settings) = (response.status(), self.settings.take());
        let failed = match settings.as_ref().and_then(|settings| settings.classifier.as_ref()) {
            Some(classifier) => classifier.head_failed(status, response.headers()),
            None => DefaultClassifier.head_failed(status, response.headers()),
        };
        if settings.as_ref().is_some_and(|settings| settings.quota_headers) {
            add_quota_headers(response.headers_mut(), entry.quota());
        }
        // A server drops these bodies unread, and any body once it has sent the declared length.
        let is_bodiless = self.is_head
            || status.is_informational()
            || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
            || response.body().is_end_stream();
        let unread = if is_bodiless { Some(0) } else { declared_length(response) };
        if unread == Some(0) {
            end(entry, failed);
            return None;
        }
        entry.respond(failed);
        Some(Streaming { entry: Some(entry), settings, unread, failed, outbound: self.outbound })
    }
}

/// The length in the headers, else one above 0 in the size hint: an empty body may yet have trailers.
fn declared_length<B: Body>(response: &Response<B>) -> Option<u64> {
    let in_headers = response
        .headers()
        .get(CONTENT_LENGTH)
        .and_then(|length| length.to_str().ok()?.parse().ok());
    in_headers.or_else(|| response.body().size_hint().exact().filter(|length| *length > 0))
}

#[inline]
fn end(entry: Entry, failed: bool) {
    if failed { entry.fail() } else { entry.succeed() }
}

/// A request whose response body is yet to end.
#[derive(Debug, Default)]
pub(crate) struct Streaming {
    pub(crate) entry: Option<Entry>,
    settings: Option<Arc<Settings>>,
    /// The bytes still to come, if that is known.
    unread: Option<u64>,
    failed: bool,
    outbound: bool,
}

impl Streaming {
    /// Notes what the body gave. `is_last` says that it has nothing more.
    #[inline]
    pub(crate) fn see<D: bytes::Buf, E>(
        &mut self,
        frame: Option<&Result<Frame<D>, E>>,
        is_last: bool,
    ) {
        let is_over = match frame {
            None => true,
            Some(Err(_)) => {
                self.failed = true;
                true
            }
            Some(Ok(frame)) => {
                if let (Some(unread), Some(data)) = (&mut self.unread, frame.data_ref()) {
                    *unread = unread.saturating_sub(data.remaining() as u64);
                }
                self.failed |=
                    frame.trailers_ref().is_some_and(|trailers| self.trailers_failed(trailers));
                is_last || frame.is_trailers()
            }
        };
        if let Some(entry) = self.entry.take_if(|_| is_over) {
            end(entry, self.failed);
        }
    }

    fn trailers_failed(&self, trailers: &HeaderMap) -> bool {
        let classifier = self.settings.as_ref().and_then(|settings| settings.classifier.as_deref());
        classifier.unwrap_or(&DefaultClassifier).trailers_failed(trailers)
    }
}

impl Drop for Streaming {
    /// A client often wants only the status. Were that a cancellation, its breaker would count
    /// nothing but the failures.
    #[inline]
    fn drop(&mut self) {
        if let Some(entry) =
            self.entry.take_if(|_| self.failed || self.outbound || self.unread == Some(0))
        {
            end(entry, self.failed);
        }
    }
}
