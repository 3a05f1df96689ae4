//! A service that gets refused requests.

use std::future::poll_fn;

use bytes::Bytes;
use http::{Request, Response};
use http_body::Body;
use sentinel_core::Blocked;
use tower_service::Service;

use self::sealed::{Attempt, Sealed};
use super::RefusalBody;
use crate::BoxError;

/// What a layer does with a refused request whose body is `B`: [`NoFallback`] or a [`FallbackService`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the fallback for requests with a body of `{B}`",
    note = "a fallback is a `Clone + Send` service that takes the same `http::Request<{B}>` as the protected service, and returns an `http::Response` whose body is made of `Bytes`"
)]
pub trait Fallback<B>: Sealed<B> + Clone {}

pub(super) mod sealed {
    use std::pin::Pin;

    use super::{Blocked, RefusalBody, Request, Response};

    /// Gives `None` if the fallback failed.
    #[allow(missing_debug_implementations, reason = "users cannot name it")]
    pub struct Attempt(
        pub(in crate::refusal) Pin<Box<dyn Future<Output = Option<Response<RefusalBody>>> + Send>>,
    );

    pub trait Sealed<B> {
        fn attempt(&self, request: Request<B>, blocked: &Blocked) -> Option<Attempt>;
    }
}

/// Leaves refused requests to the block handler. This is the default.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct NoFallback;

impl<B> Fallback<B> for NoFallback {}

impl<B> Sealed<B> for NoFallback {
    fn attempt(&self, _: Request<B>, _: &Blocked) -> Option<Attempt> {
        None
    }
}

/// The service that was given to a layer's `fallback` method.
#[derive(Clone, Debug)]
pub struct FallbackService<T>(pub(crate) T);

impl<T: Clone, B> Fallback<B> for FallbackService<T> where Self: Sealed<B> {}

impl<T, ReqBody, ResBody> Sealed<ReqBody> for FallbackService<T>
where
    T: Service<Request<ReqBody>, Response = Response<ResBody>, Future: Send>
        + Clone
        + Send
        + 'static,
    ReqBody: Send + 'static,
    ResBody: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    fn attempt(&self, mut request: Request<ReqBody>, blocked: &Blocked) -> Option<Attempt> {
        request.extensions_mut().insert(blocked.clone());
        let mut service = self.0.clone();
        Some(Attempt(Box::pin(async move {
            poll_fn(|cx| service.poll_ready(cx)).await.ok()?;
            Some(service.call(request).await.ok()?.map(RefusalBody::new))
        })))
    }
}
