//! Follows an admitted request to its response head.

use std::sync::Arc;

use http::header::CONTENT_LENGTH;
use http::{HeaderMap, Method, Response, StatusCode};
use http_body::Body;
use sentinel_core::internal::{Inside, Layered};
use sentinel_core::{Blocked, Entry};

use crate::refusal::add_quota_headers;
use crate::settings::Settings;
use crate::streaming::{Streaming, end};
use crate::{Classifier, DefaultClassifier, ResponseBody};

/// A request that the inner service is working on. One that was skipped has an entry for no call.
#[derive(Debug)]
pub(crate) struct Watch {
    pub(crate) entry: Entry,
    /// Kept only where they differ from the defaults, which spares a shared reference count.
    settings: Option<Arc<Settings>>,
}

impl Watch {
    /// Prepares an admitted call, and goes inside it for the inner service's `call`.
    #[inline(always)]
    pub(crate) fn begin(entry: &mut Entry, settings: &Settings, method: &Method) -> Inside {
        if matches!(*method, Method::HEAD) {
            entry.expect_no_body();
        }
        if let Some(after) = settings.fail_if_cancelled_after {
            entry.fail_if_cancelled_after(after);
        }
        Inside::enter(entry)
    }

    #[inline(always)]
    pub(crate) fn new(entry: Entry, settings: &Arc<Settings>) -> Self {
        let settings = (settings.classifier.is_some() || settings.style.quota_headers)
            .then(|| settings.clone());
        Self { entry, settings }
    }

    /// Ends the call on the response's head, or else leaves it to the body.
    #[inline(always)]
    pub(crate) fn conclude<B: Body>(
        &mut self,
        mut response: Response<B>,
    ) -> Response<ResponseBody<B>> {
        if let Some(blocked) = response.extensions().get::<Blocked>() {
            self.entry.refuse_if_inner(blocked);
        }
        let status = response.status();
        let failed = match &self.settings {
            Some(settings) => self.read_by(settings, status, response.headers_mut()),
            None => DefaultClassifier.head_failed(status, response.headers()),
        };
        // A server drops these bodies unread, and any body once it has sent the declared length.
        let is_bodiless = response.body().is_end_stream()
            || !self.entry.expects_body()
            || status.is_informational()
            || matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
        let unread = if is_bodiless { Some(0) } else { declared_length(&response) };
        if unread == Some(0) {
            end(&mut self.entry, failed);
            return response.map(ResponseBody::unwatched);
        }
        self.entry.respond(failed);
        let (entry, settings) = (self.entry.take(), self.settings.take());
        response
            .map(|body| ResponseBody::watched(body, Streaming { entry, settings, unread, failed }))
    }

    /// Classifies the head and adds to it, as the layer's options say.
    fn read_by(&self, settings: &Settings, status: StatusCode, headers: &mut HeaderMap) -> bool {
        let failed = self.entry.is_some() && settings.classifier().head_failed(status, headers);
        if settings.style.quota_headers {
            add_quota_headers(headers, self.entry.quota());
        }
        failed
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
