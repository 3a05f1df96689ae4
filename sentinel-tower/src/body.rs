//! The response body.

use std::fmt;
use std::pin::Pin;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use sentinel_core::internal::Inside;

use crate::BoxError;
use crate::outcome::Streaming;

type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

pin_project! {
    /// The inner service's body, or that of a refusal.
    ///
    /// It holds the request's concurrency places until it ends, fails or is dropped, and keeps the
    /// inner body's size hint and trailers.
    pub struct ResponseBody<B> {
        #[pin]
        kind: Kind<B>,
    }
}

pin_project! {
    #[project = Projected]
    enum Kind<B> {
        // Its call ended with the head.
        Unwatched { #[pin] body: B },
        Watched { #[pin] body: B, streaming: Streaming },
        Refusal { body: AnyBody },
    }
}

impl<B> ResponseBody<B> {
    #[inline]
    pub(crate) fn unwatched(body: B) -> Self {
        Self { kind: Kind::Unwatched { body } }
    }

    #[inline]
    pub(crate) fn watched(body: B, streaming: Streaming) -> Self {
        Self { kind: Kind::Watched { body, streaming } }
    }

    pub(crate) fn of_refusal(body: AnyBody) -> Self {
        Self { kind: Kind::Refusal { body } }
    }
}

impl<B: Default> Default for ResponseBody<B> {
    fn default() -> Self {
        Self::unwatched(B::default())
    }
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = BoxError;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        match self.project().kind.project() {
            Projected::Unwatched { body } => body.poll_frame(cx).map_err(Into::into),
            Projected::Watched { mut body, streaming } => {
                let inside = Inside::enter(&mut streaming.entry);
                let poll = body.as_mut().poll_frame(cx);
                inside.leave(&mut streaming.entry);
                let frame = ready!(poll);
                streaming.see(frame.as_ref(), body.is_end_stream());
                Poll::Ready(frame.map(|frame| frame.map_err(Into::into)))
            }
            Projected::Refusal { body } => body.get().as_mut().poll_boxed(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.kind {
            Kind::Unwatched { body } | Kind::Watched { body, .. } => body.is_end_stream(),
            Kind::Refusal { body } => body.get().is_over(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.kind {
            Kind::Unwatched { body } | Kind::Watched { body, .. } => body.size_hint(),
            Kind::Refusal { body } => body.get().size(),
        }
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}

/// A handler's or fallback's body. The mutex is never contended: it lets [`ResponseBody`] be `Sync`
/// though axum's body is not.
pub(crate) struct AnyBody(Mutex<Pin<Box<dyn ErasedBody>>>);

impl AnyBody {
    pub(crate) fn new(
        body: impl Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    ) -> Self {
        Self(Mutex::new(Box::pin(body)))
    }

    fn get(&self) -> MutexGuard<'_, Pin<Box<dyn ErasedBody>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

trait ErasedBody: Send {
    fn poll_boxed(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled;
    fn is_over(&self) -> bool;
    fn size(&self) -> SizeHint;
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>> + Send> ErasedBody for B {
    fn poll_boxed(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        self.poll_frame(cx).map_err(Into::into)
    }

    fn is_over(&self) -> bool {
        self.is_end_stream()
    }

    fn size(&self) -> SizeHint {
        self.size_hint()
    }
}
