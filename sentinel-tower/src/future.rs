//! The future of one request.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use http::{Request, Response};
use http_body::Body;
use pin_project_lite::pin_project;
use sentinel_core::internal::LayerEntry;
use sentinel_core::{Entry, Ticket};
use tower_service::Service;

use crate::outcome::Watch;
use crate::queue::Queued;
use crate::refusal::Refusal;
use crate::settings::Settings;
use crate::{Fallback, NoFallback, ResponseBody};

pin_project! {
    /// The future of [`SentinelService`](crate::SentinelService).
    ///
    /// Dropping it at any point frees what the request holds.
    pub struct ResponseFuture<S, B, F = NoFallback>
    where
        S: Service<Request<B>>,
    {
        #[pin]
        state: State<S::Future, Waiting<S, B, F>>,
    }
}

pin_project! {
    #[project = Projected]
    enum State<Inner, W> {
        // The inner future is first, so that it is dropped before its permits are released.
        Running { #[pin] future: Inner, watch: Watch },
        // Boxed, as few requests wait and all would carry its size.
        Waiting { waiting: Box<W> },
        Refused { refusal: Refusal },
    }
}

/// A request between its arrival and the inner service's readiness.
pub(crate) struct Waiting<S, B, F> {
    queued: Queued,
    admitted: Entry,
    request: Option<Request<B>>,
    inner: S,
    settings: Arc<Settings>,
    fallback: F,
}

impl<S, B, F> Waiting<S, B, F> {
    pub(crate) fn new(
        ticket: Ticket,
        request: Request<B>,
        inner: S,
        settings: Arc<Settings>,
        fallback: F,
    ) -> Self {
        let (queued, admitted) = (Queued::new(ticket), Entry::none());
        Self { queued, admitted, request: Some(request), inner, settings, fallback }
    }
}

impl<S: Service<Request<B>>, B, F: Fallback<B>> Waiting<S, B, F> {
    /// What the future becomes when the wait is over.
    #[cold]
    fn poll_next(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<Result<ResponseFuture<S, B, F>, S::Error>> {
        let mut refused = None;
        if !self.admitted.is_some() {
            match ready!(Pin::new(&mut self.queued).poll(cx)) {
                Ok(entry) => self.admitted = entry,
                Err(blocked) => refused = Some(blocked),
            }
        }
        if refused.is_none()
            && let Err(error) = ready!(self.inner.poll_ready(cx))
        {
            self.admitted.take().fail();
            return Poll::Ready(Err(error));
        }
        let Some(request) = self.request.take() else { return Poll::Pending };
        Poll::Ready(Ok(match refused {
            Some(blocked) => {
                ResponseFuture::refused(self.settings.refuse(&self.fallback, request, blocked))
            }
            None => {
                ResponseFuture::call(&mut self.inner, request, self.admitted.take(), &self.settings)
            }
        }))
    }
}

impl<S: Service<Request<B>>, B, F> ResponseFuture<S, B, F> {
    #[inline]
    pub(crate) fn call(
        inner: &mut S,
        request: Request<B>,
        entry: Entry,
        settings: &Arc<Settings>,
    ) -> Self {
        let mut watch = Watch::new(entry, settings, request.method());
        let inside = watch.entry.inside();
        let future = inner.call(request);
        inside.leave();
        Self { state: State::Running { future, watch } }
    }

    #[cold]
    pub(crate) fn waiting(waiting: Waiting<S, B, F>) -> Self {
        Self { state: State::Waiting { waiting: Box::new(waiting) } }
    }

    pub(crate) fn refused(refusal: Refusal) -> Self {
        Self { state: State::Refused { refusal } }
    }
}

impl<S, F, ReqBody, ResBody> Future for ResponseFuture<S, ReqBody, F>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>>,
    F: Fallback<ReqBody>,
    ResBody: Body,
{
    type Output = Result<Response<ResponseBody<ResBody>>, S::Error>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        loop {
            match self.as_mut().project().state.project() {
                Projected::Running { future, watch } => {
                    let inside = watch.entry.inside();
                    let poll = future.poll(cx);
                    inside.leave();
                    return match poll {
                        Poll::Ready(Ok(response)) => Poll::Ready(Ok(watch.conclude(response))),
                        Poll::Ready(Err(error)) => {
                            watch.entry.take().fail();
                            Poll::Ready(Err(error))
                        }
                        Poll::Pending => Poll::Pending,
                    };
                }
                Projected::Waiting { waiting } => {
                    let next = ready!(waiting.poll_next(cx))?;
                    self.set(next);
                }
                Projected::Refused { refusal } => {
                    return refusal
                        .poll(cx)
                        .map(|response| Ok(response.map(ResponseBody::of_refusal)));
                }
            }
        }
    }
}

impl<S: Service<Request<B>>, B, F> fmt::Debug for ResponseFuture<S, B, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = match self.state {
            State::Running { .. } => "running",
            State::Waiting { .. } => "waiting",
            State::Refused { .. } => "refused",
        };
        f.debug_tuple("ResponseFuture").field(&state).finish()
    }
}
