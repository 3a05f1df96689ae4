//! The requests, and the trivial service that they go to.

use std::cell::Cell;
use std::convert::Infallible;
use std::future::{Ready, ready};
use std::hint::black_box;
use std::net::{Ipv4Addr, SocketAddr};
use std::pin::pin;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};

use axum::body::Body;
use axum::extract::ConnectInfo;
use http::{Request, Response, Uri};
use tower::Service;

/// The resource that most rows call.
pub const PATH: &str = "/api/v1/resource-0007";

pub fn path(number: usize) -> String {
    format!("/api/v1/resource-{number:04}")
}

thread_local! {
    /// The service hands each request back here, so that none is built while the clock runs.
    static RETURNED: Cell<Option<Request<()>>> = const { Cell::new(None) };
}

#[derive(Clone, Copy)]
pub struct Trivial;

impl Service<Request<()>> for Trivial {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Ready<Result<Response<Body>, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<()>) -> Self::Future {
        RETURNED.set(Some(request));
        ready(Ok(Response::default()))
    }
}

/// How one request differs from the next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Traffic {
    /// The same path and no peer address.
    Same,
    /// The same, but expected to be refused, so that each is built anew.
    Refused,
    /// This many paths in turn.
    Paths(usize),
    /// Peer addresses drawn from this many.
    Ips(u32),
}

impl Traffic {
    fn first_request(self) -> Request<()> {
        let mut request = Request::new(());
        *request.uri_mut() = Uri::from_static(PATH);
        if let Self::Ips(_) = self {
            request.extensions_mut().insert(ConnectInfo(SocketAddr::from(([10, 0, 0, 0], 4711))));
        }
        request
    }

    /// A function that sends a number of these requests on one of two connections, and says whether
    /// the last one reached the trivial service.
    ///
    /// As in a server, each connection has a clone of `service` that another thread made, and that
    /// is cloned again for each request.
    pub fn through<S>(self, service: S) -> impl Fn(usize, u32) -> bool + Sync
    where
        S: Service<Request<()>> + Clone + Sync,
    {
        let paths = if let Self::Paths(paths) = self { paths } else { 0 };
        let uris: Vec<Uri> =
            (0..paths).map(|number| Uri::from_static(path(number).leak())).collect();
        let sent = AtomicU32::new(0);
        let connections = [service.clone(), service.clone()];
        move |connection, requests| {
            let (first, cx) =
                (sent.fetch_add(requests, Relaxed), &mut Context::from_waker(Waker::noop()));
            for number in (0..requests).map(|offset| first.wrapping_add(offset)) {
                let returned = RETURNED.take().filter(|_| self != Self::Refused);
                let mut request = returned.unwrap_or_else(|| self.first_request());
                self.vary(&mut request, number, &uris);
                let mut service = black_box(&connections[connection]).clone();
                assert!(matches!(service.poll_ready(cx), Poll::Ready(Ok(()))));
                let mut response = pin!(service.call(black_box(request)));
                while black_box(&response.as_mut().poll(cx)).is_pending() {}
            }
            RETURNED.take().is_some()
        }
    }

    fn vary(self, request: &mut Request<()>, number: u32, uris: &[Uri]) {
        match self {
            Self::Same | Self::Refused => {}
            Self::Paths(paths) => *request.uri_mut() = uris[number as usize % paths].clone(),
            Self::Ips(ips) => {
                let peer =
                    request.extensions_mut().get_mut::<ConnectInfo<SocketAddr>>().expect("a peer");
                peer.0.set_ip(Ipv4Addr::from(number.wrapping_mul(2_654_435_761) % ips).into());
            }
        }
    }
}
