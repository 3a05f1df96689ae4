//! The response body.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;
use sentinel_core::internal::LayerEntry;

use crate::streaming::Streaming;
use crate::{BoxError, RefusalBody};

pin_project! {
    /// The inner service's body, or that of a refusal.
    ///
    /// It holds the request's concurrency permits until it ends, fails or is dropped, and keeps the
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
        Refusal { body: RefusalBody },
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

    pub(crate) fn of_refusal(body: RefusalBody) -> Self {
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
    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        match self.project().kind.project() {
            Projected::Unwatched { body } => body.poll_frame(cx).map_err(Into::into),
            Projected::Watched { mut body, streaming } => {
                let inside = streaming.entry.inside();
                let poll = body.as_mut().poll_frame(cx);
                inside.leave();
                let Poll::Ready(frame) = poll else {
                    streaming.stall();
                    return Poll::Pending;
                };
                streaming.see(frame.as_ref(), body.is_end_stream());
                Poll::Ready(frame.map(|frame| frame.map_err(Into::into)))
            }
            Projected::Refusal { body } => Pin::new(body).poll_frame(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        match &self.kind {
            Kind::Unwatched { body } | Kind::Watched { body, .. } => body.is_end_stream(),
            Kind::Refusal { body } => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match &self.kind {
            Kind::Unwatched { body } | Kind::Watched { body, .. } => body.size_hint(),
            Kind::Refusal { body } => body.size_hint(),
        }
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}
