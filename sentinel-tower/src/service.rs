//! The service that every layer makes.

use std::sync::Arc;
use std::task::{Context, Poll};

use http::{Request, Response};
use http_body::Body;
use sentinel_core::Decision;
use tower_service::Service;

use crate::future::{ResponseFuture, Waiting};
use crate::outcome::Watch;
use crate::queue::Queued;
use crate::read::Head;
use crate::settings::{Copies, Settings};
use crate::{Fallback, NoFallback, ResponseBody, refusal};

/// A service behind one of this crate's layers. Its clones share all state.
///
/// It is a [`Service`] if the inner one is `Clone` and answers with an `http::Response` whose body is
/// an [`http_body::Body`]. It is tonic's `NamedService` only with the feature `tonic-014`.
#[derive(Debug)]
pub struct SentinelService<S, F = NoFallback> {
    inner: S,
    settings: Arc<Settings>,
    /// Only the service that the layer made has these, or they would be the shared count.
    copies: Option<Arc<Copies>>,
    fallback: F,
}

impl<S: Clone, F: Clone> Clone for SentinelService<S, F> {
    #[inline]
    fn clone(&self) -> Self {
        let settings = self
            .copies
            .as_ref()
            .map_or(&self.settings, |copies| copies.for_this_thread(&self.settings));
        Self {
            inner: self.inner.clone(),
            settings: settings.clone(),
            copies: None,
            fallback: self.fallback.clone(),
        }
    }
}

impl<S, F> SentinelService<S, F> {
    pub(crate) fn new(inner: S, settings: Arc<Settings>, copies: Arc<Copies>, fallback: F) -> Self {
        Self { inner, settings, copies: Some(copies), fallback }
    }

    /// The inner service.
    pub fn get_ref(&self) -> &S {
        &self.inner
    }

    /// The inner service, mutably.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.inner
    }

    /// The inner service, without the layer.
    pub fn into_inner(self) -> S {
        self.inner
    }
}

impl<S, F, ReqBody, ResBody> Service<Request<ReqBody>> for SentinelService<S, F>
where
    S: Service<Request<ReqBody>, Response = Response<ResBody>> + Clone,
    F: Fallback<ReqBody>,
    ResBody: Body,
{
    type Response = Response<ResponseBody<ResBody>>;
    type Error = S::Error;
    type Future = ResponseFuture<S, ReqBody, F>;

    #[inline]
    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    #[inline]
    fn call(&mut self, request: Request<ReqBody>) -> Self::Future {
        if self.settings.reader.has_closures {
            return self.call_with_parts(request);
        }
        match self.settings.decide(&Head::of_request(&request)) {
            // `ResponseFuture::call`, spelled out, as passing the request on would copy it.
            Decision::Admitted(mut entry) => {
                let inside = Watch::begin(&mut entry, &self.settings, request.method());
                let future = self.inner.call(request);
                inside.leave(&mut entry);
                ResponseFuture::running(future, Watch::new(entry, &self.settings))
            }
            decision => self.follow(decision, request),
        }
    }
}

impl<S: Clone, F> SentinelService<S, F> {
    /// Closures see `Parts`, which a request gives up only by being moved. Other layers spare that.
    #[inline(never)]
    fn call_with_parts<B>(&mut self, request: Request<B>) -> ResponseFuture<S, B, F>
    where
        S: Service<Request<B>>,
        F: Fallback<B>,
    {
        let (parts, body) = request.into_parts();
        let decision = self.settings.decide(&Head::of_parts(&parts));
        self.follow(decision, Request::from_parts(parts, body))
    }

    #[inline(never)]
    fn follow<B>(&mut self, decision: Decision, request: Request<B>) -> ResponseFuture<S, B, F>
    where
        S: Service<Request<B>>,
        F: Fallback<B>,
    {
        match decision {
            Decision::Admitted(entry) => {
                ResponseFuture::call(&mut self.inner, request, entry, &self.settings)
            }
            Decision::Wait(ticket) => {
                self.give_up_readiness();
                let (inner, settings, fallback) =
                    (self.inner.clone(), self.settings.clone(), self.fallback.clone());
                ResponseFuture::waiting(Waiting::new(
                    Queued::new(ticket),
                    request,
                    inner,
                    settings,
                    fallback,
                ))
            }
            Decision::Blocked(blocked) => {
                self.give_up_readiness();
                ResponseFuture::refused(refusal::refuse(
                    &self.settings.style,
                    &self.fallback,
                    request,
                    blocked,
                ))
            }
        }
    }

    /// A ready service may hold a permit or a buffer's slot. A clone does not, and dropping the
    /// original frees it.
    fn give_up_readiness(&mut self) {
        self.inner = self.inner.clone();
    }
}

#[cfg(feature = "tonic-014")]
impl<S: tonic::server::NamedService, F> tonic::server::NamedService for SentinelService<S, F> {
    const NAME: &'static str = S::NAME;
}
