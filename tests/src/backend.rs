//! A service that does what each request's query says.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::task::{Context, Poll};

use axum::body::Body;
use futures_util::future::BoxFuture;
use futures_util::{StreamExt, stream};
use http::{Request, Response};
use tokio::sync::watch;
use tower::{BoxError, Service};

/// Follows the steps of a query such as `?sleep=10&status=500`.
///
/// `hold` waits for [`release`](Self::release), `err` and `panic` do so, `stream` sends a chunk and
/// ends on release, and `broken` sends a chunk and then an error.
#[derive(Clone, Debug, Default)]
pub struct Backend {
    calls: Arc<AtomicUsize>,
    released: watch::Sender<bool>,
}

impl Backend {
    /// How many requests have reached it.
    pub fn calls(&self) -> usize {
        self.calls.load(SeqCst)
    }

    /// Lets held requests and streams finish, from now on.
    pub fn release(&self) {
        self.released.send_replace(true);
    }

    /// The same as an axum handler, in which an error is a 502.
    pub fn handler(&self) -> axum::routing::MethodRouter {
        let backend = self.clone();
        axum::routing::any(async move |request: Request<Body>| {
            backend.clone().call(request).await.map_err(|_| http::StatusCode::BAD_GATEWAY)
        })
    }

    async fn until_released(self) {
        let _ = self.released.subscribe().wait_for(|released| *released).await;
    }

    async fn follow(self, query: String) -> Result<Response<Body>, BoxError> {
        let mut response = Response::new(Body::from("ok"));
        let chunk = || stream::once(async { Ok::<_, BoxError>("chunk") });
        for step in query.split('&') {
            match step.split_once('=').unwrap_or((step, "")) {
                ("sleep", millis) => tokio::time::sleep(crate::ms(millis.parse()?)).await,
                ("status", code) => *response.status_mut() = code.parse()?,
                ("hold", _) => self.clone().until_released().await,
                ("err", _) => return Err("the backend failed".into()),
                ("panic", _) => panic!("the backend panicked, as asked"),
                ("stream", _) => {
                    let last = stream::once(self.clone().until_released()).map(|()| Ok("end"));
                    *response.body_mut() = Body::from_stream(chunk().chain(last));
                }
                ("broken", _) => {
                    let last =
                        stream::once(self.clone().until_released()).map(|()| Err("broken".into()));
                    *response.body_mut() = Body::from_stream(chunk().chain(last));
                }
                _ => {}
            }
        }
        Ok(response)
    }
}

impl Service<Request<Body>> for Backend {
    type Response = Response<Body>;
    type Error = BoxError;
    type Future = BoxFuture<'static, Result<Response<Body>, BoxError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        self.calls.fetch_add(1, SeqCst);
        Box::pin(self.clone().follow(request.uri().query().unwrap_or_default().to_owned()))
    }
}
