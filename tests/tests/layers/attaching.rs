use std::convert::Infallible;
use std::net::SocketAddr;

use axum::Router;
use axum::routing::get as get_route;
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use sentinel_tests::{Backend, call, engine, get, resource_names, serve};
use sentinel_tower::{
    FlowLayer, ResponseBody, ResponseFuture, SentinelLayer, SentinelService, UNMATCHED,
};
use tower::{Layer, ServiceBuilder};

fn five_a_minute() -> FlowLayer {
    FlowLayer::new(&engine("flow: [{ resource: { regex: '.*' }, limit: 5, per: 1m }]").0)
}

async fn passed_of_twenty_connections(address: SocketAddr) -> usize {
    let replies = futures_util::future::join_all((0..20).map(|_| get(address, "/"))).await;
    replies.iter().filter(|reply| reply.status == 200).count()
}

#[tokio::test]
async fn connections_share_one_limit_however_the_layer_is_attached() {
    let (hello, app) =
        (|| get_route(async || "hello"), || Router::new().route("/", get_route(async || "hello")));
    for app in [
        app().layer(five_a_minute()),
        app().route_layer(five_a_minute()),
        Router::new().route("/", hello().layer::<_, Infallible>(five_a_minute())),
        Router::new().fallback_service(five_a_minute().layer(app())),
        app().layer(ServiceBuilder::new().layer(five_a_minute())),
    ] {
        assert_eq!(passed_of_twenty_connections(serve(app).await).await, 5);
    }
}

#[tokio::test]
async fn a_hyper_client_is_limited_by_authority() {
    let ((sentinel, _), backend) =
        (engine("flow: [{ resource: { regex: '.*' }, limit: 5, per: 1m }]"), Backend::default());
    let address = serve(Router::new().route("/{any}", backend.handler())).await;
    for path in 0..20 {
        let client = FlowLayer::new(&sentinel)
            .outbound()
            .layer(Client::builder(TokioExecutor::new()).build_http());
        assert_eq!(
            call(&client, &format!("http://user:secret@{address}/{path}")).await,
            if path < 5 { 200 } else { 429 }
        );
    }
    assert_eq!((backend.calls(), resource_names(&sentinel)), (5, vec![address.to_string()]));
}

#[tokio::test]
async fn a_route_is_one_resource_and_whatever_matched_none_is_another() {
    let (sentinel, _) = engine("flow: [{ resource: '/api/users/{id}', limit: 1 }]");
    let app = Router::new()
        .nest("/api", Router::new().route("/users/{id}", get_route(async || "user")))
        .nest_service("/static", get_route(async || "file"))
        .route("/files/{*rest}", get_route(async || "file"))
        .layer(SentinelLayer::new(&sentinel));
    assert_eq!((call(&app, "/api/users/1").await, call(&app, "/api/users/2").await), (200, 429));
    for target in ["/static/a", "/static/b", "/nowhere", "/api/nowhere", "/files/a", "/files/b"] {
        call(&app, target).await;
    }
    assert_eq!(resource_names(&sentinel), [UNMATCHED, "/api/users/{id}", "/files/{*rest}"]);
}

#[tokio::test]
async fn a_layer_inside_a_nested_router_sees_the_whole_route_and_path() {
    let (sentinel, _) = engine(
        "apis: [{ name: first, paths: [/v1/users/1] }]\ngateway: [{ api: first, limit: 0 }]\n\
         hotspot: [{ resource: '/{version}/users/{id}', arg: id, limit: 1 }]",
    );
    let users = Router::new()
        .route("/users/{id}", get_route(async || "user"))
        .layer(SentinelLayer::new(&sentinel));
    let app = Router::new().nest("/{version}", users);
    for (target, status) in
        [("/v1/users/1", 429), ("/v1/users/2", 200), ("/v2/users/2", 429), ("/v2/users/1", 200)]
    {
        assert_eq!(call(&app, target).await, status, "{target}");
    }
}

#[tokio::test]
async fn outside_axum_the_resource_is_the_path() {
    let (sentinel, _) = engine("{}");
    call(&SentinelLayer::new(&sentinel).layer(Backend::default()), "/a/b?c=d").await;
    assert_eq!(resource_names(&sentinel), ["/a/b"]);
}

// Checked by the compiler: these cross threads, and a body is `Sync` if the inner one is.
const _: () = {
    const fn is_send<T: Send>() {}
    const fn is_shared<T: Send + Sync>() {}
    is_shared::<SentinelService<Backend>>();
    is_shared::<ResponseBody<String>>();
    is_send::<ResponseFuture<Backend, axum::body::Body>>();
};
