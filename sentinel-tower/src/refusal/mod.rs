//! Turns a refusal into a response.

mod fallback;
mod handler;
mod headers;
mod standard;

use std::task::{Context, Poll, ready};

pub use fallback::{Fallback, FallbackService, NoFallback};
pub(crate) use handler::AnyHandler;
pub use handler::{BlockHandler, PerRouteHandler};
pub(crate) use headers::add_quota_headers;
use http::{Request, Response, StatusCode};
use sentinel_core::Blocked;
pub use standard::{DefaultHandler, ProblemDetailsHandler, RedirectHandler};

use self::fallback::sealed::Attempt;
use crate::body::AnyBody;
use crate::settings::Settings;

/// The response to a refused request, once any fallback has had its turn.
pub(crate) struct Refusal(Option<Box<Pending>>);

struct Pending {
    response: Response<AnyBody>,
    attempt: Option<Attempt>,
    blocked: Blocked,
}

#[cold]
pub(crate) fn refuse<B>(
    settings: &Settings,
    fallback: &impl Fallback<B>,
    request: Request<B>,
    blocked: Blocked,
) -> Refusal {
    let (head, body) = request.into_parts();
    let mut response = settings.handler.refuse(&head, &blocked);
    if matches!(response.status(), StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE)
    {
        headers::add_retry_after(response.headers_mut(), &blocked);
    }
    if settings.quota_headers {
        add_quota_headers(response.headers_mut(), blocked.quota());
    }
    let attempt = fallback.attempt(Request::from_parts(head, body), &blocked);
    Refusal(Some(Box::new(Pending { response, attempt, blocked })))
}

impl Refusal {
    pub(crate) fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Response<AnyBody>> {
        let mut served = None;
        if let Some(attempt) = self.0.as_mut().and_then(|pending| pending.attempt.as_mut()) {
            served = ready!(attempt.0.as_mut().poll(cx));
        }
        let Some(pending) = self.0.take() else { return Poll::Pending };
        let mut response = served.unwrap_or(pending.response);
        // The mark by which outer layers know to hand back what they took.
        response.extensions_mut().insert(pending.blocked);
        Poll::Ready(response)
    }
}
