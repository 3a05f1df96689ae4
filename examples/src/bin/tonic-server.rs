//! A tonic server with a limit on one method and a bulkhead on its stream.
//!
//! `cargo run --bin tonic-server [ADDR]`

use futures_util::stream::{self, BoxStream};
use sentinel_examples::argument_or;
use sentinel_examples::demo::Text;
use sentinel_examples::demo::greeter_server::{Greeter, GreeterServer};
use sentinel_tower::{FlowRule, IsolationRule, Rules, Sentinel, SentinelLayer};
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rules = Rules::new()
        .with(FlowRule::per_minute("/demo.Greeter/Greet", 3))
        .with(IsolationRule::new("/demo.Greeter/GreetOften", 100));
    let sentinel = Sentinel::new(rules)?;

    let incoming = TcpIncoming::bind(argument_or(1, "127.0.0.1:50051").parse()?)?;
    println!("Listening on http://{}", incoming.local_addr()?);
    Server::builder()
        .layer(SentinelLayer::new(&sentinel).skip_paths(["/grpc.health.v1.Health/Check"]))
        .add_service(GreeterServer::new(Polite))
        .serve_with_incoming(incoming)
        .await?;
    Ok(())
}

struct Polite;

#[tonic::async_trait]
impl Greeter for Polite {
    type GreetOftenStream = BoxStream<'static, Result<Text, Status>>;

    async fn greet(&self, request: Request<Text>) -> Result<Response<Text>, Status> {
        Ok(Response::new(Text { text: format!("Hello, {}!", request.get_ref().text) }))
    }

    async fn greet_often(
        &self,
        request: Request<Text>,
    ) -> Result<Response<Self::GreetOftenStream>, Status> {
        let greeting = self.greet(request).await?.into_inner();
        Ok(Response::new(Box::pin(stream::iter(vec![Ok(greeting); 3]))))
    }
}
