//! The service that every layer makes.

use std::sync::Arc;
use std::task::{Context, Poll};

use http::{Request, Response};
use http_body::Body;
use sentinel_core::Decision;
use tower_service::Service;

use crate::future::{ResponseFuture, Waiting};
use crate::read::Head;
use crate::settings::Settings;
use crate::{Fallback, NoFallback, ResponseBody};

/// A service behind one of this crate's layers. Its clones share all state.
///
/// It is a [`Service`] if the inner one is `Clone` and answers with an `http::Response` whose body is
/// an [`http_body::Body`]. It is tonic's `NamedService` only with the feature `tonic-014`.
#[derive(Clone, Debug)]
pub struct SentinelService<S, F = NoFallback> {
    inner: S,
    settings: Arc<Settings>,
    fallback: F,
}

impl<S, F> SentinelService<S, F> {
    pub(crate) fn new(inner: S, settings: Arc<Settings>, fallback: F) -> Self {
        Self { inner, settings, fallback }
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
        if self.settings.has_closures {
            let (parts, body) = request.into_parts();
            let decision = self.settings.decide(&Head::of_parts(&parts));
            return self.follow(decision, Request::from_parts(parts, body));
        }
        let decision = self.settings.decide(&Head::of_request(&request));
        self.follow(decision, request)
    }
}

impl<S: Clone, F: Clone> SentinelService<S, F> {
    #[inline]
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
                let Self { inner, settings, fallback } = self.clone();
                let waiting = Waiting::new(ticket, request, inner, settings, fallback);
                ResponseFuture::waiting(waiting)
            }
            Decision::Blocked(blocked) => {
                self.give_up_readiness();
                ResponseFuture::refused(self.settings.refuse(&self.fallback, request, blocked))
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
